"""Survival curves, and comparisons between groups."""

from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice, timed
from pages.widgets.results import show
from survcore.analyses.parts.defaults import default_covariates
from survcore.i18n import tr
from survcore.study.covariates import covariates_of
from survcore.study.study import Study


def _test_options(study: Study) -> dict[str, Any]:
    first, second = st.columns(2)
    with first:
        strata = inputs.pick(
            tr("Stratify the test by"),
            pickers.categorical(study, covariates_of(study).offered),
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


def _curve_options(study: Study) -> dict[str, Any]:
    options: dict[str, Any] = {}
    places = st.columns(3)
    with places[0]:
        options["times"] = pickers.times(study)
        options["bands"] = inputs.tick(tr("Confidence bands"), choice("survival/bands", True))
    with places[1]:
        options["horizon"] = inputs.number(
            tr("Restricted mean up to ({unit})", unit=study.clock.unit_name),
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
    return options | {"start": pickers.common_start(study)}


def render() -> None:
    st.title(tr("How long do patients stay free of the event?"))
    study = pickers.followed()
    views = {
        "kaplan_meier": "Kaplan-Meier",
        "group_comparison": tr("Differences"),
        "standardised_survival": tr("Adjusted curves"),
        "actuarial": tr("Actuarial table"),
    }
    view = inputs.switch(tr("Show"), views, choice("survival"))
    options: dict[str, Any] = {"by": pickers.groups(study)}
    if view == "kaplan_meier":
        with st.expander(tr("More options")):
            options |= _curve_options(study) | (_test_options(study) if options["by"] else {})
    elif view == "group_comparison":
        options["time"] = inputs.number(
            tr("At time ({unit})", unit=study.clock.unit_name),
            timed("survival/time"),
            placeholder=tr("automatic"),
        )
        options |= _test_options(study) | {"start": pickers.common_start(study)}
    elif view == "actuarial":
        options["breaks"] = pickers.breaks(study)
    else:
        options["covariates"] = inputs.pick_many(
            tr("Adjust for"),
            pickers.covariate_options(study),
            choice("survival/adjust", list(default_covariates(study))),
            ticks=True,
        )
    show(view, **options)
    if len(study.kinds) > 1:
        shell.link("competing")


if __name__ == "__main__":
    shell.run()
