"""Levels that cannot bear an absolute difference. Unlike a ratio, it does not run away to show them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survcore.engine.design import Term, level_codes
from survcore.engine.inputs import FollowUp
from survcore.text.i18n import listing, tr

_FEWEST_EVENTS = 5


@dataclass(frozen=True)
class SparseLevels:
    few_events: tuple[str, ...]  # the terms whose level or reference has too few for a variance
    followed_until: dict[str, float]  # by term, the last time at which it has patients on both sides

    def unfollowed(self, time: float) -> list[str]:
        return [name for name, last in self.followed_until.items() if last < time * (1 - 1e-8)]

    def notes(self, time: float) -> list[str]:
        notes = []
        if names := self.unfollowed(time):
            notes.append(
                tr(
                    "For {terms}, one of the two groups is not followed until {time:.4g}, so its difference "
                    "there means nothing.",
                    terms=listing(names),
                    time=float(time),
                )
            )
        if self.few_events:
            notes.append(
                tr(
                    "For {terms}, one of the two groups has fewer than 5 events, so the interval and p are "
                    "too small.",
                    terms=listing(self.few_events),
                )
            )
        return notes


def sparse_levels(terms: Sequence[Term], rows: FollowUp, until: float) -> SparseLevels:
    followed: dict[str, float] = {}
    few, happened = [], rows.event & (rows.time <= until * (1 + 1e-8))
    for term in (term for term in terms if len(term.factors) == 1 and term.factors[0].column in rows.frame):
        factor, values = term.factors[0], rows.frame[term.factors[0].column]
        if factor.levels is not None:
            codes = level_codes(values, factor.levels, factor.column)
            sides = [codes == 0, codes == level_codes(term.parts, factor.levels, factor.column)[0]]
        elif np.isin(values, ends := (values.min(), values.max())).all():
            sides = [(values == end).to_numpy() for end in ends]
        else:
            continue
        followed[term.mention] = float(min(rows.time[side].max() for side in sides))
        if min(happened[side].sum() for side in sides) < _FEWEST_EVENTS:
            few.append(term.mention)
    return SparseLevels(tuple(few), followed)
