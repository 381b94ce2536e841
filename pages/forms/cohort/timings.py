"""When each covariate is known."""

import streamlit as st

from pages.controls import inputs
from pages.controls.results import show_table
from pages.controls.text import paragraph
from pages.session.bindings import Binding, choice, setting
from survcore.analyses.output import Table, words
from survcore.cohort.settings import Timing
from survcore.study.clock import Clock
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.i18n import mark, tr

_WHEN = {
    "origin": mark("Known at the origin"),
    "later": mark("Known later"),
    "changing": mark("Changes over time"),
    "outcome": mark("An outcome"),
    "identifier": mark("An identifier"),
}


def _text(timing: Timing) -> str:
    if timing.when == "later" and timing.years:
        return tr("Known at {time}", time=Clock(landmark=timing.years).landmark_length)
    return tr(_WHEN[timing.when])


def timings_form(study: Study) -> None:
    known = covariates_of(study)
    columns = {
        column: study.label(column) for column in known.offered if study.cohort.source_of(column) == column
    }
    paragraph(
        tr("Default models and “Tick all” take only the covariates that are known when follow-up starts."),
        "small",
    )
    if others := [column for column in columns if known.timings[column].when != "origin"]:
        listed = [
            words(tr("Covariate"), map(study.label, others)),
            words(tr("When"), (_text(known.timings[c]) for c in others)),
        ]
        show_table(Table(tr("Not known at the origin"), listed))
    places = st.columns(3)
    with places[0]:
        column = inputs.pick(tr("Covariate to change"), columns, choice("timing"), nothing=tr("None"))
    if column is None:
        return
    timing, store = known.timings[column], setting("timings", column).store
    with places[1]:
        options = {
            when: tr(label)
            for when, label in _WHEN.items()
            if when != "changing" or column in study.cohort.measures
        }
        inputs.pick(
            tr("When"), options, Binding(f"timing/{column}", timing.when, lambda new: store(Timing(new)))
        )
    if timing.when == "later":
        with places[2]:
            months = Binding(
                f"timing/{column}/months",
                timing.years and round(timing.years * 12, 6),
                lambda new: store(Timing("later", new and abs(new) / 12)),
            )
            inputs.number(tr("Months after the origin"), months, placeholder=tr("at any time"))
