"""Computed columns."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.forms.cohort.conditions import conditions_form
from pages.forms.cohort.tables import put, say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding
from pages.session.workspace import workspace
from survcore.analyses.registry import texts_in
from survcore.cohort.derived import age_column
from survcore.cohort.formulas import (
    DATE,
    FORMULAS,
    NUMBER,
    SEX,
    columns_in,
    computed_column,
    formula_text,
    usual_column_name,
)
from survcore.cohort.names import named
from survcore.cohort.settings import UNITS, Computed, Condition
from survcore.cohort.values import columns_of
from survcore.engine.inputs import numbers
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, retranslate, tr

_DRAFT, _EDITED, _CONSTANT = "computed", "edited column", "·constant"
_LIKELY = {
    "bmi": ("height|taille|size", "weight|poids"),
    "ckd-epi": ("creat\\w*|scr",),
    "mdrd": ("creat\\w*|scr",),
}


def _with_unit(frame: pd.DataFrame, draft: Computed) -> Computed:
    formula = FORMULAS[draft.formula]
    if not formula.measurement or draft.inputs[0] not in columns_of(frame, "iuf"):
        return draft
    column = str(draft.inputs[0])
    return replace(draft, unit=formula.measurement.likely_unit(column, numbers(frame, column)))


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
        # A column that takes the place of a missing one is most likely the same, in the same unit.
        _store(_with_unit(frame, changed) if place == 0 and (given == "" or given in frame) else changed)

    columns = columns_of(frame, {NUMBER: "biuf", DATE: "M", SEX: "biufO"}[kind])
    options = {column: workable_cohort().label(column) for column in columns}
    if kind == NUMBER and not FORMULAS[draft.formula].name and len(draft.inputs) > 1:
        options[_CONSTANT] = tr("A fixed number")
    inputs.pick(
        tr(label),
        with_missing(options, given if isinstance(given, str) else None),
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
    put("computed", _place(), computed)
    _edit(None)


def _edit(computed: Computed | None) -> None:
    _store(computed)
    workspace().drafts[_EDITED] = computed and computed.name


def _place() -> int:
    """That of the column being edited, or else the one after the last."""
    names, edited = [made.name for made in workspace().settings.computed], workspace().drafts.get(_EDITED)
    return names.index(edited) if edited in names else len(names)


def _draft_form(frame: pd.DataFrame, draft: Computed, kept_name: str) -> None:
    """An edited column keeps its name, by which the rest of the analysis knows it."""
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
    if not kept_name:
        inputs.write(
            tr("Name of the new column"),
            Binding("computed/name", draft.name, lambda new: _store(replace(draft, name=new))),
            placeholder=usual,
        )
    if "" in draft.inputs or not usual or any(name not in frame for name in columns_in(draft)):
        return
    ready = replace(draft, name=kept_name or draft.name.strip() or usual)
    try:
        values, doubts = computed_column(frame, ready, workspace().settings.roles)
    except DataError as error:
        box("error", [str(error)])
        return
    paragraph(_summary(pd.Series(values)))
    box("doubt", doubts)
    if formula.measurement and draft.unit in formula.measurement.factors:
        fitting = formula.measurement.fitting_units(numbers(frame, str(draft.inputs[0])))
        if rivals := [unit for unit in formula.measurement.factors if unit in fitting and unit != draft.unit]:
            paragraph(
                tr("These values could also be in {units}: check the unit.", units=listing(rivals)), "small"
            )
    label = tr("Change this column") if kept_name else tr("Add this column")
    st.button(label, type="primary", on_click=_add, args=(ready,))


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
    cohort, settings = workable_cohort(), workspace().settings
    frame = cohort.uncoded
    for place, computed in enumerate(settings.computed):
        fault = cohort.attempted.faults.get(("computed", place))
        others = [other for other in settings.computed if other is not computed]
        in_use = computed.name in texts_in([others, settings.criteria, settings.roles, settings.events])
        with st.container(horizontal=True, vertical_alignment="center"):
            advice = tr("A role, a criterion or another column rests on it.") if in_use else None
            st.button(
                tr("Remove"),
                key=f"remove computed {computed.name}",
                disabled=in_use and not fault,
                help=advice,
                on_click=_remove,
                args=(computed.name,),
            )
            st.button(tr("Edit"), key=f"edit computed {computed.name}", on_click=_edit, args=(computed,))
            paragraph(
                " – ".join(
                    [
                        computed.name,
                        formula_text(computed),
                        *([_summary(frame[computed.name])] if not fault else []),
                    ]
                )
            )
        if fault and not say_missing(frame, *columns_in(computed)):
            box("error", [retranslate(fault.args[0])])
    # An edited column can use only those before it.
    later = [made.name for made in settings.computed[_place() :]]
    frame, kept_name = frame.drop(columns=later, errors="ignore"), next(iter(later), "")
    if kept_name:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(tr("Stop editing"), key="cancel computed", on_click=_edit, args=(None,))
            paragraph(tr("You are editing: {step}", step=kept_name))
    draft = workspace().drafts.get(_DRAFT)
    formulas = {key: tr(formula.label) for key, formula in FORMULAS.items()}
    chosen = Binding("formula", draft and draft.formula, lambda key: _store(key and _new_draft(frame, key)))
    inputs.pick(tr("Formula") if kept_name else tr("New column"), formulas, chosen, nothing=tr("Choose…"))
    if draft is not None:
        _draft_form(frame, draft, kept_name)
