"""The methods of a paper as values: paragraphs of statements, each with the papers that it cites."""

from collections.abc import Iterator, Mapping
from contextvars import ContextVar

from survcore.text.i18n import Filled, Message, clauses, made, retranslate

_numbers: ContextVar[Mapping[str, int] | None] = ContextVar("numbers of the papers", default=None)


class Cited(Message):
    """Words that name a method. Its papers are keys of `report/references.toml`."""

    papers: tuple[str, ...]


def cited(words: str, *papers: str) -> Cited:
    """Tie papers to a sentence, or to a phrase that goes into one."""
    numbers, text = _numbers.get() or {}, words
    if shown := sorted(numbers[paper] for paper in papers if paper in numbers):
        body = words.removesuffix(".")
        text = f"{body}\u00a0[{', '.join(map(str, shown))}]{words[len(body) :]}"
    citation = made(Cited, text, cited, words, *papers)
    citation.papers = papers
    return citation


def papers_in(text: object) -> Iterator[str]:
    """Yield the papers that a statement cites, those of its phrases first."""
    if isinstance(text, Message):
        for part in text.parts:
            yield from papers_in(part)
    if isinstance(text, Cited):
        yield from text.papers


def with_numbers(statement: str, numbers: Mapping[str, int]) -> str:
    """Write the numbers of these papers after the words that cite them."""
    token = _numbers.set(numbers)
    try:
        return str(retranslate(statement))
    finally:
        _numbers.reset(token)


class Paragraph(Message):
    statements: tuple[str, ...]


def paragraph(*parts: str) -> Paragraph:
    """Join statements, or other paragraphs. Empty ones go, and one that is repeated is said once."""
    each = (part.statements if isinstance(part, Paragraph) else (part,) for part in parts)
    statements = tuple(dict.fromkeys(statement for part in each for statement in part if statement))
    text = made(Paragraph, " ".join(statements), paragraph, *statements)
    text.statements = statements
    return text


def _opens_on_name(text: str) -> bool:
    if isinstance(text, Filled):
        return text.template.startswith("{")
    return isinstance(text, Message) and _opens_on_name(text.parts[0])


def continued(sentence: str, *others: str) -> str:
    """Make one sentence, with the others as further clauses. One that opens on a name keeps its capital."""
    lowered = (text if _opens_on_name(text) else text[:1].lower() + text[1:] for text in others)
    text = clauses(clause.removesuffix(".") for clause in (sentence, *lowered)) + "."
    return made(Message, text, continued, sentence, *others)
