"""The illness-death model."""

from survcore.text.topics import Topic

TOPIC = Topic.STATES
