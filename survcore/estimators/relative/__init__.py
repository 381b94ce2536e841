"""Survival against the general population."""
