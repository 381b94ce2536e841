"""Judging predictions and centres."""
