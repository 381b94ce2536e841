"""How two groups are compared: for whom, by which method, with what doubts, and in what words."""

from dataclasses import dataclass

from survcore.analyses.treatment.likeness import (
    OVERLAP_HELPS,
    UNMATCHED,
    Likeness,
    entry_notes,
    likeness_of,
    sharing_notes,
    shortcomings,
    unticked_notes,
)
from survcore.analyses.treatment.question import CALIPER, TARGETS, Question
from survcore.models.family import idle_notes
from survcore.runtime.lazy import lazy
from survcore.study.columns import ENTRY
from survcore.study.definitions import covariate_words
from survcore.text.i18n import enumerated, tr
from survcore.text.notes import Note, doubt, remark, without_kind
from survcore.text.statements import cited, paragraph


@dataclass(frozen=True)
class Comparison:
    question: Question
    asked: str | None = None  # the target; None leaves it to the data
    adjustment: str = "weighting"
    caliper: float = CALIPER
    switched: bool = False  # the user took the overlap population on seeing the doubts about another

    @property
    def is_matched(self) -> bool:
        return self.adjustment == "matching"

    @lazy
    def target(self) -> str:
        """By default everyone, unless the overlap population has fewer shortcomings."""
        if self.is_matched:
            return "att"
        if self.asked is not None:
            return self.asked
        return "overlap" if Comparison(self.question, "ate")._settled_by_overlap else "ate"

    @property
    def is_switched(self) -> bool:
        """Whether the data decided on the overlap population, which a paper must say."""
        return self.target == "overlap" and (self.asked is None or self.switched)

    @property
    def likeness(self) -> Likeness:
        return likeness_of(self.question, self.target, self.caliper if self.is_matched else None)

    @lazy
    def shortcomings(self) -> list[Note]:
        return list(shortcomings(self.question, self.likeness, self.adjustment))

    @property
    def biases(self) -> list[Note]:
        """Patients who find no match change whom the answer is for, and leave it fair."""
        return without_kind(self.shortcomings, UNMATCHED)

    def qualified(self, sentence: str) -> str:
        return (
            f"{tr('The groups are not made alike, so this may be biased.')} {sentence}"
            if self.biases
            else sentence
        )

    @lazy
    def _settled_by_overlap(self) -> list[Note]:
        if not self.shortcomings:
            return []
        left = Comparison(
            self.question, "overlap", "weighting" if self.is_matched else self.adjustment
        ).shortcomings
        return [note for note in self.shortcomings if note not in left and len(left) < len(self.shortcomings)]

    @property
    def unticked_notes(self) -> list[str]:
        return unticked_notes(self.question, self.target, self.caliper if self.is_matched else None)

    @property
    def notes(self) -> list[str]:
        question, advice = self.question, tr("Answer for those who could have had either.")
        notes: list[str] = [
            doubt(note, note.remedy or advice, OVERLAP_HELPS) if note in self._settled_by_overlap else note
            for note in self.shortcomings
        ]
        notes += [
            *self.unticked_notes,
            *entry_notes(question, self.likeness, self.adjustment),
            *question.notes,
        ]
        if self.is_matched:
            notes += idle_notes(["target"] if self.asked not in (None, "att") else [])
            notes += sharing_notes(question, self.likeness)
        if self.is_switched and self.asked is None:
            finding = tr(
                "The groups are too unlike for an answer about everyone, so it is for those who could have "
                "had either."
            )
            notes.append(remark(finding))
        return notes

    @property
    def whom(self) -> str:
        if self.is_matched:
            return tr("the matched patients")
        if self.target == "att":
            return tr("patients like those with {group}", group=self.question.names[1])
        return tr(TARGETS[self.target])

    def _estimand(self) -> str:
        if self.target == "overlap":
            return cited(tr("the average difference in the overlap population (ATO)"), "li-2018")
        if self.target == "att":
            return tr(
                "the average difference in patients like those with {group} (ATT)",
                group=self.question.names[1],
            )
        return tr("the average difference in the whole cohort (ATE)")

    def _way(self) -> str:
        if self.adjustment == "standardisation":
            return tr(
                "Curves were standardised from one regression model of the exposure and the confounders."
            )
        way = tr("Patients were weighted by a propensity score from a logistic model, with no trimming.")
        if self.is_matched:
            way = tr(
                "Patients were matched one to one, the closest first and without replacement, on the logit "
                "of a propensity score from a logistic model, within {caliper} standard deviations; patients "
                "of equal score shared their matches through weights.",
                caliper=self.caliper,
            )
        return cited(way, "rosenbaum-1983")

    @property
    def method(self) -> str:
        question, study = self.question, self.question.study
        opening = tr(
            "Patients were compared by {column} ({treated} against {control}), allowing for {columns}; the "
            "estimand was {estimand}.",
            column=study.label(question.exposure),
            treated=question.levels[1],
            control=question.levels[0],
            columns=enumerated(covariate_words(study, column) for column in question.covariates),
            estimand=self._estimand(),
        )
        switch = tr(
            "The estimand was switched to the overlap population after seeing the data, since the groups "
            "were too unlike for the one first considered."
        )
        population = tr(
            "Since entry was delayed, the population was that of the patients who came under observation "
            "while still free of the event."
        )
        return paragraph(
            opening,
            switch if self.is_switched else "",
            self._way(),
            population if ENTRY in question.rows else "",
        )
