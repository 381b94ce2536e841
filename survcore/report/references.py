"""The papers behind the methods. Each is cited where the methods first name it, in either language."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

from survcore.i18n import sentences_of

_PAPERS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def with_references(paragraphs: Sequence[str]) -> tuple[list[str], list[str]]:
    """The paragraphs with numbers in brackets, and the papers in that order."""
    cited: list[str] = []

    def cite(sentence: str) -> str:
        new = [paper for name, paper in _PAPERS.items() if paper not in cited and re.search(name, sentence)]
        numbers = ", ".join(str(len(cited) + i + 1) for i in range(len(new)))
        cited.extend(new)
        return f"{sentence.removesuffix('.')}\u00a0[{numbers}]." if new else sentence

    return [" ".join(map(cite, sentences_of(paragraph))) for paragraph in paragraphs], cited
