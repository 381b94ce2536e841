"""Names that an estimator puts in a message. They keep their kind, so a result can give the user's words."""

from collections.abc import Callable
from typing import Any

from survcore.text.i18n import Filled, Message, tr


class Mention(str):
    """A name as the Python interface writes it."""


class Part(Mention):
    """A transition, such as "0->1", or the code of a cause."""


class State(Mention):
    """A state of a multi-state model."""


def renamed(text: Any, name: Callable[[Mention], str]) -> Any:
    """Say a message again, in the language in use, with `name` for each mention in it."""
    if isinstance(text, Mention):
        return name(text)
    if isinstance(text, Filled):
        return tr(text.template, **{key: renamed(value, name) for key, value in text.values.items()})
    if isinstance(text, Message):
        return text.make(*(renamed(part, name) for part in text.parts))
    return text
