"""Moves between states, at known times or seen at visits."""
