"""How the numbers are to be read: their unit, the codes among them, a late entry, and counts of patients."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.cohort.names import Name
from survcore.cohort.proposals.pieces import Spans
from survcore.cohort.proposals.proposal import MOST_ANSWERS, Answer, Columns, Proposal, quoted, with_roles
from survcore.cohort.settings import UNITS, Settings, Unit
from survcore.cohort.values import holds_years, unit_by_size
from survcore.population.matching import OLDEST, PER_YEAR
from survcore.text.i18n import listing, tr, value_text

_FEWEST_ROWS = 20
_CODE = re.compile(r"(?:9+[789]|8{2,}|7{2,})(?:\.9+)?|-(?:[1-9]|9+[5-9]|8+|7+)")


def _codes_in(values: pd.Series) -> list[float]:
    """Such as 999 or -1, where they stand apart from the real times or are far too common."""
    sizes = values.value_counts()
    near = sizes.index[(sizes.index < 0) | (np.floor(sizes.index) % 10 >= 7) & (sizes.index > 76)]
    suspects = [
        value
        for value in near
        if abs(value) % 100 // 10 in (0, 7, 8, 9) and _CODE.fullmatch(value_text(float(value)))
    ]
    real = sizes.drop(suspects)
    if real.empty:
        return []
    return [
        float(value)
        for value in suspects
        if (value < 0 and real.index.min() >= 0 and (sizes[value] > 1 or value in (-1, -99, -999, -9999)))
        or value > real.index.max() * (1 if sizes[value] > 1 else 1.1)
        or (value > 900 and sizes[value] > max(1, real.max()))
    ]


def _duration_columns(table: Columns, settings: Settings) -> list[str]:
    roles = settings.roles
    durations = (roles.time, roles.event_time) if roles.mode == "duration" else ()
    return [column for column in durations if column is not None and column in table.numeric]


def propose_codes(table: Columns, settings: Settings) -> Proposal | None:
    columns = _duration_columns(table, settings)
    codes = sorted({code for column in columns for code in _codes_in(table.frame[column])})
    real = with_roles(settings, missing_codes=())
    if not codes:
        return Proposal((), fallback=real)
    values, rows = listing(codes), int(table.frame[columns].isin(codes).any(axis=1).sum())
    answers = (
        Answer(tr("{values} means unknown", values=values), with_roles(settings, missing_codes=tuple(codes))),
        Answer(tr("{values} is a real time", values=values), real),
    )
    doubt = tr(
        "Column {columns} holds {values} in {n} rows. Is that a code for “unknown”?",
        columns=quoted(columns),
        values=values,
        n=rows,
    )
    return Proposal(answers, doubt=doubt)


def _unit_by_comparison(table: Columns, settings: Settings, time: str) -> tuple[Unit, str] | None:
    """From a copy whose unit is known, or from the dates."""
    sample, roles = table.sample, settings.roles
    years = {
        column: sample[column] / PER_YEAR[unit]
        for column in table.numeric
        if column != time and (unit := table.stated_unit(column))
    }
    if roles.origin in table.dated:
        years |= {c: (sample[c] - sample[roles.origin]).dt.days / PER_YEAR["days"] for c in table.dated}
    for column, known in years.items():
        ratios = (sample[time] / known)[known > 0.1].dropna()
        for tried, per_year in PER_YEAR.items():
            if len(ratios) >= 5 and np.isclose(ratios, per_year, rtol=0.03).mean() > 0.8:
                return tried, column  # type: ignore[return-value]
    return None


def propose_unit(table: Columns, settings: Settings) -> Proposal | None:
    columns = _duration_columns(table, settings)
    if not columns:
        return None
    time = columns[0]

    def answer(unit: Unit) -> Answer:
        # Another endpoint's time was found on the same axis.
        events = [
            source
            if source.time not in table.numeric
            or table.stated_unit(str(source.time))
            or source.unit != settings.roles.unit
            else replace(source, unit=unit)
            for source in settings.events
        ]
        label = tr("“{column}” is in {unit}", column=time, unit=tr(UNITS[unit]))
        return Answer(label, replace(with_roles(settings, unit=unit), events=tuple(events)))

    if stated := table.stated_unit(time):
        return Proposal((answer(stated),), tr("The column says so."))
    if compared := _unit_by_comparison(table, settings, time):
        return Proposal(
            (answer(compared[0]),), tr("In that unit it agrees with “{column}”.", column=compared[1])
        )
    values = table.frame[time][~table.frame[time].isin(settings.roles.missing_codes)]
    possible = [
        unit for unit in ("days", "weeks", "months", "years") if values.max() / PER_YEAR[unit] <= OLDEST
    ]
    doubt = tr("Column “{column}” gives no unit. In which is it?", column=time)
    return Proposal(tuple(map(answer, dict.fromkeys([unit_by_size(values), *possible]))), doubt=doubt)  # type: ignore[arg-type]


def _continues(table: Columns, start: str, stop: str) -> bool:
    """Return whether two columns are the starts and ends of rows that follow one another in the file."""
    if (table.sample[start] < table.sample[stop]).mean() < 0.95:
        return False
    rows = table.frame[[start, stop]].head(5000)
    return Spans.of(*rows.to_numpy(float, na_value=np.nan).T).are_in_sequence


def _entries_by_values(table: Columns, stop: str, columns: list[str]) -> list[str]:
    """Return the columns that lie just below times which are all far from zero, as ages at entry do."""
    ends = table.sample[stop].dropna()
    if len(ends) < _FEWEST_ROWS or ends.min() < ends.max() / 4:
        return []
    starts = table.sample.loc[ends.index, columns]
    below = [
        column
        for column, start in starts.items()
        # By chance, a fair share of them would pass another row's end.
        if (start <= ends).all()
        and (start < ends).mean() > 0.95
        and (start > ends.quantile(0.2)).mean() > 0.05
    ]
    return sorted(map(str, below), key=lambda column: starts[column].mean())


def _may_be_a_code(table: Columns, column: str) -> bool:
    """Return whether a column holds a few small whole numbers, and nothing says that they are times."""
    values = table.sample[column].dropna()
    is_timed = table.names[column].has("duration") or table.stated_unit(column)
    return not is_timed and values.nunique() > 1 and bool(values.isin(range(10)).all())


def propose_entry(table: Columns, settings: Settings) -> Proposal | None:
    roles, sample = settings.roles, table.sample
    nothing = with_roles(settings, entry=None)
    if roles.mode != "duration" or roles.time not in table.numeric:
        return Proposal((), fallback=nothing)
    taken = {
        roles.time,
        roles.status,
        roles.event_time,
        *(source.time for source in settings.events),
        *(source.status for source in settings.events),
    }
    candidates = [
        column
        for column in table.numeric
        if column not in taken
        and (
            {"entry", "entree", "start", "debut", "truncation", "troncature"} & set(table.names[column].words)
            or (
                table.names[column].has("duration")
                and "1" in table.names[column].words
                and "2" in table.names[roles.time].words
            )
        )
        and not holds_years(sample[column])
        and sample[column].notna().mean() > 0.9
        and (sample[column] > sample[roles.time]).mean() < 0.05
    ]
    clear = [
        column
        for column in candidates
        if table.names[column].is_only("origin", "duration", "unit", "follow")
        and not _may_be_a_code(table, column)
    ]
    evidence = tr("Its name says so, and it comes before the end of follow-up.")
    if not clear:
        clear = [
            column
            for column in table.numeric
            if column not in taken and _continues(table, column, roles.time)
        ]
        evidence = tr("Its rows follow one another in time, each starting where another ends.")
    unused = [column for column in table.numeric if column not in taken]
    likely = [] if clear else _entries_by_values(table, roles.time, unused)
    candidates = list(dict.fromkeys([*likely, *candidates]))
    answers = [
        Answer(tr("Follow-up starts at “{column}”", column=column), with_roles(settings, entry=column))
        for column in dict.fromkeys([*clear, *candidates])
    ]
    if len(clear) == 1:
        return Proposal(tuple(answers), evidence)
    if not candidates:
        return Proposal((), fallback=nothing)
    doubt = tr("Are patients followed only from {columns} on?", columns=quoted(candidates))
    answers = answers[: MOST_ANSWERS - 1]
    answers.insert(1 if likely else 0, Answer(tr("Everyone is followed from the origin"), nothing))
    return Proposal(tuple(answers), doubt=doubt)


def _is_age_at(age: Name, origin: Name | None) -> bool:
    """Return whether the name of an age gives no other moment than the origin's."""
    if origin is None:
        return age.is_only("age", "unit", "year", "transplant", "origin")
    if not age.senses <= {"age", "unit", "year", "transplant", "origin", "filler"}:
        return False
    if age.unknown:  # "Age at listing" goes with "Listing date"
        return set(age.unknown) <= set(origin.words)
    if age.has("transplant") == origin.has("transplant"):
        return True
    other = origin if age.has("transplant") else age
    return not other.unknown and not any(word.startswith(("diag", "dx", "onset")) for word in other.words)


def propose_age(table: Columns, settings: Settings) -> Proposal | None:
    names = table.names
    candidates = [
        column
        for column in table.numeric
        if "age" in names[column].words
        and column not in (settings.roles.time, settings.roles.entry)
        and not names[column].has("relative", "death", "last", "end", "follow", "recurrence", "graft")
        and (table.sample[column].max() > 6 or names[column].is_only("age", "unit"))  # not a class of age
    ]
    if not candidates:
        return Proposal((), fallback=with_roles(settings, age=None, age_unit=None))
    origin = names.get(str(settings.roles.origin))
    clear = [c for c in candidates if _is_age_at(names[c], origin)]
    candidates.sort(
        key=lambda c: (
            c not in clear,
            not (origin and names[c].senses & origin.senses & {"transplant", "origin"}),
            not names[c].has("transplant"),
            len(names[c].words),
        )
    )
    best = candidates[0]

    def answer(column: str, unit: Unit | None = None) -> Answer:
        unit = unit or table.stated_unit(column) or "years"
        label = tr("The age is “{column}”, in {unit}", column=column, unit=tr(UNITS[unit]))
        return Answer(
            label,
            with_roles(
                settings,
                age=column,
                age_unit=None if unit == "years" and not table.stated_unit(column) else unit,
            ),
        )

    if not table.stated_unit(best) and table.sample[best].quantile(0.9) > OLDEST - 15:
        units: list[Unit] = (
            ["days", "months"] if table.sample[best].max() > 12 * OLDEST else ["months", "days"]
        )
        doubt = tr("Column “{column}” gives no unit. In which is it?", column=best)
        return Proposal(tuple(answer(best, unit) for unit in units), doubt=doubt)
    rivals = [c for c in clear if c != best and table.sample[c].corr(table.sample[best]) < 0.999]
    if best in clear and not rivals:
        return Proposal((answer(best),), tr("Its name says so."))
    none = Answer(tr("The file has no such age"), with_roles(settings, age=None, age_unit=None))
    doubt = tr("Which column is the age at the origin: {columns}?", columns=quoted([best, *rivals]))
    return Proposal((*map(answer, [best, *rivals][: MOST_ANSWERS - 1]), none), doubt=doubt)


def propose_counts(table: Columns, settings: Settings) -> Proposal | None:
    roles, frame = settings.roles, table.frame
    each = with_roles(settings, count=None)
    if roles.patient or roles.time not in frame or roles.status not in frame:
        return Proposal((), fallback=each)
    for column in table.numeric:
        values, name = frame[column], table.names[column]
        counting = name.has("count") or name.words in (("weight",), ("w",), ("poids",), ("cases",))
        if not counting or column in (roles.time, roles.status) or values.isna().any() or (values % 1).any():
            continue
        numbering = len(values) > 5 and values.is_unique and values.is_monotonic_increasing
        if values.min() < 0 or values.max() < 2 or numbering or frame.drop(columns=column).duplicated().any():
            continue
        answers = (
            Answer(
                tr("Each row stands for “{column}” patients", column=column),
                with_roles(settings, count=column),
            ),
            Answer(tr("Each row is one patient"), each),
        )
        named = name.is_only("count")
        if named or (len(frame) < 200 and values.min() < 10 and table.sample[roles.time].duplicated().any()):
            return Proposal(
                answers if named else answers[::-1],
                doubt=tr("Does “{column}” count the patients of each row?", column=column),
            )
    return Proposal((), fallback=each)
