"""Gradients of a run, and fitting a model by them."""
