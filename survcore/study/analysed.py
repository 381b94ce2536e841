"""Whom a result rests on. The analysis says it, since only it knows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from survcore.population.life_table import LifeTable
from survcore.population.matching import Population
from survcore.study.columns import CAUSE, EVENT
from survcore.study.study import Study
from survcore.study.tables import count_patients


@dataclass(frozen=True)
class Analysed:
    patients: int
    rows: int
    events: int | None = None  # None if it follows several kinds of event
    event: str = ""  # the one counted, where it is not the study's endpoint
    left_out: int = 0  # patients, for a missing value
    varies: bool = False  # its parts leave out different patients, and `left_out` is the most
    until: float | None = None  # the time up to which `events` counts, if not all follow-up
    life_tables: tuple[LifeTable, ...] = ()  # those that they were matched with
    columns: tuple[str, ...] = field(default=(), compare=False)  # a model's, which no option need name

    def matched_with(self, *populations: Population | None) -> "Analysed":
        """Return the same patients, with the life tables of these populations."""
        tables = (population.table for population in populations if population is not None)
        return replace(self, life_tables=tuple(dict.fromkeys([*self.life_tables, *tables])))


def analysed_in(study: Study, rows: pd.DataFrame, cause: int | None = None) -> Analysed:
    """Count these rows of the study, the others being incomplete. `cause` singles out one kind of event."""
    patients, ended = count_patients(rows), rows[EVENT] if cause is None else rows[CAUSE] == cause
    event = "" if cause is None else study.cause_name(cause)
    return Analysed(patients, len(rows), int(ended.sum()), event, len(study.patients) - patients)


def in_common(study: Study, parts: Sequence[Analysed]) -> Analysed:
    """Return whom several fits rest on, or else the whole study."""
    tables = tuple(dict.fromkeys(table for part in parts for table in part.life_tables))
    columns = tuple(dict.fromkeys(column for part in parts for column in part.columns))
    if len({replace(part, life_tables=()) for part in parts}) == 1:
        return replace(parts[0], life_tables=tables, columns=columns)
    most = max(part.left_out for part in parts)
    return replace(
        analysed_in(study, study.rows), left_out=most, varies=most > 0, life_tables=tables, columns=columns
    )


def complete_in(study: Study, columns: Iterable[str | None]) -> pd.DataFrame:
    """Return the study's rows that have a value in each of these columns."""
    known = study.rows[list(dict.fromkeys(filter(None, columns)))].notna().all(axis=1)
    return study.rows if known.all() else study.rows[known.to_numpy()]
