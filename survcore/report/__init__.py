"""Saved analyses, and results as files."""
