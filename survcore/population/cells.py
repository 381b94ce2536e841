"""Cutting follow-up where a patient changes cell of the life table."""

from dataclasses import dataclass

import numpy as np

from survcore.engine.kernels import kernel
from survcore.runtime.arrays import Array

_SLACK = 1e-9  # years; a birthday this close to the end of follow-up starts no new cell


@dataclass(frozen=True)
class Pieces:
    """Stretches of constant rate, patient after patient. Everyone has at least one."""

    counts: Array
    begins: Array
    ends: Array
    rates: Array

    @property
    def firsts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    @property
    def lasts(self) -> Array:
        return np.cumsum(self.counts) - 1


@kernel
def cut(
    sex: Array, age: Array, date: Array, start: Array, stop: Array, ages: Array, years: Array, table: Array
) -> tuple[Array, Array, Array, Array]:
    """The fields of `Pieces`, all in years."""
    ages_passed, years_passed = np.searchsorted(ages, age + start), np.searchsorted(years, date + start)
    room = len(age) + (np.searchsorted(ages, age + stop) - ages_passed).sum()
    room += (np.searchsorted(years, date + stop) - years_passed).sum()
    counts = np.zeros(len(age), np.int64)
    begins, ends, rates = np.empty(room), np.empty(room), np.empty(room)
    used = 0
    for i in range(len(age)):
        now, a, y = start[i], max(ages_passed[i] - 1, 0), max(years_passed[i] - 1, 0)
        while True:
            while a + 1 < len(ages) and ages[a + 1] - age[i] <= now + _SLACK:
                a += 1
            while y + 1 < len(years) and years[y + 1] - date[i] <= now + _SLACK:
                y += 1
            birthday = ages[a + 1] - age[i] if a + 1 < len(ages) else np.inf
            new_year = years[y + 1] - date[i] if y + 1 < len(years) else np.inf
            change = min(birthday, new_year)
            done = change >= stop[i] - _SLACK
            begins[used], ends[used], rates[used] = now, stop[i] if done else change, table[sex[i], y, a]
            used += 1
            counts[i] += 1
            if done:
                break
            now = change
    return counts, begins[:used], ends[:used], rates[:used]
