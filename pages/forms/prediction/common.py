"""What every model of survival is asked on the Prediction page."""

from collections.abc import Sequence
from typing import Any

from pages.controls import inputs
from pages.controls.text import paragraph
from pages.forms.model_form import SHARED, prefix_of
from pages.session.bindings import choice, timed
from survcore.models.profiles import demographic_columns
from survcore.study.columns import DATE
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.i18n import listing, tr


def usable_covariates(study: Study, ticked: Sequence[str]) -> tuple[str, ...]:
    """Those of the user's model that can describe a new patient. What is left out is said."""
    demographic, timings, source_of = (
        demographic_columns(study),
        covariates_of(study).timings,
        study.cohort.source_of,
    )
    left_out = [column for column in ticked if timings[column].when == "changing"]
    # With the year, today's patient would lie beyond all those seen.
    if years := [column for column in ticked if source_of(column) == demographic[DATE]]:
        keeps = choice("prediction/year", prefix_of("prediction") != SHARED)
        advice = tr("It is left out at first, since today's patient would lie beyond all those seen.")
        if not inputs.tick(tr("Keep the year as a covariate"), keeps, help=advice):
            left_out += years
    if left_out and inputs.is_drawing():
        paragraph(tr("Not used to predict: {columns}.", columns=listing(map(study.label, left_out))), "small")
    return tuple(column for column in ticked if column not in left_out)


def time_options(study: Study) -> dict[str, Any]:
    unit = study.clock.unit_name
    if study.clock.age_scale:
        label = tr("Age already reached ({unit})", unit=unit)
        lived = inputs.number(label, timed("prediction/reached"), placeholder=tr("automatic"))
    else:
        lived = inputs.number(tr("Already survived ({unit})", unit=unit), timed("prediction/lived", 0.0))
    horizon = inputs.number(
        tr("Restricted mean up to ({unit})", unit=unit),
        timed("prediction/horizon"),
        placeholder=tr("automatic"),
    )
    return {"lived": lived or 0.0, "horizon": horizon}
