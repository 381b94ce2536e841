"""Predictions for described or listed patients."""

from survcore.text.topics import Topic

TOPIC = Topic.PREDICTION
