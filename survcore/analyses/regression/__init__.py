"""Risk factors: one model, its diagnostics, and several compared."""

from survcore.text.topics import Topic

TOPIC = Topic.RISK_FACTORS
