"""One Cox model per transition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Profile, all_columns, covariates_by_part, level_codes
from survcore.engine.inputs import requested_times
from survcore.engine.intervals import covariance_root, drawn_estimates
from survcore.engine.results import EVENTS_PER_COEFFICIENT, fit_fields, side_by_side
from survcore.engine.saving import SavableFit
from survcore.engine.ties import count_before, count_through
from survcore.estimators.multistate.occupation import product_integral, require_order, state_frame
from survcore.estimators.multistate.stays import STATE_SCALES, read_stays, transition_name
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import listing, tr
from survcore.text.mentions import Part

CLOCKS = ("forward", "reset")
_DRAWN_STEPS = 300


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TransitionCoxFit(SavableFit):
    SAVED = (*SavableFit.SAVED, "states", "clock", "last_time", "_models")
    POOLED = STATE_SCALES | {"clock": "first"}

    states: list[Any]
    clock: str
    last_time: float
    _models: dict[tuple[int, int], CoxFit]

    def _try_out(self) -> None:
        for (source, target), model in self._models.items():
            transition_name(self.states[source], self.states[target])
            model._try_out()

    def _hazards(self, profile: Profile | None, grid: Array, draws: int, seed: int) -> Array:
        """Increments on `grid`, by draw (the estimate first), time and transition."""
        generator, by_move = np.random.default_rng(seed), []
        for model in self._models.values():
            x = model._design.vector(profile)
            steps = [np.diff(part, axis=-1) for part in model._baseline(0, np.minimum(grid, model.reach()))]
            hazard, variance, slopes = steps[0], steps[1], steps[2]
            shifts = generator.standard_normal((draws, len(x))) @ covariance_root(model._optimum.covariance).T
            safe = np.maximum(hazard, 1e-100)
            # Gamma increments have the estimated mean and variance, and stay positive.
            noise = generator.gamma(
                safe**2 / np.maximum(variance, 1e-210),
                np.maximum(variance, 1e-210) / safe,
                (draws, len(hazard)),
            )
            drawn = noise * np.exp(np.clip(shifts @ (x[:, None] - slopes / safe), -30, 30))
            by_move.append(np.vstack([hazard, drawn]) * model._relative_risk(x))
        return np.stack(by_move, axis=-1)

    def _event_times(self, s: float, t: float) -> Array:
        times = np.unique(np.concatenate([model._steps[0].times for model in self._models.values()]))
        return times[count_through(times, np.array([s]))[0] : count_through(times, np.array([t]))[0]]

    def _forward(self, state: int, s: float, times: Array, profile: Profile | None) -> Array:
        grid, size = self._event_times(s, times.max()), len(self.states)
        sources, targets = np.array(list(self._models)).T.copy()
        hazards, start = self._hazards(profile, np.append(s, grid), 0, 0)[0], np.eye(size)[state]
        values = product_integral(
            0 * grid, hazards, np.zeros((len(grid), size)), sources, targets, start, np.zeros((size, size))
        )[0]
        return np.vstack([start, values])[count_through(grid, times)]

    def _on_even_steps(
        self, state: int, s: float, times: Array, profile: Profile | None, draws: int, seed: int
    ) -> Array:
        """Occupation by draw, time and state. With a reset clock, the stay in `state` begins at `s`."""
        size, reset = len(self.states), self.clock == "reset"
        count = _DRAWN_STEPS if draws else 10 * _DRAWN_STEPS
        grid = np.linspace(s, max(times.max(), s + 1e-12), count + 1)
        hazards = self._hazards(profile, grid - s * reset, draws, seed)
        sources, targets = np.array(list(self._models)).T
        leaving = hazards @ np.eye(size)[sources]
        moving = hazards * (-np.expm1(-leaving) / np.maximum(leaving, 1e-300))[..., sources]
        shares = np.zeros((draws + 1, count + 1, size))
        shares[:, 0, state] = 1
        arrivals = shares.copy()
        staying = np.exp(-np.cumsum(leaving, axis=1) + leaving)[..., sources] * moving
        for j in range(count):
            if reset:
                flow = np.einsum("dje,dje->de", arrivals[:, j::-1][..., sources], staying[:, : j + 1])
            else:
                flow = shares[:, j, sources] * moving[:, j]
            arrivals[:, j + 1] = flow @ np.eye(size)[targets]
            shares[:, j + 1] = shares[:, j] + arrivals[:, j + 1] - flow @ np.eye(size)[sources]
        return shares[:, np.clip(count_before(grid, times), 0, count)]

    def _shares(self, state: int, s: float, times: Array, profile: Profile | None) -> Array:
        if self.clock == "forward":
            shares = self._forward(state, s, times, profile)
        else:
            shares = self._on_even_steps(state, s, times, profile, 0, 0)[0]
        if shares.min() < -1e-6:
            raise DataError(
                tr(
                    "This profile's hazards are too high for the few patients at risk late in follow-up. "
                    "Choose an earlier time."
                )
            )
        shares[times > self.last_time * (1 + 1e-8)] = np.nan
        return np.clip(shares, 0, 1)

    def probabilities(self, s: float, t: float, profile: Profile | None = None) -> pd.DataFrame:
        """From each state at `s` (rows) to each at `t` (columns); NaN after follow-up."""
        require_order(s, t)
        rows = [self._shares(state, s, np.array([float(t)]), profile)[0] for state in range(len(self.states))]
        return pd.DataFrame(rows, index=self.states, columns=self.states)

    def occupation(
        self,
        start: Any,
        s: float,
        times: Sequence[float] | Array,
        profile: Profile | None = None,
        *,
        draws: int = 300,
        seed: int = 0,
    ) -> pd.DataFrame:
        """By state and time, for someone in `start` at `s`. The errors come from seeded draws."""
        wanted, state = requested_times(times), int(level_codes([start], self.states, "start")[0])
        require_order(s, wanted.min())
        drawn = self._on_even_steps(state, s, wanted, profile, draws, seed)
        shares = self._shares(state, s, wanted, profile)
        drawn = np.clip(drawn - drawn[0] + shares, 0, 1)  # centred on the exact estimate, not on its steps
        return state_frame(
            self.states,
            [
                drawn_estimates(drawn[..., k], self.level, None).assign(time=wanted)
                for k in range(len(self.states))
            ],
        )


def multistate_cox(
    data: pd.DataFrame,
    *,
    subject: str,
    start: str,
    stop: str,
    source: str,
    target: str,
    covariates: Any = None,
    clock: str = "forward",
    ties: str = "efron",
    transitions: Sequence[Sequence[Any]] | None = None,
    level: float = 0.95,
    cluster: str | None = None,
) -> TransitionCoxFit:
    """Hazard ratios for each transition between states, by one Cox model for each.

    Args:
        data: One row per stay, as `wide_to_stays` gives, or per part of a stay where covariates change.
        subject: Column that identifies the patient.
        start: Column of the time at which the stay starts.
        stop: Column of the time at which it ends.
        source: Column of the state during the stay.
        target: Column of the state reached at `stop`, missing if censored.
        covariates: One list for all transitions, written as for `cox`, or a dict such as `{"0->1": ["age"]}`.
        clock: "forward" counts time since the origin, and "reset" since entry into the state.
        ties: "efron" or "breslow".
        transitions: The moves allowed, as pairs of states; any other raises `DataError`. By default, those
            seen.
        level: Level of the intervals, between 0 and 1.
        cluster: Column of groups whose rows may be alike, such as one patient's grafts. Errors are then
            robust. Those of `.occupation` are not.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio`, its limits `lower` and `upper`, and `p` by term.
        Also `.wald_tests()`, `.plot()`, `.loglik`, `.aic`, `.converged`, `.dropped` and `.notes`.
        Terms are named as in `0->1: age`. Predictions: `.probabilities(s, t, profile)` and
        `.occupation(start, s, times, profile)`. `.save(path)` writes it for `load_model`.

    Example:
        >>> cohort = sc.example()
        >>> stays = sc.wide_to_stays(cohort, time="years", end="end", events={"rejection": "rejection_years"})
        >>> columns = dict(subject="·patient", start="·start", stop="·stop", source="·from", target="·to")
        >>> fit = sc.multistate_cox(stays, covariates={"start->death": ["recipient_age"]}, **columns)
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'start->death: recipient_age': 1.07}
    """
    require_choice("clock", clock, CLOCKS)
    stays = read_stays(
        data, subject, start, stop, source, target, [*all_columns(covariates), cluster], transitions
    )
    lists = covariates_by_part(covariates, [stays.name(pair) for pair in stays.transitions])
    entered = np.zeros(len(stays.start))
    if clock == "reset":
        # Consecutive rows in one state are one stay, whose clock runs on.
        codes = pd.factorize(stays.patient)[0]
        order = np.lexsort((stays.start, codes))
        new = np.append(
            True,
            (np.diff(codes[order]) != 0)
            | (np.diff(stays.source[order]) != 0)
            | (stays.target[order][:-1] >= 0),
        )
        entered[order] = stays.start[order][np.flatnonzero(new)][np.cumsum(new) - 1]
    timed = stays.frame.assign(**{"·entry": stays.start - entered, "·time": stays.stop - entered})
    models, designs, sparse = {}, [], []
    for pair in stays.transitions:
        name, rows = (
            stays.name(pair),
            timed.assign(**{"·event": stays.target == pair[1]})[stays.source == pair[0]],
        )
        model = models[pair] = cox(
            rows,
            time="·time",
            event="·event",
            entry="·entry",
            covariates=lists[name],
            ties=ties,
            level=level,
            cluster=cluster,
        )
        designs.append(
            replace(model._design, terms=tuple(replace(term, prefix=name) for term in model.terms))
        )
        if model.events < EVENTS_PER_COEFFICIENT * model._design.size:
            sparse.append(Part(name))
    optimum = side_by_side([model._optimum for model in models.values()])
    notes = [
        tr(
            "Fewer than 10 events per coefficient on {transitions}: those estimates are unstable.",
            transitions=listing(sparse),
        )
    ] * bool(sparse)
    notes += [] if cluster is None else clusters_of(stays.frame, cluster)[1]
    fields = fit_fields(
        optimum,
        designs,
        np.arange(len(optimum.point)),
        stays,
        events=int((stays.target >= 0).sum()),
        level=level,
        notes=notes,
        robust=cluster is not None,
    )
    return TransitionCoxFit(
        **fields, states=stays.states, clock=clock, last_time=float(stays.stop.max()), _models=models
    )
