"""The papers behind the methods. Each is cited where the methods first name it, in either language."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

# Up to a mark that ends a clause, or to where a model's covariates begin.
_CLAUSE = re.compile(r".+?(?=\u00a0?[,;.](?: |$)| that included| incluant|$)")
_PAPERS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def with_references(paragraphs: Sequence[str]) -> tuple[list[str], list[str]]:
    """The paragraphs, with numbers after the clauses that name the methods; and the papers in order."""
    cited: list[str] = []

    def cite(clause: re.Match[str]) -> str:
        new = [paper for name, paper in _PAPERS.items() if paper not in cited and re.search(name, clause[0])]
        numbers = ", ".join(str(len(cited) + i + 1) for i in range(len(new)))
        cited.extend(new)
        return f"{clause[0]}\u00a0[{numbers}]" if new else clause[0]

    return [_CLAUSE.sub(cite, paragraph) for paragraph in paragraphs], cited
