"""Where each name of `survcore.__all__` is defined."""

# ruff: noqa: F401
from survcore.analyses.catalogue import analyse
from survcore.competing.fine_gray import fine_gray
from survcore.competing.incidence import cumulative_incidence
from survcore.competing.joint_frailty import joint_frailty
from survcore.competing.semi_markov import semi_markov
from survcore.competing.semi_markov_stays import semi_markov_stays
from survcore.engine.design import Spline, Within
from survcore.errors import DataError
from survcore.illness.illness_death import illness_death
from survcore.imputation.chained import impute
from survcore.imputation.pooling import pool
from survcore.io.reading import read_table
from survcore.lifetime.model import lifetime_model
from survcore.multistate.markov import markov
from survcore.multistate.occupation import aalen_johansen
from survcore.multistate.reshaping import visits_to_illness, wide_to_stays
from survcore.multistate.transition_cox import multistate_cox
from survcore.population.life_table import LifeTable
from survcore.population.matching import Population
from survcore.relative.excess import excess_hazard
from survcore.relative.expected import expected_survival
from survcore.relative.mortality import crude_mortality, smr
from survcore.relative.net import net_survival_test, relative_survival, standardised_net_survival
from survcore.study.opening import open_cohort
from survcore.survival.additive import additive_hazards
from survcore.survival.cox import cox
from survcore.survival.curves import kaplan_meier, nelson_aalen
from survcore.survival.episodes import split_at_event, split_periods
from survcore.survival.life_tables import actuarial, interval_rates
from survcore.survival.logrank import logrank, pairwise_logrank
from survcore.survival.parametric import parametric
from survcore.survival.pseudo import pseudo_regression
from survcore.survival.selection import likelihood_ratio, select_covariates
from survcore.survival.smooth_hazard import smoothed_hazard
from survcore.survival.weighted import weighted_kaplan_meier
from survcore.treatment.effect import treatment_effect
from survcore.treatment.propensity import propensity
from survcore.treatment.subgroups import subgroup_effects
from survcore.validation.centres import compare_centres
from survcore.validation.optimism import validate
from survcore.validation.performance import score_performance
