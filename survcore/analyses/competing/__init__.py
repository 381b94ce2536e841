"""Competing events."""

from survcore.text.topics import Topic

TOPIC = Topic.RISK_FACTORS
