"""Solving, and what can be done with a solution."""
