"""Choosing two groups to compare, and their subgroups."""

from collections.abc import Sequence
from dataclasses import replace

from pages.controls import inputs, pickers
from pages.controls.results import show
from pages.controls.wording import reference_level
from pages.session.bindings import choice
from survcore.analyses.treatment.question import usual_exposure
from survcore.cohort.recoding import as_category
from survcore.study.study import Study
from survcore.text.i18n import tr

_MOST_SUBGROUPS = 4  # by default, so that the figure is whole


def _levels(study: Study, exposure: str) -> list[str]:
    """Return the levels that the patients analysed have, the reference first."""
    return list(as_category(study.rows[exposure]).cat.categories)


def control_of(study: Study, exposure: str) -> dict[str, str] | None:
    """A result keeps its own control, or a later change of reference would invert it in the report."""
    return {exposure: levels[0]} if len(levels := _levels(study, exposure)) == 2 else None


def exposure_choice(study: Study) -> str:
    """Columns with two values come first. The others say why they cannot serve."""
    options = pickers.covariate_options(study)
    ordered = sorted(options, key=lambda column: len(study.cohort.levels(column, 2) or ()) != 2)
    exposure = inputs.pick(
        tr("Exposure: the two groups"),
        {column: options[column] for column in ordered},
        choice("treatment/exposure", usual_exposure(study)),
    )
    if exposure is None:
        raise pickers.NeedsExample(tr("This needs a covariate that puts the patients in two groups."))
    if len(levels := _levels(study, exposure)) == 2:
        inputs.pick(
            tr("Control group"),
            levels,
            replace(reference_level(exposure, levels), name=f"control of {exposure}"),
        )
    return exposure


def besides(study: Study, exposure: str) -> dict[str, str]:
    source = study.cohort.source_of
    return {
        column: label
        for column, label in pickers.covariate_options(study).items()
        if source(column) != source(exposure)
    }


def show_subgroups(study: Study, exposure: str, covariates: Sequence[str]) -> None:
    few = [column for column in covariates if len(study.cohort.levels(column, 2) or ()) <= 3]
    usual = choice(f"treatment/subgroups/{exposure}", few[:_MOST_SUBGROUPS])
    subgroups = inputs.pick_many(
        tr("Subgroups by"), besides(study, exposure), usual, help=tr("A number is cut near its median.")
    )
    show(
        "subgroups",
        exposure=exposure,
        subgroups=subgroups,
        covariates=tuple(covariates),
        control=control_of(study, exposure),
    )
