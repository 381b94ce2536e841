"""A fitted Markov model of visits, and what it predicts. Limits come from seeded draws of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from survcore.engine.design import Design, Profile, level_codes
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import drawn_estimates, parameter_draws
from survcore.engine.kernels import one_blas_thread
from survcore.engine.saving import SavableFit
from survcore.estimators.multistate.occupation import require_order, state_frame
from survcore.estimators.multistate.stays import STATE_SCALES, transition_name
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError
from survcore.text.i18n import tr

DRAWS = 1000


@dataclass(frozen=True)
class Visits:
    """Sorted by patient and time."""

    patient: Array
    time: Array
    state: Array
    states: list[Any]


@dataclass(frozen=True)
class Chain:
    """The parameters are the log intensities, period after period, then each transition's coefficients."""

    states: list[Any]
    sources: Array
    targets: Array
    edges: Array
    designs: tuple[Design, ...]

    @property
    def base_size(self) -> int:
        return len(self.sources) * (len(self.edges) - 1)

    @property
    def size(self) -> int:
        return self.base_size + sum(design.size for design in self.designs)

    @lazy
    def incidence(self) -> Array:
        """Which parameters act on each period's each intensity."""
        owners = np.repeat(np.arange(len(self.designs)), [design.size for design in self.designs])
        return np.hstack(
            [np.eye(self.base_size), np.arange(self.base_size)[:, None] % len(self.sources) == owners]
        )

    @property
    def names(self) -> list[str]:
        moves = [transition_name(self.states[a], self.states[b]) for a, b in zip(self.sources, self.targets)]
        return (
            moves
            if len(self.edges) == 2
            else [f"{move}[{j}]" for j in range(1, len(self.edges)) for move in moves]
        )

    def intensities(self, points: Array, covariates: Sequence[Array]) -> Array:
        return np.exp(
            np.minimum(
                (points * np.concatenate([np.ones(self.base_size), *covariates])) @ self.incidence.T, 600
            )
        )

    def natural(self, point: Array) -> dict[str, float]:
        return dict(
            zip(
                self.names,
                self.intensities(point, [-design.centre / design.scale for design in self.designs]),
            )
        )

    def generators(self, intensities: Array) -> Array:
        """Q by period and draw."""
        rates = np.minimum(intensities, 1e12).reshape(len(intensities), -1, len(self.sources)).swapaxes(0, 1)
        size = len(self.states)
        matrices = np.zeros((*rates.shape[:2], size, size))
        matrices[..., self.sources, self.targets] = rates
        matrices[..., np.arange(size), np.arange(size)] = -matrices.sum(axis=-1)
        return matrices

    @one_blas_thread
    def advance(self, generators: Array, s: float, t: float) -> Array:
        """exp of the generators over (s, t]; the first and last periods hold beyond the edges."""
        spans = np.diff(np.clip([-np.inf, *self.edges[1:-1], np.inf], s, t))
        product = np.broadcast_to(np.eye(generators.shape[-1]), generators.shape[1:])
        for generator, span in zip(generators, spans):
            product = product @ linalg.expm(generator * span) if span > 0 else product
        return product


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MarkovFit(SavableFit):
    SAVED = (*SavableFit.SAVED, "states", "last_time", "_chain")
    POOLED = STATE_SCALES | dict.fromkeys(
        ("intensities", "sojourn", "time_in_states", "life_expectancies"), "log"
    )

    states: list[Any]
    last_time: float
    _chain: Chain
    _visits: Visits

    @property
    def failed(self) -> bool:
        """Whether it stopped short of a maximum. An intensity that tends to 0 is no such failure."""
        return super().failed and (self._optimum.climbing or not self._optimum.drifting.any())

    def _try_out(self) -> None:
        self._chain.natural(self._optimum.covariance @ self._optimum.point)

    def _intensities(self, profile: Profile | None, draws: int, seed: int) -> Array:
        # A parameter with no finite estimate has no normal approximation to draw from.
        steady = ~self._optimum.drifting
        points = parameter_draws(
            self._optimum.point, self._optimum.covariance * np.outer(steady, steady), draws, seed
        )
        return self._chain.intensities(points, [design.vector(profile) for design in self._chain.designs])

    def _generators(self, profile: Profile | None, draws: int = 0, seed: int = 0) -> Array:
        return self._chain.generators(self._intensities(profile, draws, seed))

    def _state(self, start: Any) -> int:
        return int(level_codes([start], self.states, "start")[0])

    @property
    def transient(self) -> Array:
        """The places in `states` of those that can be left."""
        return np.unique(self._chain.sources)

    def intensities(self, profile: Profile | None = None, *, seed: int = 0) -> pd.DataFrame:
        """Each transition's rate per unit of time, with limits from seeded draws."""
        table = drawn_estimates(self._intensities(profile, 4 * DRAWS, seed), self.level, self._chain.names)
        table.loc[self._optimum.drifting[: self._chain.base_size]] = np.nan
        return table

    def probabilities(self, s: float, t: float, profile: Profile | None = None) -> pd.DataFrame:
        """From each state at `s` (rows) to each at `t` (columns)."""
        require_order(s, t)
        return pd.DataFrame(
            np.clip(self._chain.advance(self._generators(profile), s, t)[0], 0, 1),
            index=self.states,
            columns=self.states,
        )

    def occupation(
        self,
        start: Any,
        s: float,
        times: Sequence[float] | Array,
        profile: Profile | None = None,
        *,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> pd.DataFrame:
        """By state and time, for someone in `start` at `s`."""
        wanted, generators = np.sort(requested_times(times)), self._generators(profile, draws, seed)
        require_order(s, wanted[0])
        now, found, steps = np.eye(len(self.states))[None, self._state(start), None], [], {}
        for a, b in zip([s, *wanted], wanted):
            alike = (f"{b - a:.10g}", *np.searchsorted(self._chain.edges, [a, b], side="right"))
            if alike not in steps or alike[1] != alike[2]:  # even steps within one period share their matrix
                steps[alike] = self._chain.advance(generators, a, b)
            now = now @ steps[alike]
            found.append(np.clip(now[:, 0], 0, 1))
        return state_frame(
            self.states,
            [
                drawn_estimates(own, self.level, None).assign(time=wanted)
                for own in np.transpose(found, (2, 1, 0))
            ],
        )

    def sojourn(self, profile: Profile | None = None, *, seed: int = 0) -> pd.DataFrame:
        """The mean length of one stay in each state that can be left, begun at time 0."""
        leaving = -np.diagonal(self._generators(profile, 4 * DRAWS, seed), axis1=2, axis2=3)[
            ..., self.transient
        ]
        spans = np.diff([0, *self._chain.edges[1:-1], np.inf])[:, None, None]
        still = np.exp(-np.cumsum(np.concatenate([0 * leaving[:1], (leaving * spans)[:-1]]), axis=0))
        mean = np.sum(still * -np.expm1(-leaving * spans) / leaving, axis=0)
        return drawn_estimates(mean, self.level, [self.states[k] for k in self.transient])

    def _time_spent(self, generators: Array, s: float, t: float) -> tuple[Array, Array]:
        """P(s, t) and its integral, from one exponential of [[Q, I], [0, 0]]."""
        size = len(self.states)
        doubled = np.zeros((*generators.shape[:2], 2 * size, 2 * size))
        doubled[..., :size, :size], doubled[..., :size, size:] = generators, np.eye(size)
        found = self._chain.advance(doubled, s, t)
        return found[:, :size, :size], found[:, :size, size:]

    def time_in_states(
        self, start: Any, horizon: float, profile: Profile | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """The mean time in each state from 0 to `horizon`, for someone who starts in `start`."""
        require_order(0, horizon)
        if np.isinf(horizon):
            spent = self._lifetimes(profile, 0.0, seed)[:, list(self.transient).index(self._state(start))]
            return drawn_estimates(spent, self.level, [self.states[k] for k in self.transient])
        spent = self._time_spent(self._generators(profile, DRAWS, seed), 0, horizon)[1]
        return drawn_estimates(spent[:, self._state(start)], self.level, self.states)

    def _lifetimes(self, profile: Profile | None, s: float, seed: int) -> Array:
        generators, alive = self._generators(profile, DRAWS, seed), self.transient
        reached, spent = (
            part[:, alive][..., alive]
            for part in self._time_spent(generators, s, max(s, self._chain.edges[-2]))
        )
        last = generators[-1][:, alive][..., alive]
        if np.linalg.cond(last[0]) > 1e12:
            raise DataError(
                tr("Life expectancy needs a final state, such as death, that every other state leads to.")
            )
        return spent - reached @ np.linalg.pinv(last)

    def life_expectancies(
        self, profile: Profile | None = None, *, s: float = 0.0, seed: int = 0, horizon: float = np.inf
    ) -> pd.DataFrame:
        """The mean time to a final state, or to `horizon`, by state at `s`. The last intensities hold on."""
        alive = self.transient
        if np.isinf(horizon):
            spent = self._lifetimes(profile, s, seed)
        else:
            require_order(s, horizon)
            spent = self._time_spent(self._generators(profile, DRAWS, seed), s, horizon)[1][:, alive][
                ..., alive
            ]
        return drawn_estimates(spent.sum(axis=-1), self.level, [self.states[k] for k in alive])

    def prevalence(self, times: Sequence[float] | Array) -> pd.DataFrame:
        """Observed and expected shares by state and time since the first visit, at mean covariates.

        A patient is in their last seen state until their last visit, and for ever if it is a final one.
        """
        wanted, visits, size = requested_times(times), self._visits, len(self.states)
        opens = np.append(True, np.diff(visits.patient) != 0)
        closes, origins = np.roll(opens, -1), visits.time[opens]
        since = visits.time - origins[np.cumsum(opens) - 1]
        until = np.where(
            closes,
            np.where(np.isin(visits.state, self.transient), np.nextafter(since, np.inf), np.inf),
            np.roll(since, -1),
        )
        counts = np.array(
            [np.bincount(visits.state[(since <= t) & (t < until)], minlength=size) for t in wanted]
        )
        observed = counts / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)[:, None]
        generators = self._chain.generators(
            self._chain.intensities(self._optimum.point[None], [0 * d.centre for d in self._chain.designs])
        )
        first, origin = (
            np.bincount(visits.state[opens], minlength=size) / opens.sum(),
            float(np.median(origins)),
        )
        expected = np.array([first @ self._chain.advance(generators, origin, origin + t)[0] for t in wanted])
        return state_frame(
            self.states,
            [
                pd.DataFrame({"time": wanted, "observed": o, "expected": e, "count": n})
                for o, e, n in zip(observed.T, expected.T, counts.T)
            ],
        )
