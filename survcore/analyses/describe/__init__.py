"""Who is in the cohort."""

from survcore.text.topics import Topic

TOPIC = Topic.DESCRIPTION
