"""A table and what the user has said of it. Everything is derived when first needed, and then kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.arrays import Array
from survcore.cohort.derived import DERIVED_LABELS, with_derived_columns
from survcore.cohort.preparation import (
    AGE,
    CAUSE,
    DATE,
    ENTRY,
    EVENT,
    SEX,
    TIME,
    Prepared,
    kinds_present,
    prepare,
)
from survcore.cohort.proposals import columns_of, few_values, unit_in
from survcore.cohort.recoding import apply_recode, apply_recodes, as_category, recoded_name
from survcore.cohort.settings import ANY_DEATH, KINDS, Filter, Settings, View
from survcore.cohort.subgroups import passes, rule_text
from survcore.cohort.suspects import suspect_values
from survcore.cohort.timeline import Timeline, timeline, years_since_origin
from survcore.engine.inputs import categories, require_columns
from survcore.errors import DataError
from survcore.i18n import clauses, listing, tr
from survcore.io.reading import Reading
from survcore.lazy import lazy
from survcore.memory import Memory
from survcore.population.life_table import BUILT_IN, LifeTable
from survcore.population.matching import PER_YEAR, Population
from survcore.words import mentions

UPLOADED = "uploaded"
_MOST_TEXT_LEVELS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    reading: Reading
    settings: Settings
    name: str = ""
    uploaded_table: LifeTable | None = None
    simulated: bool = False
    memory: Memory = field(default_factory=lambda: Memory(12))

    @lazy
    def uncoded(self) -> pd.DataFrame:
        return with_derived_columns(self.reading.frame, self.settings)

    @lazy
    def everyone(self) -> pd.DataFrame:
        """Every row, recoded."""
        return apply_recodes(self.uncoded, self.settings.recodes)

    @lazy
    def filters(self) -> list[Filter]:
        """Without the columns for which no level or limit is chosen yet."""
        return [rule for rule in self.settings.view.filters if rule != Filter(rule.column)]

    @lazy
    def subgroup(self) -> Array:
        return np.logical_and.reduce(
            [np.ones(len(self.everyone), bool), *(passes(self.everyone, rule) for rule in self.filters)]
        )

    @lazy
    def table(self) -> pd.DataFrame:
        """The subgroup's rows, for the analyses that choose their own columns."""
        return self.everyone[self.subgroup]

    @lazy
    def timeline(self) -> Timeline:
        roles = self.settings.roles
        line = timeline(self.reading, roles, True) if self.until_death else self.to_first_event
        follow_up = (roles.time, roles.status, roles.patient, roles.age)
        others = [name for name in self.reading.frame if name not in follow_up]
        return replace(line, problems=[*line.problems, *suspect_values(self.everyone, others)])

    @lazy
    def to_first_event(self) -> Timeline:
        return timeline(self.reading, self.settings.roles)

    @property
    def until_death(self) -> bool:
        return self.settings.view.outcome == ANY_DEATH and self.to_first_event.later_deaths > 0

    @lazy
    def prepared(self) -> Prepared:
        return prepare(self.reading.frame, self.timeline, self.settings)

    @lazy
    def kinds(self) -> list[str]:
        return kinds_present(self.timeline.cause)

    @property
    def outcomes(self) -> dict[str, str]:
        """Those that can be studied, with their names."""
        line = self.to_first_event
        kinds = kinds_present(line.cause)
        names = {kind: self.event_name(kind) for kind in kinds + ["either"] * (len(kinds) > 1)}
        if line.later_deaths:
            transplants = "dialysis" in kinds and "other" not in kinds
            first = tr("Death with a working graft") if transplants else tr("Death as the first event")
            names |= {"death": first} if "death" in names else {}
            names[ANY_DEATH] = tr("Any death, even after dialysis") if transplants else tr("Any death")
        return names

    @property
    def studied(self) -> View:
        """The view, with the outcome that it comes to in this cohort."""
        outcome: Any = ANY_DEATH if self.until_death else self.outcome
        return replace(self.settings.view, outcome=outcome)

    @property
    def outcome(self) -> str:
        """A kind of event, or "either"."""
        if not self.kinds:
            roles = self.settings.roles
            raise DataError(
                tr(
                    "Column “{column}” has no event in any of its rows ({first} to {last}). Check what "
                    "each value means on the Cohort page.",
                    column=roles.status or listing(filter(None, roles.event_dates.values())),
                    first=str(self.reading.frame.index[0]),
                    last=str(self.reading.frame.index[-1]),
                )
            )
        chosen = "death" if self.settings.view.outcome == ANY_DEATH else self.settings.view.outcome
        if chosen is not None and chosen != "either" and chosen not in self.kinds:
            raise DataError(
                tr(
                    "This cohort has no event of the kind “{kind}”. Choose another outcome.",
                    kind=self.event_name(chosen),
                )
            )
        return self.kinds[0] if chosen is None or len(self.kinds) == 1 else chosen

    @property
    def studies_death(self) -> bool:
        """A file's only, unnamed event may be death too."""
        return self.outcome == "death" or self.kinds == ["other"]

    def event_name(self, kind: str) -> str:
        if kind == "other" and (self.settings.roles.other_name or self.kinds == ["other"]):
            return self.settings.roles.other_name or tr("Event")
        if kind == "either":
            transplants = kinds_present(self.to_first_event.cause) == ["death", "dialysis"]
            return tr("Death or dialysis") if transplants else tr("Any event")
        return tr(KINDS[kind])

    @property
    def competing(self) -> str:
        """The names of the events that end follow-up without being the outcome."""
        others = (kind for kind in self.kinds if self.outcome not in (kind, "either"))
        return listing(self.event_name(kind).lower() for kind in others)

    def cause_name(self, code: Any) -> str:
        return self.event_name(list(KINDS)[int(code) - 1])

    @lazy
    def data(self) -> pd.DataFrame:
        """The patients analysed: the file's columns, and those that the estimators take."""
        added, outcome = self.prepared.columns, self.outcome
        event = added[CAUSE] > 0 if outcome == "either" else added[CAUSE] == list(KINDS).index(outcome) + 1
        data = self.everyone.assign(**dict(added.items()), **{EVENT: event})[
            self.prepared.kept & self.subgroup
        ]
        if data.empty:
            raise DataError(tr("There is no patient to analyse. Check the file and the subgroup."))
        return data

    @property
    def follow_up(self) -> dict[str, Any]:
        """The arguments that name it."""
        return {"time": TIME, "event": EVENT} | ({"entry": ENTRY} if ENTRY in self.data else {})

    @property
    def per_year(self) -> float:
        return PER_YEAR[self.settings.view.unit]

    @lazy
    def last_time(self) -> float:
        return float(self.data[TIME].max())

    @property
    def first_time(self) -> float:
        return float(self.data[ENTRY].min()) if ENTRY in self.data else 0.0

    def as_time(self, column: str) -> Array:
        """Another column of times or dates, on the scale of the analysis."""
        years = years_since_origin(self.reading.frame, self.settings.roles, column)
        shifted = np.where(years < 0, years, np.maximum(years - self.prepared.shift, 0))
        return (shifted * self.per_year)[self.prepared.kept & self.subgroup]

    @property
    def flow(self) -> list[tuple[str, int]]:
        steps = [(tr("Rows read"), len(self.everyone))]
        steps += [
            (tr("Left out: {reason}", reason=tr(reason)), count) for reason, count in self.prepared.left_out
        ]
        if outside := int(np.sum(self.prepared.kept & ~self.subgroup)):
            steps.append((tr("Outside the subgroup"), outside))
        one_each = ENTRY not in self.data and self.patients == len(self.data)
        return [*steps, (tr("Patients analysed") if one_each else tr("Rows analysed"), len(self.data))]

    @lazy
    def patients(self) -> int:
        """Fewer than the rows analysed, if an identifier repeats."""
        if self.settings.roles.patient not in self.data:
            return len(self.data)
        identifiers = self.data[self.settings.roles.patient]
        return int(identifiers.nunique() + identifiers.isna().sum())

    @property
    def life_table(self) -> LifeTable:
        name = self.settings.view.life_table
        if name != UPLOADED:
            return LifeTable.builtin(name)
        if self.uploaded_table is None:
            raise DataError(tr("Upload a life table, or choose a built-in one."))
        return self.uploaded_table

    @property
    def life_table_name(self) -> str:
        name = self.settings.view.life_table
        return tr(BUILT_IN[name]) if name in BUILT_IN else self.life_table.name

    @property
    def missing_for_population(self) -> list[str]:
        needs = {AGE: tr("age"), SEX: tr("sex"), DATE: tr("date or year of origin")}
        return [name for column, name in needs.items() if column not in self.data]

    @property
    def population(self) -> Population:
        population = self.matched_population
        if not self.studies_death:
            raise DataError(tr("A life table counts deaths. Choose death as the outcome studied."))
        return population

    @property
    def matched_population(self) -> Population:
        if missing := self.missing_for_population:
            raise DataError(
                tr(
                    "Comparing with the population needs each patient's {missing}. Choose the columns on "
                    "the Cohort page.",
                    missing=listing(missing),
                )
            )
        return Population(self.life_table, AGE, SEX, DATE, self.settings.view.unit)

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

    @lazy
    def covariates(self) -> list[str]:
        """The variables that are not the follow-up, or a copy of it."""
        roles, line = self.settings.roles, self.timeline
        sample = slice(0, 5000)
        outcomes = [
            line.time[sample],
            line.cause[sample] > 0,
            *(line.cause[sample] == code for code in (1, 2, 3)),
        ]

        def repeats_outcome(name: str) -> bool:
            values = self.everyone[name].iloc[sample]
            if values.dtype.kind not in "biuf" or values.count() < 20:
                return False
            with np.errstate(all="ignore"):
                return any(
                    abs(values.astype(float).corr(pd.Series(other, values.index, float))) > 0.9999
                    for other in outcomes
                )

        used = (roles.status, roles.entry, roles.time if roles.mode == "duration" else None)
        return [name for name in self.variables if name not in used and not repeats_outcome(name)]

    @property
    def main_covariates(self) -> list[str]:
        """Each covariate once: a recoded number stands in for its source."""
        recoded = {recode.column: recoded_name(recode) for recode in self.settings.recodes}
        return list(
            dict.fromkeys(
                recoded.get(name, name) for name in self.covariates if name not in self.later_events
            )
        )

    @lazy
    def later_events(self) -> list[str]:
        """The numbers that look like the time of an event: often missing, and never after follow-up."""
        frame, roles = self.reading.frame, self.settings.roles
        timed = [
            name
            for name in columns_of(frame, "iuf")
            if frame[name].isna().mean() > 0.2
            and (unit_in(name) or mentions(name, "time|delai|rejet|rejection"))
        ]
        return [
            name
            for name in timed
            if not (years_since_origin(frame, roles, name) > self.timeline.time * (1 + 1e-6)).any()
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

    def typical(self, column: str) -> Any:
        """The median of a number, or the commonest level."""
        values = self.table[require_columns(self.table, [column])[0]].dropna()
        if values.empty:
            raise DataError(tr("There is no patient to analyse. Check the file and the subgroup."))
        if values.dtype.kind in "iuf" and self.levels(column, 2) is None:
            median = values.quantile(0.5, interpolation="lower")
            return float(round(median) if abs(median) >= 20 else f"{median:.3g}")
        codes, levels = categories(values)
        return levels[np.bincount(codes).argmax()]

    def completed(self, profile: Mapping[str, Any]) -> dict[str, Any]:
        """A profile with the cut and scaled columns that follow from it."""
        derived = [r for r in self.settings.recodes if r.column in profile and recoded_name(r) != r.column]
        return {
            recoded_name(r): apply_recode(pd.DataFrame({r.column: [profile[r.column]]}), r).iloc[0]
            for r in derived
        } | dict(profile)

    @property
    def subgroup_text(self) -> str:
        return clauses(rule_text(self.label(rule.column), rule) for rule in self.filters)
