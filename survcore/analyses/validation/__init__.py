"""Whether a prediction can be trusted, scores to hand on, and whether centres differ."""

from survcore.text.topics import Topic

TOPIC = Topic.VALIDATION
