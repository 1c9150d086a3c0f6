"""Models, what they are made of, and their frames."""
