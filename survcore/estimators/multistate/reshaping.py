"""From the layouts in which cohorts are kept to those that the models take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import complete_rows, durations, require_columns
from survcore.estimators.multistate.stays import read_stays, refuse_patients
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import listing, tr

STAY_COLUMNS = {"subject": "·patient", "start": "·start", "stop": "·stop", "source": "·from", "target": "·to"}


def wide_to_stays(
    data: pd.DataFrame,
    *,
    time: str,
    end: str,
    events: Mapping[str, str],
    first: str = "start",
    same_day: float | None = None,
) -> pd.DataFrame:
    """One row per stay in a state, from one row per patient, for the multi-state models.

    Args:
        data: One row per patient. Those that lack `time` are left out.
        time: Column of the time at which follow-up ends.
        end: Column that names the state reached at `time`, missing if censored.
        events: For each intermediate state, its column of times, missing if it was never reached.
        first: The name of the state in which everyone starts.
        same_day: The stay, in the unit of `time`, that parts two moves made at one time. Without it, they
            raise `DataError`.

    Returns:
        A DataFrame with the columns of `data` and the new ·patient, ·start, ·stop, ·from and ·to. Notes are
        in `.attrs["notes"]`.

    Example:
        >>> patient = pd.DataFrame({"years": [7.0], "end": ["death"], "relapse": [2.0]})
        >>> stays = sc.wide_to_stays(patient, time="years", end="end", events={"relapsed": "relapse"})
        >>> stays[["·start", "·stop", "·from", "·to"]]
           ·start  ·stop     ·from       ·to
        0     0.0    2.0     start  relapsed
        0     2.0    7.0  relapsed     death
    """
    sample = complete_rows(data, [time], [end, *events.values()])
    frame, last = sample.frame, durations(sample.frame, time)
    final = [str(state) for state in pd.Series(frame[end].dropna().unique()).sort_values()]
    states = list(dict.fromkeys([first, *events, *final]))
    if len(states) < 1 + len(events) + len(final):
        raise DataError(tr("Two states have the same name. Rename one."))
    times = np.column_stack([*(durations(frame, column) for column in events.values()), last])
    for own, column in zip(times.T, events.values()):
        refuse_rows(
            own > last * (1 + 1e-8),
            frame.index,
            column,
            tr("the event comes after the end of follow-up."),
            tr("Correct or remove these rows."),
        )
    reached = np.tile(np.arange(1, len(events) + 2), (len(frame), 1))
    reached[:, -1] = pd.Index(states).get_indexer(frame[end].astype("str"))
    order = np.argsort(np.minimum(times, last[:, None]), axis=1, kind="stable")
    times, reached = np.take_along_axis(times, order, 1), np.take_along_axis(reached, order, 1)
    row, step = np.nonzero(np.isfinite(times))
    stop, target = times[row, step], reached[row, step]
    start, tied = np.zeros(len(stop)), np.zeros(len(stop), bool)
    for k in range(times.shape[1]):
        own = np.flatnonzero(step == k)
        start[own] = stop[own - 1] if k else 0
        tied[own] = (stop[own] <= start[own] * (1 + 1e-8)) & (target[own] >= 0)
        stop[own] = np.where(tied[own], start[own] + (same_day or 0), stop[own])
    if same_day is None:
        refuse_patients(
            tied,
            frame.index.to_numpy()[row],
            time,
            tr("a stay must end after it starts. Give same-day moves a short stay, such as half a day."),
        )
    source = np.where(step == 0, 0, np.roll(target, 1))
    labelled = (pd.Categorical.from_codes(codes, states) for codes in (source, target))
    stays = (
        data.loc[data[time].notna()]
        .iloc[row]
        .assign(**dict(zip(STAY_COLUMNS.values(), [row + 1, start, stop, *labelled])))
    )
    stays = stays[stop > start]
    if stays[STAY_COLUMNS["target"]].notna().sum() != frame[[end, *events.values()]].notna().to_numpy().sum():
        raise DataError(tr("Some transitions would be lost in reshaping. Check the times of the events."))
    note = tr(
        "A move at the same time as the one before it was put {gap:.3g} later, in rows {rows}.",
        gap=float(same_day or 0),
        rows=listing(frame.index[row[tied]]),
    )
    stays.attrs = {"notes": sample.notes + (note,) * bool(tied.any())}
    return stays


def stays_to_visits(
    data: pd.DataFrame, *, subject: str, start: str, stop: str, source: str, target: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Each stay as its two ends, for a Markov model on exact times; and the arguments that name them."""
    stays = read_stays(data, subject, start, stop, source, target)
    own = np.flatnonzero(stays.stop > stays.start)
    rows = data.dropna(subset=[subject, start, stop, source]).iloc[own.repeat(2)]
    reached = np.where(stays.target < 0, stays.source, stays.target)
    ends = {
        "·stay": own.repeat(2),
        "·at": np.column_stack([stays.start, stays.stop])[own].ravel(),
        "·state": pd.Categorical.from_codes(
            np.column_stack([stays.source, reached])[own].ravel(), stays.states
        ),
    }
    return rows.assign(**ends), {"subject": "·stay", "time": "·at", "state": "·state"}


def _stretches(
    visits: pd.DataFrame, table: pd.DataFrame, subject: str, changing: Sequence[str]
) -> pd.DataFrame:
    """From each visit to the next. Under a forward clock, their likelihoods multiply to the patient's."""
    by_patient = visits.groupby(subject, observed=True)
    following = by_patient[["·at", "·ever", "·died"]].shift(-1)
    kept = (following["·at"].notna() & visits[subject].isin(table[subject])).to_numpy()
    at, was_ill, until = visits["·at"][kept], visits["·ever"][kept], following["·at"][kept]
    ill, dead = following["·ever"][kept].astype(bool), following["·died"][kept].astype(bool)
    left = at.where(ill | dead, until)
    columns = {
        "·entry": at,
        "·left": left,
        "·right": until.where(ill & ~was_ill, left),
        "·ill": ill,
        "·time": until,
        "·dead": dead,
        "·was_ill": was_ill,
    }
    columns |= {name: values[kept] for name, values in by_patient[list(changing)].ffill().items()}
    rows = table.iloc[pd.Index(table[subject]).get_indexer(visits[subject][kept])].set_axis(at.index)
    return rows.assign(**{name: values.array for name, values in columns.items()})


def visits_to_illness(
    data: pd.DataFrame,
    *,
    subject: str,
    time: str,
    state: str,
    ill: Sequence[Any],
    dead: Sequence[Any],
    changing: Sequence[str] = (),
) -> pd.DataFrame:
    """One row per patient, from one row per visit, for `illness_death`.

    Illness starts before the first visit in an `ill` state, and is taken to last. Patients who are not
    healthy at their first visit are left out, with a note.

    Args:
        data: One row per visit; a death is a row too.
        subject: Column that identifies the patient.
        time: Column of the visit's time, or of the age then.
        state: Column of the state seen.
        ill: The values of `state` that mean ill.
        dead: The values of `state` that mean dead. All others mean healthy.
        changing: Columns that change between visits. There is then a row from each visit to the next, in
            which they hold their last known value, and the new column ·was_ill is the `ill_at_entry` of
            `illness_death`.

    Returns:
        A DataFrame with the new columns ·entry, ·left, ·right, ·ill, ·time and ·dead. Other columns keep
        their value at the first visit. Notes are in `.attrs["notes"]`.

    Example:
        >>> visits = pd.DataFrame({"id": 1, "age": [70, 72, 75, 76], "seen": ["well", "well", "ill", "dead"]})
        >>> columns = {"subject": "id", "time": "age", "state": "seen"}
        >>> rows = sc.visits_to_illness(visits, ill=["ill"], dead=["dead"], **columns)
        >>> rows[["·entry", "·left", "·right", "·ill", "·time", "·dead"]]
           ·entry  ·left  ·right  ·ill  ·time  ·dead
        0    70.0   72.0    75.0  True   76.0   True
    """
    require_columns(data, [subject, time, state, *changing])
    sample = complete_rows(data, [subject, time, state], list(data.columns))
    visits = sample.frame.assign(**{"·at": durations(sample.frame, time)}).sort_values(
        [subject, "·at"], kind="stable"
    )
    patient, at = visits[subject], visits["·at"]
    sick, died = visits[state].isin(ill), visits[state].isin(dead)
    refuse_patients(
        (died.groupby(patient).cumsum() - died > 0).to_numpy(),
        patient.to_numpy(),
        time,
        tr("a visit follows a final state, such as death. Correct or remove it."),
    )
    ever = sick.groupby(patient).cummax()
    healthy = ~ever & ~died
    left, right = at.where(healthy).groupby(patient).max(), at.where(sick).groupby(patient).min()
    columns = {
        "·entry": at.groupby(patient).min(),
        "·left": left,
        "·right": right.fillna(left),
        "·ill": right.notna(),
        "·time": at.groupby(patient).max(),
        "·dead": died.groupby(patient).any(),
    }
    firsts = visits.drop_duplicates(subject).drop(columns="·at")
    table = firsts.assign(
        **{name: values.loc[firsts[subject]].to_numpy() for name, values in columns.items()}
    )
    notes = list(sample.notes)
    if left.isna().any():
        notes.append(
            tr(
                "Left out because they are not healthy at their first visit: patients {patients}.",
                patients=listing(left.index[left.isna()]),
            )
        )
    if (recovered := ever & ~sick & ~died).any():
        notes.append(
            tr(
                "{n} patients were seen healthy again after illness; they count as ill from their first "
                "diagnosis.",
                n=patient[recovered].nunique(),
            )
        )
    table = table[table["·left"].notna()]
    if changing:
        table = _stretches(visits.assign(**{"·ever": ever, "·died": died}), table, subject, changing)
    table.attrs = {"notes": tuple(notes)}
    return table
