"""Moves between states."""

from survcore.text.topics import Topic

TOPIC = Topic.STATES
