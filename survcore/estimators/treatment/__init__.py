"""Comparing two groups, all else being equal."""
