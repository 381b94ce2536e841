"""Nothing is tested or predicted from a fit that failed."""

from survcore.engine.design import listed_terms
from survcore.engine.results import Fit
from survcore.text.errors import DataError
from survcore.text.i18n import tr


def require_convergence(fit: Fit) -> None:
    if fit.converged:
        return
    remedy = tr("Try a simpler model.")
    if any(term.prefix for term in fit.terms if term.name in fit.unstable):
        remedy = tr(
            "No finite estimate exists for {terms}. Choose the covariates separately for each transition, "
            "and leave it out there.",
            terms=listed_terms(fit.terms, fit.unstable),
        )
    elif fit.unstable:
        remedy = tr(
            "No finite estimate exists for {terms}. Untick that covariate, or merge its rare levels under "
            "“Recode covariates” on the Cohort page.",
            terms=listed_terms(fit.terms, fit.unstable),
        )
    raise DataError(
        tr("This model has no reliable estimates, so it predicts nothing. {remedy}", remedy=remedy)
    )


def require_maximum(fit: Fit) -> None:
    """A likelihood-ratio test needs one. A coefficient that runs to infinity still lets it be reached."""
    if fit.failed:
        raise DataError(tr("The fit did not converge, so its numbers are not reliable. Try a simpler model."))
