"""Text that a terminal can print, whatever its encoding."""

import sys
import unicodedata
from dataclasses import fields
from typing import Any, TextIO

_PLAIN = {
    **dict.fromkeys("−–—‑", "-"),
    **dict.fromkeys("“”«»", '"'),
    **dict.fromkeys("‘’", "'"),
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "×": "x",
    "·": ".",
    "→": "->",
    "›": ">",
    "∞": "inf",
    "œ": "oe",
    "Œ": "OE",
    "χ": "chi",
}


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _nearest(character: str, encoding: str) -> str:
    if _fits(character, encoding):
        return character
    parts = unicodedata.normalize("NFKD", character)  # which also makes every kind of space a plain one
    plain = _PLAIN.get(character) or "".join(part for part in parts if not unicodedata.combining(part))
    return plain if _fits(plain, encoding) else character.encode("ascii", "backslashreplace").decode()


def printable(text: str, stream: TextIO | None = None) -> str:
    """Each character that the stream lacks gives way to the nearest that it has. By default, for `print`."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return text if _fits(text, encoding) else "".join(_nearest(own, encoding) for own in text)


def printable_repr(value: Any) -> str:
    """A dataclass's usual `repr`, for one that holds sentences."""
    shown = (f"{own.name}={getattr(value, own.name)!r}" for own in fields(value) if own.repr)
    return printable(f"{type(value).__name__}({', '.join(shown)})")
