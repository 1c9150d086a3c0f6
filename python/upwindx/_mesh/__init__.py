"""Grids, their boundaries, and pictures of values on them."""
