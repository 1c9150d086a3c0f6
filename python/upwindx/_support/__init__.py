"""Argument checks, memory limits and other small tools."""
