"""The Python that reproduces a result."""

from dataclasses import fields, is_dataclass
from pprint import pformat
from textwrap import indent
from typing import Any

import msgspec

from survcore.analyses.registry import Analysis
from survcore.cohort.sources import Source
from survcore.population.downloads import read_arguments
from survcore.study.matching import UPLOADED
from survcore.study.study import Study


def _plain(value: Any) -> Any:
    """Lists and dicts, without the fields that are at their default."""
    if is_dataclass(value):
        defaults = {
            f.name: f.default_factory() if callable(f.default_factory) else f.default for f in fields(value)
        }
        return {
            name: _plain(getattr(value, name))
            for name, default in defaults.items()
            if getattr(value, name) != default
        }
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else msgspec.to_builtins(value)


def _call(function: str, *first: str, **options: Any) -> str:
    """Every value is written as a literal, so the user's text cannot become code."""
    named = [
        f"{name}=" + pformat(_plain(value), width=84, sort_dicts=False).replace("\n", "\n " + " " * len(name))
        for name, value in options.items()
    ]
    return f"{function}(\n" + indent("".join(f"{argument},\n" for argument in [*first, *named]), "    ") + ")"


def snippet(source: Source, study: Study, analysis: Analysis) -> str:
    arguments = [f"example={source.example!r}" if source.example else repr(source.name)]
    if study.view.life_table == UPLOADED and study.uploaded_table is not None:
        arguments.append(f"life_table=sc.LifeTable.read({read_arguments(study.uploaded_table.name)})")
    if files := [join.file for join in study.settings.joins if not join.same_file]:
        arguments.append(f"join={list(dict.fromkeys(files))!r}")
    opening = _call("sc.open_cohort", *arguments, settings=study.settings)
    running = _call("sc.analyse", "cohort", repr(analysis.method), **analysis.options)
    return f"import survcore as sc\n\ncohort = {opening}\nresult = {running}\nprint(result)\n"
