"""What a statement of the methods is about, and so where a report puts it."""

from enum import Enum, auto

from survcore.text.i18n import Message, made


class Topic(Enum):
    # The design of the study.
    CRITERIA = auto()
    ENDPOINT = auto()
    OTHER_ENDPOINT = auto()  # that of an analysis which chooses its own
    FROM_ORIGIN = auto()
    FROM_LANDMARK = auto()
    AT_LANDMARK = auto()  # what else a landmark entails
    DETAIL = auto()
    # The analyses. Each wing declares its `TOPIC`, which gets a paragraph, in this order.
    DESCRIPTION = auto()
    RISK_FACTORS = auto()
    TREATMENT = auto()
    POPULATION = auto()
    STATES = auto()
    PREDICTION = auto()
    VALIDATION = auto()


class Statement(Message):
    topic: Topic


def about(topic: Topic, words: str) -> Statement:
    statement = made(Statement, words, about, topic, words)
    statement.topic = topic
    return statement
