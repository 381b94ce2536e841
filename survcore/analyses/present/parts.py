"""What the results of models with several transitions or ends share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.selection import Rules, selected
from survcore.engine.intervals import estimates
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit
from survcore.models.convergence import require_maximum
from survcore.models.fitted import Fitted
from survcore.runtime.memory import key_of
from survcore.text.i18n import tr


def selection_by_part(
    fitted: Fitted[Any], rules: Rules, progress: Progress | None, part_name: Callable[[str], str]
) -> Output:
    require_maximum(fitted.fit)
    study, call, key = fitted.study, fitted.call, key_of(type(fitted.model).__name__, fitted.model)
    return selected(study, key, call, call.covariates, rules, progress, fitted.method, part_name=part_name)


def shares_table(title: str, header: str, fit: Fit, part_name: Callable[[str], str]) -> Table:
    """Give a semi-Markov model's probability of each end. A fit that did not converge has none."""
    shares = fit.parameters.filter(like=": probability", axis=0)
    names = [part_name(name.removesuffix(": probability")) for name in shares.index]
    # On this scale, the limits of two shares that sum to 1 mirror each other.
    shares = estimates(shares["estimate"], shares["se"], 0.95, "logit") * (1 if fit.converged else np.nan)
    return Table(title, [words(header, names), ranges(tr("Probability"), shares, "percent")])


def bound_for_statement() -> str:
    return tr(
        "A ratio here is about how soon an end comes among those bound for it, not about how many reach it."
    )
