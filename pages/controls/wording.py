"""How a covariate is shown: its label, and the step or the reference level of its ratio."""

from collections.abc import Iterable
from dataclasses import replace

import streamlit as st

from pages.controls import inputs
from pages.session.bindings import Binding, setting
from pages.session.workspace import workspace
from survcore.cohort.recoding import recoded_name
from survcore.cohort.settings import Recode
from survcore.cohort.steps import takes_step, usual_step
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr

_MOST_LEVELS = 60


def reference_level(column: str, levels: list[str]) -> Binding:
    def store(level: str) -> None:
        recodes = workspace().settings.recodes
        if column not in map(recoded_name, recodes):
            recodes = (*recodes, Recode(column))
        setting("recodes").store(
            tuple(
                replace(recode, reference=level) if recoded_name(recode) == column else recode
                for recode in recodes
            )
        )

    return Binding(f"reference of {column}", levels[0], store)


def _entry(name: str, column: str) -> Binding:
    """Of a table of the settings. An empty or impossible value gives the usual one back."""
    table = setting(name)

    def store(value: str | float | None) -> None:
        kept = {key: entry for key, entry in getattr(workspace().settings, name).items() if key != column}
        table.store(kept | {column: value} if value and (isinstance(value, str) or value > 0) else kept)

    return Binding(f"{name}/{column}", table.value.get(column), store)


def _one_covariate(study: Study, column: str) -> None:
    cohort, source = study.cohort, study.cohort.source_of(column)
    first, second = st.columns(2, gap="xsmall", vertical_alignment="bottom", wrap=False)
    with first:
        inputs.write(source, _entry("labels", source), placeholder=study.label(source))
    with second:
        if takes_step(cohort, column):
            inputs.number(
                tr("Step size"),
                _entry("steps", column),
                placeholder=formats.typed(usual_step(cohort, column)),
            )
        elif 1 < len(levels := cohort.levels(column, 2) or ()) <= _MOST_LEVELS:
            inputs.pick(tr("Reference"), levels, reference_level(column, list(levels)))


def wording_form(study: Study, columns: Iterable[str]) -> None:
    if not (columns := list(dict.fromkeys(columns))):
        return
    with inputs.folded(tr("Labels, steps, references"), "wording") as is_open:
        shown = set()
        for column in columns if is_open else ():
            if study.cohort.source_of(column) not in shown:
                shown.add(study.cohort.source_of(column))
                _one_covariate(study, column)
