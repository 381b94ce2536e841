"""Survival and hazard without a model."""

from survcore.text.topics import Topic

TOPIC = Topic.DESCRIPTION
