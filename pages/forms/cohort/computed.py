"""Computed columns."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.forms.cohort.conditions import conditions_form
from pages.forms.cohort.tables import best_frame
from pages.session.bindings import Binding, setting
from pages.session.workspace import workspace
from survcore.analyses.registry import texts_in
from survcore.cohort.derived import age_column
from survcore.cohort.formulas import (
    DATE,
    FORMULAS,
    NUMBER,
    SEX,
    computed_column,
    fitting_units,
    formula_text,
    usual_column_name,
)
from survcore.cohort.names import named
from survcore.cohort.settings import UNITS, Computed, Condition
from survcore.cohort.values import columns_of
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_DRAFT, _CONSTANT = "computed", "·constant"
_LIKELY = {
    "bmi": ("height|taille|size", "weight|poids"),
    "ckd-epi": ("creat\\w*|scr",),
    "mdrd": ("creat\\w*|scr",),
}


def _with_unit(frame: pd.DataFrame, draft: Computed) -> Computed:
    formula = FORMULAS[draft.formula]
    if not formula.units or draft.inputs[0] not in columns_of(frame, "iuf"):
        return draft
    return replace(draft, unit=next(iter([*fitting_units(formula, frame[draft.inputs[0]]), *formula.units])))


def _new_draft(frame: pd.DataFrame, key: str) -> Computed:
    formula, roles = FORMULAS[key], workspace().settings.roles
    likely = [named(columns_of(frame, "iuf"), pattern) for pattern in _LIKELY.get(key, ())]
    likely += [age_column(frame, roles), roles.sex] if len(formula.inputs) == 3 else [None] * 2
    chosen = tuple(column or "" for column, _ in zip(likely, formula.inputs))
    unit = "years" if key == "between" else next(iter(formula.units), "")
    return _with_unit(frame, Computed("", key, chosen, unit, () if formula.inputs else (Condition(),)))


def _store(draft: Computed | None) -> None:
    workspace().drafts[_DRAFT] = draft


def _input(frame: pd.DataFrame, draft: Computed, place: int) -> None:
    (label, kind), given = FORMULAS[draft.formula].inputs[place], draft.inputs[place]

    def store(new: Any) -> None:
        changed = replace(
            draft,
            inputs=(
                *draft.inputs[:place],
                1.0 if new == _CONSTANT else "" if new is None else new,
                *draft.inputs[place + 1 :],
            ),
        )
        _store(_with_unit(frame, changed) if place == 0 else changed)

    columns = columns_of(frame, {NUMBER: "biuf", DATE: "M", SEX: "biufO"}[kind])
    options = {column: workspace().cohort().label(column) for column in columns}
    if kind == NUMBER and not FORMULAS[draft.formula].name and len(draft.inputs) > 1:
        options[_CONSTANT] = tr("A fixed number")
    inputs.pick(
        tr(label),
        options,
        Binding(f"input/{place}", given if isinstance(given, str) else _CONSTANT, store),
        nothing=tr("Choose…"),
    )
    if not isinstance(given, str):
        inputs.number(tr("Number"), Binding(f"constant/{place}", given, store, 1.0))


def _summary(values: pd.Series) -> str:
    known = values.dropna()
    if known.empty:
        return tr("It would be missing for everyone.")
    if set(known.unique()) <= {0, 1}:
        return tr(
            "1 in {ones} rows and 0 in {zeros}; missing in {n} rows.",
            ones=int(known.sum()),
            zeros=int((known == 0).sum()),
            n=len(values) - len(known),
        )
    return tr(
        "Median {median}, from {low} to {high}; missing in {n} rows.",
        median=formats.number(known.median()),
        low=formats.number(known.min()),
        high=formats.number(known.max()),
        n=len(values) - len(known),
    )


def _add(computed: Computed) -> None:
    setting("computed").store((*workspace().settings.computed, computed))
    _store(None)


def _draft_form(frame: pd.DataFrame, draft: Computed) -> None:
    formula = FORMULAS[draft.formula]
    units = translated(UNITS) if draft.formula == "between" else {unit: unit for unit in formula.units}
    places = st.columns(4)
    for place in range(len(formula.inputs)):
        with places[place + (place > 0 and bool(formula.units))]:
            _input(frame, draft, place)
    if units:
        with places[1 if formula.units else 2]:
            inputs.pick(
                tr("Unit"),
                units,
                Binding("computed/unit", draft.unit, lambda new: _store(replace(draft, unit=new))),
            )
    if not formula.inputs:
        conditions_form(frame, "computed", draft, _store)
    usual = "".join(usual_column_name(draft))
    inputs.write(
        tr("Name of the new column"),
        Binding("computed/name", draft.name, lambda new: _store(replace(draft, name=new))),
        placeholder=usual,
    )
    if "" in draft.inputs or not usual:
        return
    ready = replace(draft, name=draft.name.strip() or usual)
    try:
        values, doubts = computed_column(frame, ready, workspace().settings.roles)
    except DataError as error:
        box("error", [str(error)])
        return
    paragraph(_summary(pd.Series(values)))
    box("doubt", doubts)
    st.button(tr("Add this column"), type="primary", on_click=_add, args=(ready,))


def _remove(name: str) -> None:
    settings = workspace().settings
    workspace().settings = replace(
        settings,
        computed=tuple(computed for computed in settings.computed if computed.name != name),
        recodes=tuple(recode for recode in settings.recodes if recode.column != name),
        view=replace(
            settings.view,
            filters=tuple(
                rule for rule in settings.view.filters if workspace().cohort().source_of(rule.column) != name
            ),
        ),
    )


def computed_form() -> None:
    frame, settings = best_frame(lambda cohort: cohort.uncoded), workspace().settings
    for computed in settings.computed:
        others = [other for other in settings.computed if other is not computed]
        in_use = computed.name in texts_in([others, settings.criteria, settings.roles, settings.events])
        with st.container(horizontal=True, vertical_alignment="center"):
            advice = tr("A role, a criterion or another column rests on it.") if in_use else None
            st.button(
                tr("Remove"),
                key=f"remove computed {computed.name}",
                disabled=in_use,
                help=advice,
                on_click=_remove,
                args=(computed.name,),
            )
            paragraph(
                " – ".join(
                    [
                        computed.name,
                        formula_text(computed),
                        *([_summary(frame[computed.name])] if computed.name in frame else []),
                    ]
                )
            )
    draft = workspace().drafts.get(_DRAFT)
    formulas = {key: tr(formula.label) for key, formula in FORMULAS.items()}
    chosen = Binding("formula", draft and draft.formula, lambda key: _store(key and _new_draft(frame, key)))
    inputs.pick(tr("New column"), formulas, chosen, nothing=tr("Choose…"))
    if draft is not None:
        _draft_form(frame, draft)
