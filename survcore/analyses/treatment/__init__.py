"""Does one group do better, all else being equal?"""

from survcore.text.topics import Topic

TOPIC = Topic.TREATMENT
