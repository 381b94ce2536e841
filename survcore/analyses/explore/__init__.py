"""A first look at every covariate."""

from survcore.text.topics import Topic

TOPIC = Topic.RISK_FACTORS
