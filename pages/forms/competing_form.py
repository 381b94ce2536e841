"""The choices of an analysis of competing events."""

from pages.controls import inputs, pickers
from pages.forms.model_form import ticked_covariates
from pages.session.bindings import choice
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def competing_study() -> Study:
    study = pickers.followed()
    if len(study.kinds) < 2 <= len(study.cohort.history.when):
        raise DataError(tr("Nothing competes with this endpoint. Choose another in the sidebar."))
    if len(study.kinds) < 2:
        raise pickers.NeedsExample(
            tr(
                "This needs an endpoint with two kinds of event, such as death and return to dialysis. "
                "Choose one in the sidebar, or say which is which on the Cohort page."
            )
        )
    return study


def event_kind(study: Study) -> str | None:
    """Where the endpoint joins several."""
    if len(study.endpoint.counts) == 1:
        return None
    kinds = {kind: study.cohort.event_name(kind) for kind in study.kinds}
    return inputs.pick(tr("Event"), kinds, choice("competing/kind"))


def competing_covariates(study: Study) -> tuple[str, ...]:
    """Those of the user's model, until others are chosen here."""
    chosen = choice("competing/covariates", list(ticked_covariates(study)))
    return pickers.covariates(
        tr("Covariates"), pickers.covariate_options(study), chosen, covariates_of(study).main
    )
