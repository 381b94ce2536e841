"""Competing events."""
