"""Survival analysis. The names listed here are the public interface; the modules behind them are not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from survcore.version import __version__

# ruff: noqa: F405
__all__ = [
    "DataError",
    "LifeTable",
    "Population",
    "Spline",
    "Within",
    "__version__",
    "aalen_johansen",
    "actuarial",
    "additive_hazards",
    "analyse",
    "compare_centres",
    "cox",
    "crude_mortality",
    "cumulative_incidence",
    "example",
    "excess_hazard",
    "expected_survival",
    "fine_gray",
    "illness_death",
    "impute",
    "interval_rates",
    "joint_frailty",
    "kaplan_meier",
    "lifetime_model",
    "likelihood_ratio",
    "load_model",
    "logrank",
    "markov",
    "multistate_cox",
    "nelson_aalen",
    "net_survival_test",
    "open_cohort",
    "pairwise_logrank",
    "parametric",
    "pool",
    "propensity",
    "pseudo_regression",
    "read_table",
    "relative_survival",
    "score_performance",
    "select_covariates",
    "semi_markov",
    "semi_markov_stays",
    "smoothed_hazard",
    "smr",
    "split_at_event",
    "split_periods",
    "standardised_net_survival",
    "subgroup_effects",
    "treatment_effect",
    "validate",
    "visits_to_illness",
    "weighted_kaplan_meier",
    "wide_to_stays",
]

if TYPE_CHECKING:
    from survcore.public import *  # noqa: F403
else:
    # Loaded on first use, so that the server listens and workers start without the whole library.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'survcore' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module("survcore.public"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
