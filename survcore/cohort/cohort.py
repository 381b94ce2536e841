"""A table and what its columns mean. Everything is derived when first needed, and then kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survcore.arrays import Array
from survcore.cohort.checks import Problem
from survcore.cohort.derived import DERIVED_LABELS, with_derived_columns
from survcore.cohort.endpoint_rows import one_row_each
from survcore.cohort.history import History, history_of
from survcore.cohort.identity import Identity, entries, identity_of
from survcore.cohort.proposals import few_values
from survcore.cohort.recoding import apply_recode, apply_recodes, as_category, recoded_name
from survcore.cohort.settings import KINDS, Kind, Settings
from survcore.cohort.suspects import suspect_values
from survcore.cohort.times import age_at_origin
from survcore.engine.inputs import require_columns
from survcore.i18n import tr
from survcore.io.reading import Reading
from survcore.lazy import lazy
from survcore.memory import Memory

_MOST_TEXT_LEVELS = 1000


def kind_name(settings: Settings, kind: Kind) -> str:
    own = settings.kinds.get(kind) or (settings.roles.other_name if kind == "other" else "")
    return own or (tr(KINDS[kind]) if kind in KINDS else kind)


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    file: Reading
    settings: Settings
    name: str = ""
    simulated: bool = False
    memory: Memory = field(default_factory=lambda: Memory(4), init=False)

    @lazy
    def reading(self) -> Reading:
        """The file, with its rows per endpoint put side by side."""
        roles = self.settings.roles
        return one_row_each(self.file, roles.patient, roles.row_per) if roles.row_per else self.file

    @lazy
    def uncoded(self) -> pd.DataFrame:
        return with_derived_columns(self.reading.frame, self.settings)

    @lazy
    def everyone(self) -> pd.DataFrame:
        """Every row, recoded."""
        return apply_recodes(self.uncoded, self.settings.recodes)

    @lazy
    def identity(self) -> Identity:
        frame, roles = self.reading.frame, self.settings.roles
        return identity_of(frame, roles.patient, entries(frame, roles))

    @lazy
    def age(self) -> Array | None:
        """At the origin."""
        age = age_at_origin(self.reading.frame, self.settings.roles)
        return age[self.identity.first_rows()] if age is not None and self.identity.successive else age

    @lazy
    def history(self) -> History:
        age = age_at_origin(self.reading.frame, self.settings.roles)
        return history_of(self.reading, self.settings, self.identity, age)

    @lazy
    def problems(self) -> list[Problem]:
        roles = self.settings.roles
        checked = (*self.follow_up_columns, roles.patient, roles.age)
        others = [name for name in self.reading.frame if name not in checked]
        return [*self.history.problems, *suspect_values(self.everyone, others)]

    @property
    def follow_up_columns(self) -> set[str]:
        """The times and statuses. The time of an event that has no status can still be a covariate."""
        roles = self.settings.roles
        names = [roles.status, roles.entry, roles.time if roles.mode == "duration" else None]
        names += [name for own in self.settings.events if own.status for name in (own.time, own.status)]
        return set(filter(None, names))

    def event_name(self, kind: Kind) -> str:
        name = kind_name(self.settings, kind)
        return tr("Event") if name == tr(KINDS["other"]) and list(self.history.when) == [kind] else name

    def label(self, column: str) -> str:
        if named := self.settings.labels.get(column) or self.reading.labels.get(column):
            return named
        for recode in self.settings.recodes:
            if recoded_name(recode) == column != recode.column:
                if recode.cuts:
                    return tr("{label}, in classes", label=self.label(recode.column))
                return tr("{label}, per {per}", label=self.label(recode.column), per=recode.per)
        return tr(DERIVED_LABELS[column]) if column in DERIVED_LABELS else column

    @lazy
    def variables(self) -> list[str]:
        """The columns that can describe a patient."""
        return [
            name
            for name, values in self.everyone.items()
            if values.dtype.kind != "M"
            and name != self.settings.roles.patient
            and values.notna().any()
            and (values.dtype.kind in "biuf" or few_values(values, _MOST_TEXT_LEVELS))
        ]

    def levels(self, column: str, most: int = 12) -> list[str] | None:
        """Those of the whole cohort, in order; None for a number with more than `most` values."""
        known = self.__dict__.setdefault("_levels", {})
        if (column, most) not in known:
            values = self.everyone[require_columns(self.everyone, [column])[0]]
            measured = values.dtype.kind in "iuf" and few_values(values, most) is None
            known[column, most] = None if measured else list(as_category(values).cat.categories)
        return known[column, most]

    def source_of(self, column: str) -> str:
        """The number that a cut or scaled column is made from; any other column itself."""
        return next(
            (recode.column for recode in self.settings.recodes if recoded_name(recode) == column), column
        )

    def completed(self, profile: Mapping[str, Any]) -> dict[str, Any]:
        """A profile with the cut and scaled columns that follow from it."""
        derived = [r for r in self.settings.recodes if r.column in profile and recoded_name(r) != r.column]
        return {
            recoded_name(r): apply_recode(pd.DataFrame({r.column: [profile[r.column]]}), r).iloc[0]
            for r in derived
        } | dict(profile)
