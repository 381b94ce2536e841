"""The sidebar of every page: the cohort, the outcome, the unit, the subgroup and the language."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers
from pages.widgets.inputs import Binding, setting, translated
from pages.widgets.text import box, paragraph, plain
from pages.widgets.workspace import leave_example, workspace
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import UNITS, Filter
from survcore.errors import DataError
from survcore.i18n import LANGUAGES, tr


def _subgroup(cohort: Cohort) -> None:
    filters = setting("view", "filters")
    rules = {rule.column: rule for rule in filters.value}

    def choose_columns(columns: list[str]) -> None:
        filters.store(tuple(rules.get(column, Filter(column)) for column in columns))

    def field(rule: Filter, name: str) -> Binding:
        def store(value: Any) -> None:
            new: Any = (tuple(value) or None) if name == "levels" else value
            changed = replace(rule, **{name: new})
            filters.store(
                tuple(
                    changed if own.column == rule.column else own for own in workspace().settings.view.filters
                )
            )

        return Binding(f"filter/{rule.column}/{name}", getattr(rule, name), store)

    inputs.pick_many(
        tr("Subgroup by"),
        pickers.labelled(cohort, dict.fromkeys([*cohort.variables, *rules])),
        Binding("filters", list(rules), choose_columns),
    )
    for rule in (rule for rule in rules.values() if rule.column in cohort.everyone):
        if (levels := cohort.levels(rule.column, 6)) is not None:
            inputs.pick_many(cohort.label(rule.column), levels, field(rule, "levels"))
            continue
        low, high = st.columns(2, vertical_alignment="bottom")
        with low:
            inputs.number(tr("{label}, from", label=cohort.label(rule.column)), field(rule, "low"))
        with high:
            inputs.number(tr("to"), field(rule, "high"))


def _cohort_choices() -> None:
    cohort = workspace().cohort()
    with suppress(DataError):  # the Cohort page explains what is wrong
        if cohort.outcomes:
            inputs.pick(tr("Outcome studied"), cohort.outcomes, setting("view", "outcome"))
    inputs.switch(tr("Unit of time"), translated(UNITS), setting("view", "unit"), hidden=False)
    _subgroup(cohort)
    try:
        sizes = {"n": len(cohort.data), "total": len(cohort.everyone)}
        one_each = cohort.patients == len(cohort.data)
        count = tr("{n} of {total} patients", **sizes) if one_each else tr("{n} of {total} rows", **sizes)
    except DataError:
        count = tr("{n} of {total} rows", n=len(cohort.table), total=len(cohort.everyone))
    paragraph(count, "sentence")


def sidebar() -> None:
    own = workspace()
    with st.sidebar:
        if own.source is not None:
            box("info", [own.source.title])
            if own.set_aside is not None and own.set_aside.source is not None:
                back = tr("Back to {file}", file=own.set_aside.source.name)
                st.button(plain(back), icon=":material/undo:", on_click=leave_example)
            with suppress(DataError):
                _cohort_choices()
        inputs.switch(
            "Language",
            LANGUAGES,
            Binding("language", own.language, lambda code: setattr(own, "language", code)),
        )
