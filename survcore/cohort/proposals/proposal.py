"""A proposal, and the table that it is drawn from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survcore.cohort.names import Name, name_of, unit_in
from survcore.cohort.settings import Settings, Unit
from survcore.cohort.values import columns_of
from survcore.io.reading import Reading
from survcore.runtime.lazy import lazy
from survcore.text.i18n import listing, tr

_SAMPLE = 5000
MOST_ANSWERS = 6


@dataclass(frozen=True)
class Answer:
    label: str
    settings: Settings


@dataclass(frozen=True)
class Proposal:
    answers: tuple[Answer, ...]  # the likeliest first
    evidence: str = ""  # for the first answer
    doubt: str = ""  # the question, which names the candidates; empty if the first answer is evident
    fallback: Settings | None = None  # what holds until then, where no answer is defensible unasked

    @property
    def settings(self) -> Settings:
        return self.fallback or self.answers[0].settings


def with_roles(settings: Settings, **roles: Any) -> Settings:
    return replace(settings, roles=replace(settings.roles, **roles))


def quoted(columns: Iterable[str | None]) -> str:
    return listing(tr("“{column}”", column=column) for column in dict.fromkeys(columns) if column)


@dataclass(frozen=True, eq=False)
class Columns:
    reading: Reading

    @property
    def frame(self) -> pd.DataFrame:
        return self.reading.frame

    @lazy
    def sample(self) -> pd.DataFrame:
        """Enough rows to compare columns by."""
        return self.frame if len(self.frame) <= _SAMPLE else self.frame.sample(_SAMPLE, random_state=0)

    @lazy
    def names(self) -> dict[str, Name]:
        """A label, as SPSS and Stata keep, stands in for a name that says less."""
        names = {column: name_of(column) for column in self.frame}
        labels = {column: name_of(label) for column, label in self.reading.labels.items() if column in names}
        return names | {
            column: label for column, label in labels.items() if names[column].unknown and label.senses
        }

    @lazy
    def numeric(self) -> list[str]:
        return [name for name in columns_of(self.frame, "iuf") if self.sample[name].notna().any()]

    @lazy
    def dated(self) -> list[str]:
        return [name for name in columns_of(self.frame, "M") if self.sample[name].notna().any()]

    def stated_unit(self, column: str) -> Unit | None:
        written: Any = self.reading.units.get(column)
        return written or unit_in(column) or unit_in(self.reading.labels.get(column, ""))
