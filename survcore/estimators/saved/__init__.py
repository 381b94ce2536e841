"""Saved models, opened."""
