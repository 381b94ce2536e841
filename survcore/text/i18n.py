"""Translation of everything a user reads, and numbers written the way their language does."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, TypeVar

import numpy as np
from babel.messages.pofile import read_po

LANGUAGES = {"en": "English", "fr": "Français"}
CATALOGUES = Path(__file__).parent / "locale"
# A context variable, because each browser session runs in a thread of its own.
_language = ContextVar("language", default="en")
_FRENCH_MARKS = str.maketrans({",": "\u202f", ".": ","})


def language() -> str:
    return _language.get()


@contextmanager
def speaking(code: str) -> Iterator[None]:
    """Use a language inside a `with` block."""
    if code not in LANGUAGES:
        raise ValueError(f"language must be one of {', '.join(LANGUAGES)}")
    token = _language.set(code)
    try:
        yield
    finally:
        _language.reset(token)


@cache
def _catalogue(code: str) -> dict[str, str]:
    if code == "en":
        return {}
    with (CATALOGUES / f"{code}.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}


def localised(value: float, spec: str = "g") -> str:
    text = format(value, spec)
    return text.translate(_FRENCH_MARKS).replace("%", "\u202f%") if language() == "fr" else text


class Message(str):
    """A text that remembers how it was made, so that it can be said again in another language."""

    make: Callable[..., str]
    parts: tuple[Any, ...]

    def again(self) -> str:
        return self.make(*map(retranslate, self.parts))


Made = TypeVar("Made", bound=Message)


def made(kind: type[Made], text: str, make: Callable[..., str], *parts: Any) -> Made:
    """Return `text` as a message that `make(*parts)` says again."""
    message = kind(text)
    message.make, message.parts = make, parts
    return message


class Filled(Message):
    """A translated template, with its values."""

    template: str
    values: dict[str, Any]

    def again(self) -> str:
        return tr(self.template, **self.values)


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, float | np.floating):
            return localised(float(value), format_spec or "g")
        if isinstance(value, int | np.integer):
            return localised(int(value), format_spec or ",")
        return retranslate(value) if isinstance(value, str) else str(value)


def tr(template: str, /, **values: Any) -> str:
    """Translate a template and fill it. Values are never parsed, so users' text is safe in them."""
    message = Filled(_Formatter().format(_catalogue(language()).get(template, template), **values))
    message.template, message.values, message.parts = template, values, tuple(values.values())
    return message


def mark(template: str) -> str:
    """Flag a constant for the catalogue; `tr` translates it where it is shown."""
    return template


def retranslate(text: Any) -> Any:
    """Say a message again in the language now in use. Any other value stays as it is."""
    return text.again() if isinstance(text, Message) else text


def value_text(value: Any) -> str:
    """A level or identifier as it is named everywhere: 2.0 is "2"."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else f"{value:.12g}"
    return str(value)


def _with_commas(*items: str) -> str:
    return made(Message, ", ".join(items), _with_commas, *items)


def listing(items: Iterable[Any], most: int = 8) -> str:
    values = list(items)
    shown = _with_commas(*(item if isinstance(item, str) else value_text(item) for item in values[:most]))
    return shown if len(values) <= most else tr("{shown} and {n} more", shown=shown, n=len(values) - most)


def _enumerated(*items: str) -> str:
    *first, last = items or [""]
    text = tr("{first} and {last}", first=", ".join(first), last=last) if first else last
    return made(Message, text, _enumerated, *items)


def enumerated(items: Iterable[str]) -> str:
    """Join items as “a, b and c”."""
    return _enumerated(*items)


def clauses(parts: Iterable[str]) -> str:
    return ("\u00a0; " if language() == "fr" else "; ").join(parts)
