"""Measuring and folding text."""

import re
import textwrap
import unicodedata

# A line never ends on a sign, nor parts a number from its unit.
_BREAK = re.compile(r"(?<![<>≤≥=])(?<!\(95%)(?<!\(IC) +(?![<>≤≥=] |%)")
_NOT_IN_XML = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters have no glyph, and make an SVG file invalid."""
    return _NOT_IN_XML.sub(" ", text)


def wrapped(text: str, letters: int) -> list[str]:
    return [part for row in text.splitlines() for part in textwrap.wrap(row, letters)] or [""]


class Ruler:
    """For a font of this size. It counts letters, since a server cannot measure a user's screen."""

    def __init__(self, size: float) -> None:
        self.size, self.line = size, 1.24 * size

    def _measure(self, text: str, bold: bool) -> float:
        wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
        return (len(text) + wide) * self.size * (0.5 if bold else 0.47)

    def width(self, text: str, bold: bool = False) -> float:
        return max(self._measure(line, bold) for line in printable(text).split("\n"))

    def height(self, text: str) -> float:
        return self.line * (text.count("\n") + 1) if text else 0.0

    def _pieces(self, word: str, width: float, bold: bool) -> list[str]:
        if self.width(word, bold) <= width or len(word) < 2:
            return [word]
        if " " in word.strip():
            return [piece for part in word.split() for piece in self._pieces(part, width, bold)]
        end = max(1, int(len(word) * width / self.width(word, bold)))
        while end > 1 and self.width(word[:end], bold) > width:
            end -= 1
        end = max(word.rfind("_", 1, end), word.rfind("-", 1, end)) + 1 or end
        return [word[:end], *self._pieces(word[end:], width, bold)]

    def fold(self, text: str, width: float, bold: bool = False) -> str:
        lines = []
        for paragraph in printable(text).split("\n"):
            line = ""
            for word in _BREAK.split(paragraph) if self.width(paragraph, bold) > width else [paragraph]:
                for piece in self._pieces(word, width, bold):
                    if line and self.width(f"{line} {piece}", bold) > width:
                        lines.append(line)
                        line = ""
                    line = f"{line} {piece}" if line else piece
            lines.append(line)
        return "\n".join(lines)
