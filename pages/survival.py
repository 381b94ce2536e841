"""Survival curves, and comparisons between groups."""

from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice, timed
from pages.widgets.results import show
from survcore.analyses.parts.defaults import default_covariates
from survcore.analyses.parts.times import unit_name
from survcore.cohort.cohort import Cohort
from survcore.i18n import tr


def _test_options(cohort: Cohort) -> dict[str, Any]:
    first, second = st.columns(2)
    with first:
        strata = inputs.pick(
            tr("Stratify the test by"),
            pickers.categorical(cohort, cohort.covariates),
            choice("survival/strata"),
            nothing=tr("None"),
        )
    with second:
        rho = inputs.pick(
            tr("Weight of the test"),
            {0.0: tr("Equal (log-rank)"), 1.0: tr("More on early events (Peto-Peto)")},
            choice("survival/rho"),
        )
    return {"strata": strata, "rho": rho or None}


def _curve_options(cohort: Cohort) -> dict[str, Any]:
    options: dict[str, Any] = {}
    places = st.columns(3)
    with places[0]:
        options["times"] = pickers.times(cohort)
        options["bands"] = inputs.tick(tr("Confidence bands"), choice("survival/bands", True))
    with places[1]:
        options["horizon"] = inputs.number(
            tr("Restricted mean up to ({unit})", unit=unit_name(cohort)),
            timed("survival/horizon"),
            placeholder=tr("automatic"),
        )
        options["marks"] = inputs.tick(tr("Censoring marks"), choice("survival/marks", True))
    with places[2]:
        options["conf_type"] = inputs.pick(
            tr("Scale of the intervals"),
            {"log-log": "log-log", "log": "log", "plain": tr("plain")},
            choice("survival/conf_type"),
        )
    return options | _test_options(cohort)


def render() -> None:
    st.title(tr("How long do patients stay free of the event?"))
    cohort = pickers.followed()
    views = {
        "kaplan_meier": "Kaplan-Meier",
        "group_comparison": tr("Differences"),
        "standardised_survival": tr("Adjusted curves"),
        "actuarial": tr("Actuarial table"),
    }
    view = inputs.switch(tr("Show"), views, choice("survival"))
    options: dict[str, Any] = {"by": pickers.groups(cohort)}
    if view == "kaplan_meier":
        with st.expander(tr("More options")):
            options |= _curve_options(cohort)
    elif view == "group_comparison":
        options["time"] = inputs.number(
            tr("At time ({unit})", unit=unit_name(cohort)),
            timed("survival/time"),
            placeholder=tr("automatic"),
        )
        options |= _test_options(cohort)
    elif view == "actuarial":
        options["breaks"] = pickers.breaks(cohort)
    else:
        options["covariates"] = inputs.pick_many(
            tr("Adjust for"),
            pickers.covariate_options(cohort),
            choice("survival/adjust", list(default_covariates(cohort))),
            ticks=True,
        )
    show(view, **options)
    if len(cohort.kinds) > 1:
        shell.link("competing")


if __name__ == "__main__":
    shell.run()
