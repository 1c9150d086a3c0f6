"""The `Transport` model, and what it is made from."""
