"""The general semi-Markov model (Rousseau 2008, 6.1): in each state, which state comes next, then when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.competing.semi_markov import Deaths, SemiMarkovFit, fit_mixture, require_both
from survcore.engine.design import Profile, all_columns, covariates_by_part, level_codes
from survcore.engine.hazards import coefficient_positions
from survcore.engine.inputs import FollowUp
from survcore.engine.results import Fit, fit_fields, side_by_side
from survcore.i18n import tr, value_text
from survcore.multistate.stays import Stays, read_stays, refuse_patients
from survcore.population.matching import Population, match, population_columns

_RANDOM_STARTS = 12  # where every state can be left, half of all starts end on a lower maximum


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StaysFit(Fit):
    states: list[Any]
    _by_state: Mapping[Any, SemiMarkovFit]

    def incidence(self, source: Any, profile: Profile | None, times: Sequence[float] | Array) -> pd.DataFrame:
        """The probability of each move out of `source` (in `state`), by time since it was entered."""
        left = list(self._by_state)
        return self._by_state[left[level_codes([source], left, "source")[0]]].incidence(profile, times)


def _require_whole_stays(stays: Stays, column: str) -> None:
    order = np.lexsort((stays.start, pd.factorize(stays.patient)[0]))
    earlier, later = order[:-1], order[1:]
    goes_on = (stays.patient[earlier] == stays.patient[later]) & (stays.target[earlier] < 0)
    problem = tr(
        "a stay is cut into several rows, and this model counts time from its start. Give one row per stay."
    )
    refuse_patients(
        goes_on & (stays.source[earlier] == stays.source[later]), stays.patient[later], column, problem
    )


def semi_markov_stays(
    data: pd.DataFrame,
    *,
    subject: str,
    start: str,
    stop: str,
    source: str,
    target: str,
    covariates: Any = None,
    population: Population | None = None,
    death: Any = None,
    transitions: Sequence[Sequence[Any]] | None = None,
    level: float = 0.95,
) -> StaysFit:
    """A row is one whole stay, whose length is Weibull given the next state.

    With `population`, whose age and date are those at time 0, the hazard of each move to the state `death`
    is a multiple of the population's.
    """
    require_both(population, death)
    columns = [*all_columns(covariates), *population_columns(population)]
    stays = read_stays(data, subject, start, stop, source, target, columns, transitions)
    _require_whole_stays(stays, start)
    lists = covariates_by_part(covariates, [stays.name(pair) for pair in stays.transitions])
    if population is not None:
        dead, at_zero = (
            int(level_codes([death], stays.states, target)[0]),
            match(stays.frame, population, stays.stop),
        )
        stays = replace(stays, notes=(*stays.notes, *at_zero.notes(stays.start, stays.stop)))
        waited = stays.start / at_zero.per_year
        matched = replace(at_zero, age=at_zero.age + waited, date=at_zero.date + waited)
    fits = {}
    for state in dict.fromkeys(a for a, _ in stays.transitions):
        targets, own = [b for a, b in stays.transitions if a == state], np.flatnonzero(stays.source == state)
        codes, deaths = pd.Index(targets).get_indexer(stays.target[own]), None
        if population is not None and dead in targets:
            deaths = Deaths(targets.index(dead), population, matched.take(own))
        rows = FollowUp(
            stays.frame.iloc[own], 0, (), np.maximum(stays.stop - stays.start, 0)[own], codes >= 0, None
        )
        moves = {name: lists[name] for name in (stays.name((state, b)) for b in targets)}
        fits[stays.states[state]] = fit_mixture(
            rows, codes, moves, "weibull", deaths, stop, level, _RANDOM_STARTS if len(targets) > 1 else 0
        )
    offsets = np.cumsum([0, *(len(fit._optimum.point) for fit in fits.values())])
    fields = fit_fields(
        side_by_side([fit._optimum for fit in fits.values()]),
        [model.design for fit in fits.values() for model in fit._mixture.models],
        np.concatenate(
            [at + coefficient_positions(fit._mixture.models) for at, fit in zip(offsets, fits.values())]
        ),
        stays,
        events=int((stays.target >= 0).sum()),
        level=level,
        parameters=pd.concat(fit.parameters for fit in fits.values()),
        loglik=sum(fit.loglik for fit in fits.values()),
    )
    notes = [
        tr("State {state}: {note}", state=value_text(state), note=note)
        for state, fit in fits.items()
        for note in fit.notes
        if note not in fields["notes"]
    ]
    fields["notes"] += tuple(notes)
    return StaysFit(**fields, states=stays.states, _by_state=fits)
