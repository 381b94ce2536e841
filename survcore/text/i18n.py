"""Translation of everything a user reads, and numbers written the way their language does."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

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
    """A sentence that remembers its parts, so that a stored result can be read in another language."""

    template: str
    values: dict[str, Any]


class Remark(Message):
    """A note that explains a result without putting it in doubt."""


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, float | np.floating):
            return localised(float(value), format_spec or "g")
        if isinstance(value, int | np.integer):
            return localised(int(value), format_spec or ",")
        return retranslate(value) if isinstance(value, str) else str(value)


def tr(template: str, /, **values: Any) -> str:
    """Translate a template and fill it. Values are never parsed, so users' text is safe in them."""
    message = Message(_Formatter().format(_catalogue(language()).get(template, template), **values))
    message.template, message.values = template, values
    return message


def remark(text: str) -> str:
    """Flag a translated note as one that a page may fold away."""
    note = Remark(text)
    note.template, note.values = (
        (text.template, text.values) if isinstance(text, Message) else ("{text}", {"text": text})
    )
    return note


def mark(template: str) -> str:
    """Flag a constant for the catalogue; `tr` translates it where it is shown."""
    return template


def retranslate(text: str) -> str:
    if not isinstance(text, Message):
        return text
    again = tr(text.template, **text.values)
    return remark(again) if isinstance(text, Remark) else again


def value_text(value: Any) -> str:
    """A level or identifier as it is named everywhere: 2.0 is "2"."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else f"{value:.12g}"
    return str(value)


def listing(items: Iterable[Any], most: int = 8) -> str:
    values = list(items)
    shown = ", ".join(value_text(item) for item in values[:most])
    return shown if len(values) <= most else tr("{shown} and {n} more", shown=shown, n=len(values) - most)


def enumerated(items: Iterable[str]) -> str:
    """“a, b and c”."""
    *first, last = [*items] or [""]
    return tr("{first} and {last}", first=", ".join(first), last=last) if first else last


def sentences_of(text: str) -> list[str]:
    return [part for part in re.split(r"(?<=[.?])(?<!\bal\.)(?<!\b[A-Z]\.)\s+(?=[A-ZÀ-Ý“«])", text) if part]


def continued(sentence: str, *others: str) -> str:
    """One sentence, with the others as its further clauses. One that opens on a name keeps its capital."""

    def clause(text: str) -> str:
        opens_on_name = getattr(text, "template", "").startswith("{")
        return (text if opens_on_name else text[:1].lower() + text[1:]).removesuffix(".")

    return clauses([sentence.removesuffix("."), *map(clause, others)]) + "."


def clauses(parts: Iterable[str]) -> str:
    return ("\u00a0; " if language() == "fr" else "; ").join(parts)
