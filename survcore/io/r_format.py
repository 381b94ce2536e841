"""R's serialisation format, as src/main/serialize.c writes it. Code is stepped over, and never run."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survcore.io.code_pages import codec, foreign_words, guess_page
from survcore.io.options import MOST_BYTES, refuse_large
from survcore.runtime.arrays import Array
from survcore.text.i18n import value_text

_SYMBOL, _ENVIRONMENT, _STRING, _BYTE_CODE, _POINTER, _WEAK = 1, 4, 9, 21, 22, 23
_ALTERNATIVE, _REFERENCE = 238, 255
_PAIRS = {2, 3, 5, 6, 17}  # pair lists, closures, promises, calls and dots
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # NULL and the built-in environments
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CODE_AGAIN, _CODE_SHARED, _CODE_WITH_ATTRIBUTES = 243, 244, {239, 240}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NO_INTEGER = -(2**31)


@dataclass(frozen=True)
class RObject:
    """`kind` is numbers (floats, with NaN for NA), texts, list, pairs, or other for all that is not data."""

    kind: str = "other"
    values: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else ()

    @property
    def classes(self) -> set[str]:
        return set(self.attribute("class"))

    @property
    def members(self) -> list[tuple[str, "RObject"]]:
        names = self.attribute("names") or [""] * len(self.values)
        return [(name or "", value) for name, value in zip(names, self.values)]


class _Binary:
    def __init__(self, content: bytes, start: int, order: str) -> None:
        self._content, self._place, self._order = content, start, order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        self._place += 4
        return int(self._integer(self._content, self._place - 4)[0])

    def string(self, length: int) -> bytes:
        if not 0 <= length <= len(self._content) - self._place:
            raise EOFError
        self._place += length
        return self._content[self._place - length : self._place]

    def array(self, code: str, length: int) -> Array:
        return np.frombuffer(self.string(length * int(code[1:])), self._order + code).astype(code)


class _Ascii:
    def __init__(self, content: bytes, start: int) -> None:
        self._words = (match[0] for match in re.compile(rb"\S+").finditer(content, start))

    def integer(self) -> int:
        word = next(self._words)
        return _NO_INTEGER if word == b"NA" else int(word)

    def string(self, length: int) -> bytes:
        escaped = next(self._words).replace(b"\\?", b"?") if length else b""
        return codecs.decode(escaped, "unicode-escape").encode("latin-1")

    def array(self, code: str, length: int) -> Array:
        if code == "i4":
            return np.array([self.integer() for _ in range(length)], code)
        words = [next(self._words).decode().replace("NA", "nan") for _ in range(length)]
        return np.array([float.fromhex(w) if "x" in w or code == "u1" else float(w) for w in words], code)


class _Parser:
    def __init__(self, content: bytes, page: str | None) -> None:
        start = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
        if start is None:
            raise ValueError("not an R file")
        self._stream = (
            _Ascii(content, start.end())
            if start[1] == b"A"
            else _Binary(content, start.end(), ">" if start[1] == b"X" else "<")
        )
        version, _, _ = (self._stream.integer() for _ in range(3))
        native = self._stream.string(self._stream.integer()).decode() if version == 3 else "utf-8"
        self._pages = [native, "utf-8", *([codec(page)] if page else [])]
        self._references: list[Any] = []
        self.undecoded: list[bytes] = []

    def _text(self, flags: int) -> str | None:
        if (length := self._stream.integer()) < 0:
            return None
        raw = self._stream.string(length)
        if raw.isascii():
            return raw.decode()
        stated = ["cp1252", "latin-1"] if flags & _LATIN1 else ["utf-8"] if flags & _UTF8 else []
        for page in stated + self._pages:
            try:
                return raw.decode(page)
            except (UnicodeDecodeError, LookupError):
                continue
        self.undecoded.append(raw)
        return raw.decode(errors="replace")

    def _items(self, count: int) -> list[Any]:
        return [self.item() for _ in range(count)]

    def _pairs(self, flags: int) -> RObject:
        """A loop, because a workspace may hold more objects than Python has stack."""
        pairs = []
        while flags & 255 in _PAIRS:
            self._items(bool(flags & _HAS_ATTRIBUTES))
            tag = self.item() if flags & _HAS_TAG else ""
            pairs.append((tag if isinstance(tag, str) else "", self.item()))
            flags = self._stream.integer()
        self._item(flags)
        return RObject("pairs", pairs)

    def _skip_byte_code(self) -> None:
        self.item()
        for _ in range(self._stream.integer()):
            if (kind := self._stream.integer()) == _BYTE_CODE:
                self._skip_byte_code()
            else:
                self._skip_compiled_call(kind)

    def _skip_compiled_call(self, kind: int) -> None:
        while kind in {2, 6, _CODE_SHARED, *_CODE_WITH_ATTRIBUTES}:
            if kind == _CODE_SHARED:
                _, kind = self._stream.integer(), self._stream.integer()
            self._items(1 + (kind in _CODE_WITH_ATTRIBUTES))
            self._skip_compiled_call(self._stream.integer())
            kind = self._stream.integer()
        if kind == _CODE_AGAIN:
            self._stream.integer()
        else:
            self.item()

    def _alternative(self) -> RObject:
        """A vector in a compact form, such as 1:n."""
        about, state, attributes = self._items(3)
        form, expanded = about.values[0][1], RObject()
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = state.values
            refuse_large(rows=int(length))
            expanded = RObject("numbers", first + step * np.arange(length))
        elif form == "deferred_string":
            numbers = state.values[0][1].values
            expanded = RObject("texts", [None if np.isnan(n) else value_text(n) for n in numbers])
        elif form.startswith("wrap_"):
            expanded = state.values[0][1] if state.kind == "pairs" else state.values[0]
        return RObject(expanded.kind, expanded.values, dict(attributes.values))

    def _content(self, kind: int) -> tuple[str, Any]:
        stream = self._stream
        if kind in (10, 13):  # logical and integer
            whole = stream.array("i4", stream.integer())
            return "numbers", np.where(whole == _NO_INTEGER, np.nan, whole)
        if kind == 14:
            return "numbers", stream.array("f8", stream.integer())
        if kind in (16, 19, 20):  # strings, lists and expressions
            return "texts" if kind == 16 else "list", self._items(stream.integer())
        if kind == 15:  # complex
            stream.array("f8", 2 * stream.integer())
        elif kind == 24:  # raw
            stream.array("u1", stream.integer())
        elif kind in (7, 8):  # primitive functions
            stream.string(stream.integer())
        elif kind in (_POINTER, _WEAK):
            self._references.append(RObject())
            self._items(2 * (kind == _POINTER))
        elif kind == _BYTE_CODE:
            stream.integer()
            self._skip_byte_code()
        elif kind != 25:  # an S4 object has attributes only
            raise ValueError(f"unknown R type {kind}")
        return "other", ()

    def item(self) -> Any:
        return self._item(self._stream.integer())

    def _item(self, flags: int) -> Any:
        kind = flags & 255
        if kind == _STRING:
            return self._text(flags)
        if kind == _REFERENCE:
            return self._references[(flags >> 8 or self._stream.integer()) - 1]
        if kind == _SYMBOL:
            self._references.append(name := self.item())
            return name
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _ALTERNATIVE:
            return self._alternative()
        if kind == _ENVIRONMENT or kind in _NAMED_ENVIRONMENTS:
            self._references.append(RObject())
            self._stream.integer()
            self._items(4 if kind == _ENVIRONMENT else self._stream.integer())
        elif kind not in _CONSTANTS:
            name, values = self._content(kind)
            pairs = self.item().values if flags & _HAS_ATTRIBUTES else ()
            stored = RObject(name, values, {tag: value for tag, value in pairs if isinstance(value, RObject)})
            if name == "numbers" and "integer64" not in stored.classes:
                values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, at which NumPy warns
            return stored
        return RObject()


def _unpacked(content: bytes) -> bytes:
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(start):
            with module.open(io.BytesIO(content)) as file:
                content = file.read(MOST_BYTES + 1)
    refuse_large(size=len(content))
    return content


def read_r_objects(content: bytes, page: str | None = None) -> tuple[dict[str, RObject], tuple[str, ...]]:
    """The objects by name, and notes. The one object of an .rds file has the name ""."""
    content, notes = _unpacked(content), tuple[str, ...]()
    parser = _Parser(content, page)
    stored = parser.item()
    if parser.undecoded:  # before version 3, the format did not name the writer's encoding
        guess = guess_page(foreign_words(b"\n".join(parser.undecoded)))
        stored, notes = _Parser(content, guess.page).item(), guess.notes
    objects = dict(stored.values) if content.startswith(b"RD") else {"": stored}
    return {
        name: value if isinstance(value, RObject) else RObject() for name, value in objects.items()
    }, notes
