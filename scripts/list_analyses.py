"""Write docs/analyses.md from the code: each analysis with its options, and the records among these."""

import re
from dataclasses import MISSING, fields, is_dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec

from survcore.analyses.catalogue import METHODS
from survcore.analyses.registry import Method
from survcore.runtime.options import hints_of
from survcore.study.designs import EVERY_DESIGN

PAGE = Path(__file__).parent.parent / "docs" / "analyses.md"
_OPENING = """# The analyses

`sc.analyse(cohort, name, **options)` runs any of these; see the [Python reference](python.md). An option
with no default is required, and one that is not known is named in a doubt. Every analysis also takes
`imputation`, in place of the cohort's. A design that is not listed is [refused](study.md#what-combines).

`python -m scripts.list_analyses` writes this page from the code.
"""


def _members(hint: Any) -> list[Any]:
    """Return a type and all those inside it."""
    inside = get_args(hint)[:1] if get_origin(hint) is Annotated else get_args(hint)
    return [hint, *(member for argument in inside for member in _members(argument))]


def _records(hint: Any) -> list[Any]:
    return [member for member in _members(hint) if is_dataclass(member)]


def _option(name: str, hint: Any, default: Any) -> str:
    text = f"`{name}`" if default is MISSING else f"`{name}={msgspec.to_builtins(default)!r}`"
    if is_dataclass(default):
        text = f"`{name}={{}}`"
    choices = [
        choice for member in _members(hint) if get_origin(member) is Literal for choice in get_args(member)
    ]
    kinds = [f"[{record.__name__}](#{record.__name__.lower()})" for record in _records(hint)]
    return f"{text} ({', '.join([*kinds, *choices])})" if kinds or choices else text


def _row(name: str, method: Method) -> str:
    options = (
        _option(
            option,
            method.hints[option],
            MISSING if parameter.default is parameter.empty else parameter.default,
        )
        for option, parameter in method.parameters.items()
        if option in method.hints
    )
    designs = ", ".join(re.sub("_", " ", str(design.name).lower()) for design in method.designs)
    cells = [f"`{name}`", ", ".join(options), "all" if method.designs == EVERY_DESIGN else designs or "plain"]
    return f"| {' | '.join(cells)} | {'yes' if method.imputes else ''} |"


def _fields(record: Any) -> str:
    return ", ".join(
        _option(
            field.name,
            hints_of(record)[field.name],
            field.default if field.default_factory is MISSING else field.default_factory(),
        )
        for field in fields(record)
    )


def page() -> str:
    def wing(name: str) -> str:
        return METHODS[name].function.__module__.split(".")[2]

    lines = [re.sub(r"(?<=[^\n])\n(?=[^\n])", " ", _OPENING)]
    for title, names in groupby(sorted(METHODS, key=lambda name: (wing(name), name)), wing):
        lines += [
            f"## {title.capitalize()}",
            "",
            "| Name | Options | Designs | Imputes |",
            "|---|---|---|---|",
        ]
        lines += [*(_row(name, METHODS[name]) for name in names), ""]
    records = [
        record for method in METHODS.values() for hint in method.hints.values() for record in _records(hint)
    ]
    for record in records:  # the list grows as records are found inside records
        inside = (inner for hint in hints_of(record).values() for inner in _records(hint))
        records += [inner for inner in inside if inner not in records]
    lines += ["## Options that are dicts", ""]
    for record in sorted(set(records), key=lambda record: record.__name__):
        lines += [f"### {record.__name__}", "", _fields(record), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
