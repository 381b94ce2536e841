"""Survival curves, and comparisons between groups."""

from typing import Any

from pages.controls import inputs, pickers
from pages.controls.results import explain, show
from pages.forms.model_form import ticked_covariates
from pages.session.bindings import choice, timed
from pages.shell import layout, shell
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.i18n import tr


def _test_options(study: Study) -> dict[str, Any]:
    strata = inputs.pick(
        tr("Stratify the test by"),
        pickers.categorical(study, covariates_of(study).offered),
        choice("survival/strata"),
        nothing=tr("None"),
    )
    rho = inputs.pick(
        tr("Weight of the test"),
        {0.0: tr("Equal (log-rank)"), 1.0: tr("More on early events (Peto-Peto)")},
        choice("survival/rho"),
    )
    return {"strata": strata, "rho": rho or None}


def _curve_options(study: Study) -> dict[str, Any]:
    options: dict[str, Any] = {}
    options["times"] = pickers.times(study)
    options["every_event"] = (
        inputs.tick(tr("Table at each event time"), choice("survival/every_event")) or None
    )
    options["bands"] = inputs.tick(tr("Confidence bands"), choice("survival/bands", True))
    options["horizon"] = inputs.number(
        tr("Restricted mean up to ({unit})", unit=study.clock.unit_name),
        timed("survival/horizon"),
        placeholder=tr("automatic"),
    )
    options["marks"] = inputs.tick(tr("Censoring marks"), choice("survival/marks", True))
    options["conf_type"] = inputs.pick(
        tr("Scale of the intervals"),
        {"log-log": "log-log", "log": "log", "plain": tr("plain")},
        choice("survival/conf_type"),
    )
    return options | {"start": pickers.common_start(study)}


def render() -> None:
    study = pickers.followed()
    views = {
        "kaplan_meier": "Kaplan-Meier",
        "group_comparison": tr("Differences"),
        "standardised_survival": tr("Adjusted curves"),
        "actuarial": tr("Actuarial table"),
    }
    view = layout.views(views, choice("survival"))
    options: dict[str, Any] = {"by": pickers.crossed_groups(study)}
    if view == "kaplan_meier":
        with inputs.folded(tr("More options")):
            options |= _curve_options(study) | (_test_options(study) if options["by"] else {})
    elif view == "group_comparison":
        options["time"] = pickers.moment(study, "survival/time")
        options |= _test_options(study) | {"start": pickers.common_start(study)}
    elif view == "actuarial":
        options["breaks"] = pickers.breaks(study)
    else:
        options["covariates"] = pickers.covariates(
            tr("Adjust for"),
            pickers.covariate_options(study),
            choice("survival/adjust", list(ticked_covariates(study))),
            covariates_of(study).main,
        )
    if options["by"] is None and view in ("group_comparison", "standardised_survival"):
        explain(tr("Choose a covariate whose groups are to be compared."))
    else:
        show(view, **options)


if __name__ == "__main__":
    shell.run()
