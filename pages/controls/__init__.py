"""Inputs, pickers, the result block and the figure editor."""
