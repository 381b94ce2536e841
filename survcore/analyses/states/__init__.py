"""Moves between states."""
