"""Two groups at equal confounders, in steps."""

from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.results import Remedy, show
from pages.controls.wording import wording_form
from pages.forms.exposure_form import besides, control_of, exposure_choice, show_subgroups
from pages.session.bindings import Binding, choice
from pages.shell import layout, shell
from survcore.analyses.output import Output
from survcore.analyses.treatment.likeness import OVERLAP_HELPS
from survcore.analyses.treatment.question import ADJUSTMENTS, CALIPER, TARGETS, usual_confounders
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import of_kind

NAME = "treatment"


def _switched(exposure: str) -> Binding:
    """Whether the user took the overlap population as a remedy, which the methods must then say."""
    return choice(f"{NAME}/switched/{exposure}", False)


def _adjustment(study: Study, view: str, exposure: str) -> dict[str, Any]:
    options = {
        "adjustment": inputs.pick(tr("Made alike by"), translated(ADJUSTMENTS), choice(f"{NAME}/adjustment"))
    }
    if options["adjustment"] == "matching":
        advice = tr("The furthest that a match may be, in standard deviations of the score's logit.")
        options["caliper"] = inputs.number(tr("Caliper"), choice(f"{NAME}/caliper", CALIPER), help=advice)
    else:
        targets = {key: tr(label).capitalize() for key, label in TARGETS.items()}
        advice = tr("Automatic takes everyone, unless the groups are too unlike.")
        options["target"] = inputs.pick(
            tr("The answer is for"), targets, choice(f"{NAME}/target"), nothing=tr("Automatic"), help=advice
        )
        if options["target"] == "overlap" and _switched(exposure).value:
            options["switched"] = True
    if view == "treatment_effect":
        options["time"] = pickers.moment(study, f"{NAME}/time")
    return options


def _remedies(exposure: str, output: Output) -> list[Remedy]:
    def to_overlap() -> None:
        choice(f"{NAME}/target").store("overlap")
        _switched(exposure).store(True)
        if choice(f"{NAME}/adjustment").value == "matching":
            choice(f"{NAME}/adjustment").store("weighting")

    label = tr("Answer for those who could have had either")
    return [(label, to_overlap)] if of_kind(output.notes, OVERLAP_HELPS) else []


def render() -> None:
    study = pickers.followed()
    views = {
        "treatment_balance": tr("1. Are the groups alike?"),
        "treatment_effect": tr("2. How do they differ?"),
        "subgroups": tr("3. In every subgroup?"),
    }
    view, exposure = layout.views(views, choice(NAME)), exposure_choice(study)
    ticked = choice(f"{NAME}/confounders", usual_confounders(study, exposure))
    covariates = pickers.covariates(
        tr("Confounders"), besides(study, exposure), ticked, usual_confounders(study, exposure)
    )
    choices = st.container()
    wording_form(study, [exposure, *covariates])
    with choices:
        if view == "subgroups":
            show_subgroups(study, exposure, covariates)
        else:
            show(
                view,
                slow=len(study.rows) > 200_000,
                remedies=partial(_remedies, exposure),
                exposure=exposure,
                covariates=covariates,
                control=control_of(study, exposure),
                **_adjustment(study, view, exposure),
            )


if __name__ == "__main__":
    shell.run()
