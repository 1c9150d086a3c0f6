"""Formulas given as text, and the functions that users give."""
