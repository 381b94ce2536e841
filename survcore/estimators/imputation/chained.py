"""Chained equations, with the event and the cumulative hazard as predictors (White and Royston 2009)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.engine.design import MOST_LEVELS
from survcore.engine.inputs import categories, complete_rows, durations, indicator, numbers, require_columns
from survcore.engine.kernels import THREADS, blocks, in_threads, one_blas_thread
from survcore.engine.replicates import Progress
from survcore.engine.results import Displayed
from survcore.engine.ties import rank_times
from survcore.estimators.imputation.draws import drawn_levels, matched_donors
from survcore.estimators.survival.counts import tally
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

MOST_COPIES, _MOST_ROUNDS, _MOST_IMPUTED_LEVELS, _FEWEST_SEEN = 1000, 200, 30, 10


@dataclass(frozen=True)
class _Column:
    name: str
    values: Array  # standardised numbers, or the codes of the levels
    levels: int  # 0 for a number
    seen: Array
    unseen: Array

    def coded(self, values: Array) -> Array:
        """As predictors."""
        if not self.levels:
            return values[None]
        shares = np.bincount(self.values[self.seen], minlength=self.levels)[1:, None] / len(self.seen)
        return (values == np.arange(1, self.levels)[:, None]) - shares


@dataclass(frozen=True, eq=False, repr=False)
class Imputed(Displayed):
    frames: list[pd.DataFrame]
    missing: pd.DataFrame  # where each incomplete column had no value
    chains: Mapping[str, Array]  # by copy and round: the imputed values' mean, or one level's share
    notes: tuple[str, ...]

    def convergence(self) -> pd.Series:
        """Gelman and Rubin's ratio over the later half of the rounds. Near 1, the copies have mixed."""
        ratios = {}
        for column, chains in self.chains.items():
            late = chains[:, chains.shape[1] // 2 :]
            within = late.var(axis=1, ddof=1).mean() if late.shape[1] > 1 else 0.0
            ratios[column] = (
                np.sqrt(1 - 1 / late.shape[1] + late.mean(axis=1).var(ddof=1) / within) if within else np.nan
            )
        return pd.Series(ratios, dtype=float)

    def summary(self) -> pd.DataFrame:
        """By column, the number of values imputed and `convergence`."""
        return pd.DataFrame({"missing": self.missing.sum(), "convergence": self.convergence()})


def _read(data: pd.DataFrame, name: str) -> _Column:
    absent = data[name].isna().to_numpy()
    seen, unseen = np.flatnonzero(~absent), np.flatnonzero(absent)
    if len(unseen) and len(seen) < _FEWEST_SEEN:
        raise DataError(
            tr(
                "Column “{column}” has {n} values, too few to impute from. Leave it out.",
                column=name,
                n=len(seen),
            )
        )
    if data[name].dtype.kind in "iufmM":
        values = numbers(data, name)
        return _Column(name, (values - values[seen].mean()) / (values[seen].std() or 1), 0, seen, unseen)
    codes, levels = categories(data[name])
    if len(levels) > (_MOST_IMPUTED_LEVELS if len(unseen) else MOST_LEVELS):
        raise DataError(
            tr(
                "“{column}” has {n} levels, too many for imputation. Merge levels, or leave it out.",
                column=name,
                n=len(levels),
            )
        )
    return _Column(name, codes, len(levels), seen, unseen)


def _outcome(
    data: pd.DataFrame, time: str, events: Sequence[str], entry: str | None
) -> tuple[Array, list[str]]:
    """Each kind of event and its Nelson-Aalen hazard. A row that has no outcome is put at their mean."""
    frame = complete_rows(data.reset_index(drop=True), [time, entry, *events]).frame
    ranks = rank_times(durations(frame, time), None if entry is None else durations(frame, entry))
    predictors = np.zeros((2 * len(events), len(data)))
    for k, column in enumerate(events):
        happened = indicator(frame, column)
        hazard = np.append(0, np.cumsum(tally(ranks, happened).hazard))
        for row, values in enumerate((happened, hazard[ranks.stop + 1] - hazard[ranks.start + 1])):
            predictors[2 * k + row, frame.index] = (values - values.mean()) / (values.std() or 1)
    note = tr(
        "{n} rows have no outcome, which is never imputed. Models leave them out.", n=len(data) - len(frame)
    )
    return predictors, [note] if len(frame) < len(data) else []


def _chain(
    columns: list[_Column], outcome: Array, rounds: int, generator: np.random.Generator
) -> list[Array]:
    """For each incomplete column, by round, the rows whose values its gaps take."""
    donors = {column.name: generator.choice(column.seen, len(column.unseen)) for column in columns}
    parts = [np.ones((1, outcome.shape[1])), outcome]
    for column in columns:
        values = column.values.copy()
        values[column.unseen] = values[donors[column.name]]
        parts.append(column.coded(values))
    x, ends = np.vstack(parts), np.cumsum([len(part) for part in parts])
    incomplete = [
        (column, slice(ends[k + 1], ends[k + 2])) for k, column in enumerate(columns) if len(column.unseen)
    ]
    coefficients = [
        np.zeros((max(column.levels - 1, 0), len(x) - (rows.stop - rows.start)))
        for column, rows in incomplete
    ]
    examples = [
        column.seen[np.unique(column.values[column.seen], return_index=True)[1]]
        if column.levels
        else column.seen
        for column, _ in incomplete
    ]
    history = [np.empty((rounds, len(column.unseen)), np.int32) for column, _ in incomplete]
    for turn in range(rounds):
        for k, (column, rows) in enumerate(incomplete):
            seen, unseen = (
                np.delete(x.take(places, axis=1), rows, axis=0) for places in (column.seen, column.unseen)
            )
            if column.levels > 1:
                levels = column.values[column.seen] == np.arange(1, column.levels)[:, None]
                drawn = examples[k][drawn_levels(seen, levels, unseen, coefficients[k], generator)]
            else:
                drawn = column.seen[matched_donors(seen, 1.0 * column.values[column.seen], unseen, generator)]
            x[rows, column.unseen], history[k][turn] = x[rows][:, drawn], drawn
    return history


def _traced(data: pd.DataFrame, column: _Column) -> Array:
    if column.levels:
        return 1.0 * (column.values == np.bincount(column.values[column.seen]).argmax())
    return numbers(data, column.name)


@one_blas_thread
def impute(
    data: pd.DataFrame,
    *,
    columns: Sequence[str],
    time: str,
    event: str,
    m: int = 20,
    seed: int = 0,
    entry: str | None = None,
    competing: str | None = None,
    rounds: int = 10,
    progress: Progress | None = None,
) -> Imputed:
    """Copies of the data with their gaps filled, by chained equations, for `pool`.

    Each column is predicted from the others and the outcome. A gap always takes a value that was observed.

    Args:
        data: One row per patient.
        columns: The columns to complete, and any complete ones that help to predict them. Never the outcome.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        m: The number of copies, from 2 to 1,000.
        seed: Seed of the random draws.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        competing: Column of 0/1 or booleans that marks the rows that end in another event.
        rounds: The passes over the columns for each copy, from 1 to 200.
        progress: Called with the share done, from 0 to 1.

    Returns:
        `.frames`, the `m` completed copies of `data`; `.missing`, true where a value was filled;
        `.convergence()`, near 1 for each column once the copies have mixed; and `.notes`.

    Example:
        >>> cohort, outcome = sc.example(), {"time": "years", "event": "dialysis"}
        >>> cohort.loc[::10, "donor_age"] = None
        >>> copies = sc.impute(cohort, columns=["donor_age", "recipient_age"], m=5, **outcome)
        >>> copies.missing.sum().to_dict(), len(copies.frames), copies.frames[0]["donor_age"].hasnans
        ({'donor_age': 287}, 5, False)
    """
    names = require_columns(data, [columns] if isinstance(columns, str) else columns)
    if outcomes := [name for name in names if name in (time, event, entry, competing)]:
        raise DataError(
            tr("“{columns}” is the outcome, which is never imputed. Leave it out.", columns=listing(outcomes))
        )
    if not (2 <= m <= MOST_COPIES and 1 <= rounds <= _MOST_ROUNDS):
        raise DataError(
            tr(
                "Choose from 2 to {copies} copies, and at most {rounds} rounds.",
                copies=MOST_COPIES,
                rounds=_MOST_ROUNDS,
            )
        )
    outcome, notes = _outcome(data, time, [event, *filter(None, [competing])], entry)
    read = [_read(data, name) for name in names]
    incomplete = [column for column in read if len(column.unseen)]
    seeds = np.random.SeedSequence(abs(seed)).spawn(m)
    traced, frames, traces = [_traced(data, column) for column in incomplete], [], []
    for cut in blocks(m, 2 * THREADS):
        for history in in_threads(
            lambda copy_seed: _chain(read, outcome, rounds, np.random.default_rng(copy_seed)), seeds[cut]
        ):
            completed = {}
            for column, donors in zip(incomplete, history):
                places = np.arange(len(data))
                places[column.unseen] = donors[-1]
                completed[column.name] = data[column.name].array.take(places)
            frames.append(_with(data, completed))
            traces.append([values[donors].mean(axis=1) for values, donors in zip(traced, history)])
        if progress is not None:
            progress(len(frames) / m)
    chains = {column.name: np.array([trace[k] for trace in traces]) for k, column in enumerate(incomplete)}
    return Imputed(frames, data[list(chains)].isna(), chains, tuple(notes))


def _with(data: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    copy = data.copy(deep=False)
    for name, values in columns.items():
        copy[name] = pd.Series(values, data.index, data[name].dtype)
    return copy
