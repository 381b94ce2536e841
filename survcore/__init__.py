"""Survival analysis. The names listed here are the public interface; the modules behind them are not."""

from survcore.analyses.catalogue import analyse
from survcore.cohort.sources import open_cohort
from survcore.engine.design import Spline, Within
from survcore.errors import DataError
from survcore.io.reading import read_table
from survcore.multistate.fine_gray import fine_gray
from survcore.multistate.illness_death import illness_death
from survcore.multistate.incidence import cumulative_incidence
from survcore.multistate.markov import markov
from survcore.multistate.occupation import aalen_johansen
from survcore.multistate.reshaping import visits_to_illness, wide_to_stays
from survcore.multistate.semi_markov import semi_markov
from survcore.multistate.transition_cox import multistate_cox
from survcore.population.life_table import LifeTable
from survcore.population.matching import Population
from survcore.relative.excess import excess_hazard
from survcore.relative.expected import expected_survival
from survcore.relative.mortality import crude_mortality, smr
from survcore.relative.net import net_survival_test, relative_survival, standardised_net_survival
from survcore.survival.cox import cox
from survcore.survival.curves import kaplan_meier, nelson_aalen
from survcore.survival.episodes import split_at_event, split_periods
from survcore.survival.life_tables import actuarial, interval_rates
from survcore.survival.logrank import logrank, pairwise_logrank
from survcore.survival.parametric import parametric
from survcore.survival.selection import likelihood_ratio, select_covariates
from survcore.survival.smooth_hazard import smoothed_hazard
from survcore.survival.weighted import weighted_kaplan_meier
from survcore.version import __version__

__all__ = [
    "DataError",
    "LifeTable",
    "Population",
    "Spline",
    "Within",
    "__version__",
    "aalen_johansen",
    "actuarial",
    "analyse",
    "cox",
    "crude_mortality",
    "cumulative_incidence",
    "excess_hazard",
    "expected_survival",
    "fine_gray",
    "illness_death",
    "interval_rates",
    "kaplan_meier",
    "likelihood_ratio",
    "logrank",
    "markov",
    "multistate_cox",
    "nelson_aalen",
    "net_survival_test",
    "open_cohort",
    "pairwise_logrank",
    "parametric",
    "read_table",
    "relative_survival",
    "select_covariates",
    "semi_markov",
    "smoothed_hazard",
    "smr",
    "split_at_event",
    "split_periods",
    "standardised_net_survival",
    "visits_to_illness",
    "weighted_kaplan_meier",
    "wide_to_stays",
]
