"""The sidebar of every page: the search, the cohort and its study, and the language."""

from contextlib import suppress
from dataclasses import replace

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.text import paragraph, plain
from pages.session.bindings import Binding, setting
from pages.session.departures import close_cohort
from pages.session.relabelling import pick_levels
from pages.session.workspace import leave_example, workspace
from pages.shell.redefinitions import settle_endpoints
from pages.shell.search import search_box
from survcore.analyses.grouping.tails import stopped_note
from survcore.cohort.settings import UNITS, Filter
from survcore.runtime.hosting import keep_minutes
from survcore.study.clock import Clock
from survcore.study.definitions import clock_summary
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import LANGUAGES, tr


def _subgroup(study: Study) -> None:
    filters = setting("view", "filters")
    rules = {rule.column: rule for rule in filters.value}

    def choose_columns(columns: list[str]) -> None:
        filters.store(tuple(rules.get(column, Filter(column)) for column in columns))

    def put(rule: Filter) -> None:
        rule, held = replace(rule, levels=rule.levels or None), workspace().settings.view.filters
        filters.store(tuple(rule if other.column == rule.column else other for other in held))

    def field(rule: Filter, name: str) -> Binding:
        return Binding(
            f"filter/{rule.column}/{name}", getattr(rule, name), lambda new: put(replace(rule, **{name: new}))
        )

    inputs.pick_many(
        tr("Subgroup by"),
        pickers.labelled(study, dict.fromkeys([*study.cohort.variables, *rules])),
        Binding("filters", list(rules), choose_columns),
    )
    for rule in (rule for rule in rules.values() if rule.column in study.cohort.everyone):
        if (levels := study.cohort.levels(rule.column, 6)) is not None:
            pick_levels(study.label(rule.column), f"filter/{rule.column}/levels", levels, rule, put)
            continue
        low, high = st.columns(2, vertical_alignment="bottom")
        with low:
            inputs.number(tr("{label}, from", label=study.label(rule.column)), field(rule, "low"))
        with high:
            inputs.number(tr("to"), field(rule, "high"))


def _endpoint(study: Study) -> None:
    chosen, names = setting("view", "outcome"), study.endpoint_names
    if names and chosen.value not in (None, *names):  # it went with a change of columns
        chosen.store(None)
    if names:
        inputs.pick(tr("Endpoint studied"), names, chosen)


def _count(study: Study) -> str:
    try:
        total = int(study.cohort.identity.patient.max()) + 1
        if study.cohort.is_in_pieces:
            return tr("{n} of {total} rows", n=len(study.patients), total=total)
        return tr("{n} of {total} patients", n=len(study.patients), total=total)
    except DataError:
        return tr("{n} of {total} rows", n=len(study.own_rows()), total=len(study.cohort.everyone))


def _shown_units(study: Study) -> list[str]:
    """Hours and weeks would crowd the sidebar, so they come only with a file that is kept in them."""
    return [
        unit
        for unit in UNITS
        if unit in ("days", "months", "years", study.settings.roles.unit, study.view.unit)
    ]


def _study_choices() -> None:
    with suppress(DataError):  # the Cohort page explains what is wrong
        settle_endpoints()
        _endpoint(workspace().study())
    study = workspace().study()
    with suppress(DataError):  # the subgroup may be what is wrong, so it must stay in reach
        paragraph(_count(study), "sentence")
    _subgroup(study)
    inputs.switch(
        tr("Unit of time"),
        {unit: tr(UNITS[unit]) for unit in _shown_units(study)},
        setting("view", "unit"),
        hidden=False,
    )
    inputs.tick(tr("Curves to the last patient"), setting("view", "thin_tails"), help=stopped_note())


def _closing() -> None:
    work, label = workspace(), tr("Close this cohort")
    if work.history.unsaved or work.set_aside is not None:
        with st.popover(label, icon=":material/close:", type="tertiary"):
            paragraph(tr("This frees the server's memory of your file, and of what you have not saved."))
            st.button(tr("Close without saving"), on_click=close_cohort)
    else:
        st.button(label, icon=":material/close:", type="tertiary", on_click=close_cohort)
    paragraph(keeping_sentence(), "small")


def keeping_sentence() -> str:
    return tr(
        "If this page is reloaded or loses its connection, the server keeps your work for {n:.3g} min.",
        n=keep_minutes(),
    )


def sidebar() -> None:
    work = workspace()
    with st.sidebar:
        with st.container(key="masthead"):
            paragraph("Survcore", "brand")
            search_box()
        if work.source is not None:
            paragraph(" · ".join([work.source.title, *clock_summary(Clock.of(work.settings))]), "small")
            if work.set_aside is not None and work.set_aside.source is not None:
                back = tr("Back to {file}", file=work.set_aside.source.name)
                st.button(plain(back), icon=":material/undo:", on_click=leave_example)
            with suppress(DataError):
                _study_choices()
        inputs.switch(
            "Language",
            LANGUAGES,
            Binding("language", work.language, lambda code: setattr(work, "language", code)),
        )
        if work.source is not None:
            _closing()
