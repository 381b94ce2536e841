"""Stating conditions on columns by clicking."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.text import box
from pages.forms.cohort.dates import read_back, write_date
from pages.forms.cohort.tables import say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding
from pages.session.relabelling import pick_levels
from survcore.cohort.recoding import as_category
from survcore.cohort.relabelling import to_judge
from survcore.cohort.rules import COMPARISONS, TESTS
from survcore.cohort.settings import Computed, Condition, Criterion
from survcore.cohort.values import few_values
from survcore.study.subgroups import absent_levels
from survcore.text.i18n import listing, tr

Stated = TypeVar("Stated", Criterion, Computed)
_MOST_LEVELS = 200


def _tests_for(values: pd.Series) -> list[str]:
    ordered = list(COMPARISONS) if values.dtype.kind in "iufM" else []
    levelled = (
        ["is", "is-not"]
        if values.dtype.kind != "M" and few_values(values, 12 if ordered else _MOST_LEVELS)
        else []
    )
    return [*levelled, *ordered, "known", "missing"]


def _condition(
    frame: pd.DataFrame,
    name: str,
    condition: Condition,
    store: Callable[[Condition | None], None],
    recoded: bool,
) -> None:
    def field(attribute: str, read: Callable[[Any], Any] = lambda value: value) -> Binding:
        return Binding(
            f"{name}/{attribute}",
            getattr(condition, attribute),
            lambda new: store(replace(condition, **{attribute: read(new)})),
        )

    def choose_column(column: str | None) -> None:
        if column not in frame:
            store(Condition(column))
        elif condition.column not in (None, *frame) and condition.test in _tests_for(frame[column]):
            store(replace(condition, column=column))  # the same column, under another name
        else:
            store(Condition(column, _tests_for(frame[column])[0]))  # type: ignore[arg-type]

    label, places = workable_cohort().label, st.columns([4, 3, 4, 1], vertical_alignment="bottom")
    with places[0]:
        columns = with_missing({column: label(column) for column in frame}, condition.column)
        inputs.pick(
            tr("Column"), columns, replace(field("column"), store=choose_column), nothing=tr("Choose…")
        )
    places[3].button("✕", key=f"drop {name}", help=tr("Remove this condition"), on_click=store, args=(None,))
    if condition.column is None or say_missing(frame, condition.column):
        return
    values = frame[condition.column]
    with places[1]:
        tests = dict.fromkeys([*_tests_for(values), condition.test])
        inputs.pick(tr("Test"), {test: tr(TESTS[test]) for test in tests}, field("test"))
    with places[2]:
        if condition.test in ("is", "is-not") and recoded:
            pick_levels(tr("Values"), f"{name}/levels", as_category(values).cat.categories, condition, store)
        elif condition.test in ("is", "is-not"):
            levels = dict.fromkeys([*as_category(values).cat.categories, *condition.levels])
            inputs.pick_many(tr("Values"), list(levels), field("levels", tuple))
        elif condition.test in COMPARISONS and values.dtype.kind == "M":
            write_date(tr("Date"), field("value", lambda text: text or None))
        elif condition.test in COMPARISONS:
            inputs.number(tr("Value"), field("value"))
    if condition.test in COMPARISONS and values.dtype.kind == "M":
        with st.columns([7, 5])[1]:
            read_back(field("value"))
    judged, (rule,) = to_judge(workable_cohort(), [condition]) if recoded else (frame, [condition])
    for _, absent in absent_levels(judged, [rule]):
        box("doubt", [tr("No row has “{levels}” any more. Choose the values again.", levels=listing(absent))])
    if condition.test in COMPARISONS and values.dtype.kind not in "biufM":
        box("error", [tr("This column no longer holds numbers or dates. Choose another test.")])


def conditions_form(frame: pd.DataFrame, name: str, stated: Stated, store: Callable[[Stated], None]) -> None:
    rules: tuple[Condition, ...] = stated.rules

    def put(place: int, condition: Condition | None) -> None:
        store(replace(stated, rules=(*rules[:place], *filter(None, [condition]), *rules[place + 1 :])))

    for place, condition in enumerate(rules):
        # A column is computed before any recoding.
        _condition(frame, f"{name}/{place}", condition, partial(put, place), isinstance(stated, Criterion))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            tr("Add a condition"),
            key=f"more {name}",
            type="tertiary",
            icon=":material/add:",
            on_click=put,
            args=(len(rules), Condition()),
        )
        if len(rules) > 1:
            either = Binding(f"{name}/either", stated.either, lambda new: store(replace(stated, either=new)))
            inputs.switch(tr("Conditions"), {False: tr("All must hold"), True: tr("One is enough")}, either)
