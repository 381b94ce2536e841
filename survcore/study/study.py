"""A cohort as one analysis sees it: one subgroup, one endpoint, one clock."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.history import event_times
from survcore.cohort.identity import SAME_TIME, identity_of
from survcore.cohort.layout import numbering_notes
from survcore.cohort.relabelling import to_judge, worded
from survcore.cohort.rules import verdicts
from survcore.cohort.settings import Endpoint, Filter, Imputation, Kind, Settings, View
from survcore.cohort.unsettled import unsettled_columns
from survcore.engine.inputs import require_columns
from survcore.population.life_table import LifeTable
from survcore.runtime.arrays import Array
from survcore.runtime.lazy import lazy
from survcore.runtime.memory import Memory, key_of
from survcore.study import tables
from survcore.study.clock import Clock
from survcore.study.columns import CAUSE, ENTRY, EVENT, PLACE, SUBJECT, TIME
from survcore.study.designs import Design
from survcore.study.endpoints import (
    chosen_key,
    distinct_names,
    endpoint_name,
    unfollowed_after,
    usual_endpoints,
)
from survcore.study.notes import left_out_notes, nobody_left, problem_text, question_notes
from survcore.study.sieve import Gate, checked, gated
from survcore.study.single_patients import excluded_rows, single_patient_notes
from survcore.study.spells import Spells, spells_of
from survcore.study.subgroups import (
    absent_level_notes,
    chosen_rules,
    criterion_name,
    members,
    rule_text,
    stated_criteria,
)
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, retranslate, tr


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    cohort: Cohort
    view: View
    uploaded_table: LifeTable | None = None
    ignored: tuple[str, ...] = ()  # a doubt for each setting that is not known
    parted_by: tuple[str, ...] | None = None  # see `using`; None keeps the file's rows
    instead: Endpoint | None = None  # see `for_endpoint`
    imputed: tuple["Study", pd.DataFrame] | None = None  # see `completed`
    memory: Memory = field(default_factory=lambda: Memory(12), init=False)

    @lazy
    def settings(self) -> Settings:
        return replace(self.cohort.settings, view=self.view)

    @lazy
    def clock(self) -> Clock:
        return Clock.of(self.settings)

    def label(self, column: str) -> str:
        return tr("patient") if column == SUBJECT else self.cohort.label(column)

    @property
    def notes(self) -> list[str]:
        """All that was skipped, interpreted or doubted."""
        notes = [
            *map(retranslate, (*self.ignored, *self.cohort.file.notes)),
            *numbering_notes(self.settings.roles),
        ]
        try:
            notes = [*question_notes(self.cohort), *absent_level_notes(self.cohort, self.filters), *notes]
            notes += dict.fromkeys(entry.note for entry in unsettled_columns(self.cohort).values())
            notes += map(retranslate, self.cohort.prepared.notes)
            notes += single_patient_notes(self.cohort, named=True)
            notes += [problem_text(self.cohort, problem) for problem in self.cohort.problems]
            return [*notes, *left_out_notes(self.cohort, self.endpoint, self.spells)]
        except DataError as error:
            return [*notes, str(error)]

    # Who

    @property
    def filters(self) -> list[Filter]:
        return chosen_rules(self.view.filters)

    @property
    def subgroup_text(self) -> str:
        return clauses(rule_text(self.label(rule.column), worded(self.cohort, rule)) for rule in self.filters)

    def _gates(self, judged_by: Array | slice) -> list[Gate]:
        """`judged_by` gives, for each row, the one that decides for its patient."""
        gates = []
        for criterion in stated_criteria(self.settings):
            reason = tr("Not meeting “{name}”", name=criterion_name(self.cohort, criterion))
            frame, rules = to_judge(self.cohort, criterion.rules)
            try:
                gates.append(Gate(reason, verdicts(frame, rules, criterion.either)[judged_by]))
            except DataError as error:
                name = criterion_name(self.cohort, criterion)
                raise DataError(
                    tr("The criterion “{name}” cannot be applied. {why}", name=name, why=str(error))
                ) from None
        for reason, rows in excluded_rows(self.cohort).items():
            gates.append(Gate(reason, (~rows[judged_by]).astype(float)))
        if self.filters:
            inside = members(*to_judge(self.cohort, self.filters))
            gates.append(Gate(tr("Outside the subgroup"), inside[judged_by].astype(float)))
        return gates

    @lazy
    def gates(self) -> list[Gate]:
        """Criteria, exclusions, then the subgroup. Several rows are judged when follow-up starts."""
        if not self.cohort.identity.successive:
            return self._gates(slice(None))
        followed = self.cohort.history.last > self.clock.landmark * SAME_TIME
        return self._gates(self.cohort.identity.first_rows(followed))

    @lazy
    def eligible(self) -> Array:
        """By row of the file."""
        return gated(self.cohort, self.gates).kept

    def own_rows(self, subject: str | None = None, time: str | None = None) -> pd.DataFrame:
        """For an analysis with its own columns. A `subject` is judged at their first `time`."""
        frame, gates = self.cohort.everyone, self._gates(slice(None))
        if subject and time and gates:
            ranks = frame[require_columns(frame, [time])[0]].rank().to_numpy()
            gates = self._gates(identity_of(frame, subject, ranks).first_rows())
        return frame[np.logical_and.reduce([gate.verdicts == 1 for gate in gates])] if gates else frame

    # To what

    @lazy
    def endpoints(self) -> dict[str, Endpoint]:
        return usual_endpoints(self.cohort) | self.settings.endpoints

    @lazy
    def endpoint_key(self) -> str:
        if not self.cohort.history.when:  # a status that has no meaning yet says better why
            checked(self.cohort, self.gates)
        return chosen_key(self.cohort, self.endpoints, self.view.outcome)

    @property
    def defined_endpoint(self) -> Endpoint:
        return self.instead or self.endpoints[self.endpoint_key]

    @lazy
    def endpoint(self) -> Endpoint:
        """As this file bears it out: an event after which nobody is followed competes, like it or not."""
        defined = self.defined_endpoint
        competing = (*defined.competing, *unfollowed_after(self.cohort, defined))
        present = [kind for kind in self.cohort.history.when if kind not in defined.counts]
        return replace(defined, competing=tuple(kind for kind in present if kind in competing))

    @property
    def endpoint_names(self) -> dict[str, str]:
        return distinct_names(self.cohort, self.endpoints)

    @property
    def endpoint_name(self) -> str:
        if self.instead is not None:
            return endpoint_name(self.cohort, self.instead)
        return self.endpoint_names[self.endpoint_key]

    @property
    def kinds(self) -> list[Kind]:
        """Those that can end a row."""
        ending = (*self.endpoint.counts, *self.endpoint.competing)
        return [kind for kind in self.cohort.history.when if kind in ending]

    @property
    def studies_death(self) -> bool:
        """A file's only, unnamed event may be death too."""
        unnamed = list(self.cohort.history.when) == ["other"] and not self.endpoint.repeats
        return self.endpoint.counts == ("death",) or unnamed

    def cause_name(self, code: Any) -> str:
        return self.cohort.event_name(list(self.settings.codes)[int(code) - 1])

    # Variants

    @lazy
    def _variants(self) -> Memory:
        return Memory(12)

    def _variant(self, **changes: Any) -> "Study":
        """Return the study with these fields changed. It is kept, so that its rows and fits are too."""
        if all(getattr(self, name) == value for name, value in changes.items()):
            return self
        imputed = self.imputed and (self.imputed[0]._variant(**changes), self.imputed[1])
        return self._variants.get(key_of(changes), lambda: replace(self, **changes, imputed=imputed))

    def viewed(self, view: View) -> "Study":
        """Return the study under other choices of the sidebar, such as another subgroup."""
        return self._variant(view=view)

    def of_endpoint(self, key: str | None) -> "Study":
        return self.viewed(replace(self.view, outcome=key))

    def for_endpoint(self, endpoint: Endpoint) -> "Study":
        """Return the study of an endpoint that the user has not named."""
        return self._variant(instead=endpoint)

    def of_cause(self, code: int) -> "Study":
        """Return the study in which one kind of event counts, and the others that end a row compete."""
        kind = list(self.settings.codes)[code - 1]
        if self.endpoint.counts == (kind,):
            return self
        others = tuple(other for other in self.kinds if other != kind)
        return self.for_endpoint(replace(self.endpoint, counts=(kind,), competing=others, name=""))

    def at_landmark(self, years: float | None) -> "Study":
        if (years or 0.0) == self.clock.landmark:
            return self
        settings = replace(self.cohort.settings, roles=replace(self.settings.roles, landmark=years or None))
        return self._variants.get(
            years, lambda: replace(self, cohort=replace(self.cohort, settings=settings))
        )

    def imputing(self, imputation: Imputation | None) -> "Study":
        return self.viewed(replace(self.view, imputation=imputation))

    @property
    def complete_cases(self) -> "Study":
        return self.imputing(None)

    def completed(self, values: pd.DataFrame) -> "Study":
        """Return an imputed copy, in whose rows these columns replace those that had gaps."""
        return replace(self.complete_cases, imputed=(self.complete_cases, values))

    # Rows and patients

    @lazy
    def spells(self) -> Spells:
        if self.imputed is not None:
            return self.imputed[0].spells
        return spells_of(self.cohort, self.endpoint, self.clock, self.gates)

    @lazy
    def rows(self) -> pd.DataFrame:
        """At risk: what a likelihood or a curve takes."""
        if self.imputed is not None:
            incomplete, values = self.imputed
            return incomplete.rows.assign(**dict(values.reindex(incomplete.rows.index).items()))
        if not self.spells.kept.any():
            causes = absent_level_notes(self.cohort, self.filters)
            raise DataError(" ".join([*causes, nobody_left(self.cohort, self.spells)]))
        rows = tables.rows_at_risk(self.cohort, self.endpoint, self.clock, self.spells)
        return rows if self.parted_by is None else tables.joined(rows, self.parted_by)

    @lazy
    def patients(self) -> pd.DataFrame:
        """One row each: what a count, a description or an average over people takes."""
        return tables.patients_in(self.rows)

    @property
    def has_successive_rows(self) -> bool:
        return self.cohort.identity.successive or bool(self.cohort.measures)

    def using(self, columns: Collection[str]) -> "Study":
        """For an analysis of `columns`: a patient has several rows only where one of those changes."""
        if not self.has_successive_rows:
            return self
        parted_by = tuple(sorted(tables.changing(self.rows, columns)))
        return self._variant(parted_by=parted_by)

    @property
    def follow_up(self) -> dict[str, Any]:
        """The arguments that name it."""
        return {"time": TIME, "event": EVENT} | ({"entry": ENTRY} if ENTRY in self.rows else {})

    @lazy
    def first_time(self) -> float:
        return float(tables.entries_of(self.rows).min())

    @lazy
    def last_time(self) -> float:
        return float(self.rows[TIME].max())

    def years_of(self, column: str) -> Array:
        """Another column of times or dates, for each row at risk, in years since the origin."""
        years = event_times(self.cohort.reading.frame, self.settings, column)
        return years[self.places]

    @lazy
    def places(self) -> Array:
        """Where the rows at risk stand in the file."""
        return self.rows[PLACE].to_numpy()

    def time_of(self, years: Array) -> Array:
        """From years since the origin, for each row at risk. What came before time 0 is at 0."""
        age = 0.0 if self.cohort.age is None else self.cohort.age[self.places]
        return np.where(years < 0, years, np.maximum(self.clock.time(years, age), 0))

    @property
    def clock_design(self) -> Design:
        clock = self.clock
        return _design(
            {Design.LANDMARK: clock.landmark, Design.AGE_SCALE: clock.age_scale, Design.CUTOFF: clock.cutoff}
        )

    @lazy
    def design(self) -> Design:
        rows, spells = self.rows, self.spells
        firsts = self.patients[PLACE].to_numpy()
        several = self.has_successive_rows and len(self.patients) < len(rows)
        return self.clock_design | _design(
            {
                Design.DELAYED_ENTRY: (spells.start[firsts] > self.clock.landmark).any(),
                Design.START_STOP: several,
                Design.REPEATED_EVENTS: several
                and (rows[CAUSE][rows.duplicated(SUBJECT, keep="last")] > 0).any(),
            }
        )

    @lazy
    def dependent_rows(self) -> bool:
        """Whether a patient's rows are more than pieces of one wait for one event."""
        if Design.REPEATED_EVENTS in self.design:
            return True
        return (
            self.cohort.identity.several
            and not self.cohort.identity.successive
            and len(self.patients) < len(self.rows)
        )


def _design(traits: dict[Design, Any]) -> Design:
    return Design(sum(trait.value for trait, holds in traits.items() if holds))
