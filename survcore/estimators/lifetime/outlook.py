"""Hazards over a whole life, in every variant that the range must cover, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.engine.intervals import limits
from survcore.estimators.lifetime.lattice import EDGES, cell_of
from survcore.estimators.lifetime.surface import NUDGE
from survcore.runtime.arrays import Array

_RATES = ("death", "dialysis", "later_death")
_OLDEST_MEAN, _LONGEST_WHEN_OLDER = 100.0, 5.0  # years


@dataclass(frozen=True)
class Variants:
    """What the first axis of an array holds: the estimate, its nudges, then each family of assumptions."""

    nudges: int = 0
    families: tuple[tuple[str, ...], ...] = ()

    @property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(sum(self.families, ()), 1 + self.nudges)}

    def ranges(self, values: Array, level: float, scale: str, index: Any = None) -> pd.DataFrame:
        """On each side, the sampling margin and each family's furthest assumption add as squares."""
        values = values.reshape(len(values), -1)
        estimate = values[0]
        se = np.linalg.norm(values[1 : 1 + self.nudges] - estimate, axis=0) / NUDGE
        lower, upper = limits(estimate, se, level, scale)
        below, above = np.nan_to_num((estimate - lower) ** 2), np.nan_to_num((upper - estimate) ** 2)
        for family in self.families:
            shifts = values[[self.places[name] for name in family]] - estimate
            below, above = (
                below + shifts.min(axis=0, initial=0) ** 2,
                above + shifts.max(axis=0, initial=0) ** 2,
            )
        lower, upper = estimate - np.sqrt(below), estimate + np.sqrt(above)
        if scale != "plain":
            lower, upper = np.maximum(lower, 0), np.minimum(upper, np.inf if scale == "log" else 1)
        return pd.DataFrame({"estimate": estimate, "se": se, "lower": lower, "upper": upper}, index=index)


def longest_life(age: float) -> float:
    """Return the years that no group of this age can be expected to exceed."""
    return max(_OLDEST_MEAN - age, _LONGEST_WHEN_OLDER)


@dataclass(frozen=True)
class Course:
    """By variant, patient and time. With no dialysis in the model, the living all have their graft."""

    with_graft: Array
    on_dialysis: Array
    graft_years: Array
    dialysis_years: Array
    returned: Array  # the chance of having returned to dialysis

    @property
    def alive(self) -> Array:
        return self.with_graft + self.on_dialysis

    @property
    def years(self) -> Array:
        return self.graft_years + self.dialysis_years


@dataclass(frozen=True)
class Outlook:
    """Yearly rates by variant, patient and interval of the lattice."""

    death: Array
    variants: Variants = Variants()
    dialysis: Array | None = None
    later_death: Array | None = None

    def pooled_with(self, others: Sequence["Outlook"]) -> "Outlook":
        """Return the geometric mean of its rates and those of the other imputed copies.

        Its own variants move that mean in proportion. If it has any, each copy adds a nudge, so that
        their spread counts as in Rubin's rules.
        """
        copies, is_varied, nudges = 1 + len(others), len(self.death) > 1, self.variants.nudges

        def pooled(name: str) -> Array | None:
            if (rates := getattr(self, name)) is None:
                return None
            rates = np.maximum(rates, 1e-300)
            logs = np.log(np.maximum([getattr(each, name)[0] for each in (self, *others)], 1e-300))
            mean = logs.mean(axis=0)
            moved = rates / rates[0] * np.exp(mean)
            if not is_varied:
                return moved
            between = np.exp(mean + NUDGE * np.sqrt((1 + 1 / copies) / (copies - 1)) * (logs - mean))
            return np.concatenate([moved[: 1 + nudges], between, moved[1 + nudges :]])

        variants = replace(self.variants, nudges=nudges + copies) if is_varied else self.variants
        return replace(self, variants=variants, **{name: pooled(name) for name in _RATES})  # type: ignore[arg-type]

    def course(self, years: Any, given: float = 0.0) -> Course:
        """For someone who is alive, with their graft, at `given`. The integrals are exact."""
        wanted = np.clip(np.asarray(years, float), given, max(given, EDGES[-1]))
        edges = np.unique([given, *EDGES[(given < EDGES) & (wanted.max(initial=0) > EDGES)], *wanted])
        cells, widths, places = cell_of(edges[1:]), np.diff(edges), np.searchsorted(edges, wanted)

        def reached(steps: Array) -> Array:
            return np.concatenate([np.zeros((*steps.shape[:2], 1)), steps.cumsum(axis=2)], axis=2)

        leaving = (self.death if self.dialysis is None else self.death + self.dialysis)[..., cells] * widths
        with_graft = np.exp(-reached(leaving))
        stays = with_graft[..., :-1] * widths * special.exprel(-leaving)
        kept, graft_years = with_graft[..., places], reached(stays)[..., places]
        if self.dialysis is None or self.later_death is None:
            return Course(kept, 0 * kept, graft_years, 0 * kept, 0 * kept)
        rate, dying = self.dialysis[..., cells], np.maximum(self.later_death[..., cells] * widths, 1e-9)
        lasting = np.exp(-np.minimum(leaving, dying)) * special.exprel(-np.abs(leaving - dying))
        arrivals, returns = with_graft[..., :-1] * rate * widths * lasting, stays * rate
        on_dialysis, surviving = np.zeros(with_graft.shape), np.exp(-dying)
        for k in range(len(widths)):
            on_dialysis[..., k + 1] = on_dialysis[..., k] * surviving[..., k] + arrivals[..., k]
        # Deaths on dialysis are its rate times the time spent there.
        spent = (returns - np.diff(on_dialysis)) / dying * widths
        return Course(
            kept,
            on_dialysis[..., places],
            graft_years,
            reached(spent)[..., places],
            reached(returns)[..., places],
        )
