"""The cohort against the general population."""

from survcore.text.topics import Topic

TOPIC = Topic.POPULATION
