"""A table and what its columns mean. Everything is derived when first needed, and then kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.checks import Problem
from survcore.cohort.contradictions import contradictions
from survcore.cohort.derived import DERIVED_LABELS, with_derived_columns
from survcore.cohort.history import History, history_of
from survcore.cohort.identity import Identity, entries, identity_of
from survcore.cohort.layout import laid_out
from survcore.cohort.level_order import in_natural_order
from survcore.cohort.preparation import Prepared, attempted, fault_text, one_row_per_patient
from survcore.cohort.proposals.proposal import Columns, Proposal
from survcore.cohort.proposals.steps import reviewed
from survcore.cohort.recoding import apply_recode, apply_recodes, as_category, recoded_name
from survcore.cohort.settings import KINDS, Kind, Settings
from survcore.cohort.suspects import suspect_values
from survcore.cohort.times import age_at_origin
from survcore.cohort.values import few_values
from survcore.engine.inputs import require_columns
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import Memory
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr

_MOST_TEXT_LEVELS = 1000


def kind_name(settings: Settings, kind: Kind) -> str:
    given = settings.kinds.get(kind) or (settings.roles.other_name if kind == "other" else "")
    return given or (tr(KINDS[kind]) if kind in KINDS else kind)


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    file: Reading
    settings: Settings
    name: str = ""
    simulated: bool = False
    others: Mapping[str, Reading] = field(default_factory=dict)  # the files to join, by name
    memory: Memory = field(default_factory=lambda: Memory(4), init=False)

    @lazy
    def laid_out(self) -> Reading:
        return laid_out(self.file, self.settings.roles)

    @lazy
    def attempted(self) -> Prepared:
        return attempted(self.laid_out, self.settings, self.others)

    @lazy
    def prepared(self) -> Prepared:
        for step, fault in self.attempted.faults.items():
            raise DataError(fault_text(self.settings, step, fault))
        return self.attempted

    @lazy
    def reading(self) -> Reading:
        """The table that the roles speak of."""
        table, count = self.prepared.reading, self.settings.roles.count
        return one_row_per_patient(table, count) if count else table

    @property
    def measures(self) -> dict[str, pd.DataFrame]:
        """Of the joined covariates that change over time."""
        return {name: measures for join in self.prepared.joins for name, measures in join.measures.items()}

    def candidates(self, settings: Settings) -> Columns:
        """For a role: the file's own columns, and those that the user made and gave one."""
        table = self.prepared.reading
        named = {value for value in vars(settings.roles).values() if isinstance(value, str)}
        kept = [name for name in table.frame if name in self.laid_out.frame or name in named]
        return Columns(replace(table, frame=table.frame[kept]))

    @lazy
    def proposals(self) -> dict[str, Proposal]:
        """Behind the roles that the user has not confirmed."""
        return reviewed(self.candidates(self.settings), self.settings)

    @property
    def questions(self) -> dict[str, Proposal]:
        return {topic: proposal for topic, proposal in self.proposals.items() if proposal.doubt}

    @lazy
    def uncoded(self) -> pd.DataFrame:
        frame = with_derived_columns(self.reading.frame, self.settings)
        return in_natural_order(frame) if self.settings.readable else frame

    @lazy
    def everyone(self) -> pd.DataFrame:
        """Every row, recoded."""
        return apply_recodes(self.uncoded, self.settings.recodes)

    @lazy
    def identity(self) -> Identity:
        frame, roles = self.reading.frame, self.settings.roles
        return identity_of(frame, roles.patient, entries(frame, roles))

    @property
    def is_in_pieces(self) -> bool:
        """Whether rows continue one another with no identifier, so that patients cannot be counted."""
        roles = self.settings.roles
        if not roles.entry or self.identity.several:
            return False
        return bool(roles.pieces) or "patient" in self.questions

    @lazy
    def age(self) -> Array | None:
        """At the origin."""
        age = age_at_origin(self.reading.frame, self.settings.roles)
        return age[self.identity.first_rows()] if age is not None and self.identity.successive else age

    @lazy
    def half_year(self) -> float:
        """What the life table adds to ages in whole years. Where all are 0, follow-up starts at birth."""
        whole = self.age is not None and np.nansum(self.age) > 0 and not np.nansum(self.age % 1)
        return 0.5 if whole else 0.0

    @lazy
    def history(self) -> History:
        roles = self.settings.roles
        timed = roles.time if roles.mode == "duration" else roles.origin
        if (
            not (timed and (roles.status or (roles.mode == "dates" and roles.dated_events)))
            and self.questions
        ):
            unanswered = (
                retranslate(question.doubt) for question in self.questions.values() if question.fallback
            )
            raise DataError(" ".join([*unanswered, tr("Choose on the Cohort page.")]))
        age = age_at_origin(self.reading.frame, roles)
        return history_of(self.reading, self.settings, self.identity, age)

    @lazy
    def problems(self) -> list[Problem]:
        roles = self.settings.roles
        used = self.follow_up_columns | {
            name for name in (roles.origin, roles.birth, roles.patient, roles.age) if name
        }
        others = [name for name in self.reading.frame if name not in used]
        problems = [*self.history.problems, *suspect_values(self.everyone, others)]
        if roles.mode == "duration":
            times = self.reading.frame[[roles.time]]
            problems += suspect_values(times.mask(times.isin(roles.missing_codes)), list(times))
        if not self.identity.several:
            problems += contradictions(
                Columns(self.reading),
                self.settings,
                self.history,
                used | {computed.name for computed in self.settings.computed},
            )
        return problems

    @property
    def follow_up_columns(self) -> set[str]:
        """The times and statuses. The time of an event that has no status can still be a covariate."""
        roles = self.settings.roles
        dated = [roles.last_news, *roles.event_date_columns]
        names = [
            roles.status,
            roles.entry,
            *(dated if roles.mode == "dates" else (roles.time, roles.event_time, roles.months)),
        ]
        names += [
            name for source in self.settings.events if source.status for name in (source.time, source.status)
        ]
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
