"""The papers behind the methods. Each is numbered where a statement first cites it."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from survcore.text.statements import papers_in, paragraph, with_numbers

PAPERS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def with_references(paragraphs: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the paragraphs, with numbers after the words that name the methods; and the papers in order."""
    numbers: dict[str, int] = {}

    def numbered(statement: str) -> str:
        new = [paper for paper in dict.fromkeys(papers_in(statement)) if paper not in numbers]
        numbers.update({paper: number for number, paper in enumerate(new, len(numbers) + 1)})
        return with_numbers(statement, {paper: numbers[paper] for paper in new})

    texts = [" ".join(map(numbered, paragraph(text).statements)) for text in paragraphs]
    return texts, [PAPERS[paper] for paper in numbers]
