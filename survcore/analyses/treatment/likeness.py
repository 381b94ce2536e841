"""How alike two groups can be made, and what is left to doubt."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from survcore.analyses.treatment.question import (
    Question,
    possible_confounders,
)
from survcore.cohort.recoding import as_category
from survcore.estimators.treatment.effect import require_overlap
from survcore.estimators.treatment.matching import matches
from survcore.estimators.treatment.propensity import propensity
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.study.columns import ENTRY
from survcore.study.copies import each_copy
from survcore.study.tables import count_patients
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import Kind, Note, doubt, remark

UNBALANCED, _RARE, _MANY, _HEAVY = 0.1, 0.05, 0.1, 0.05
_UNEVEN, _FEW, _MATCHED = 2, 20, 0.8  # the first is Rubin's limit for a ratio of variances
_PLAINLY_UNBALANCED, _BEYOND_CHANCE = 0.2, 3  # the second is in standard errors
UNMATCHED, OVERLAP_HELPS = Kind("unmatched"), Kind("the overlap population would settle it")


@dataclass(frozen=True)
class Likeness:
    """Averaged over any imputed copies."""

    means: pd.DataFrame  # by (label, is a share): each arm's, and their standardised difference, twice
    # By arm: rows, patients, pairs kept, with any weight, effective size, and the largest weights.
    arms: pd.DataFrame
    scores: list[Array]  # by arm, in the first copy
    weights: list[pd.Series]  # likewise
    alone: float  # the share of the target who have next to no counterpart
    notes: tuple[str, ...]

    @property
    def equivalent_size(self) -> float:
        """The number of unweighted rows, split between the arms as these are, that would be as precise.

        The variance of a difference goes as 1/n + 1/m, so the smaller arm's effective size counts most.
        """
        sizes, effective = self.arms["rows"], self.arms["effective"]
        return float(sizes.sum() * (1 / sizes).sum() / (1 / effective).sum())


def _characteristics(question: Question, frame: pd.DataFrame, covariates: Sequence[str]) -> pd.DataFrame:
    study, columns = question.study, {}
    for column in covariates:
        if (levels := study.cohort.levels(column, 2)) is None:
            columns[study.label(column), False] = frame[column].to_numpy(float)
            continue
        values, present = as_category(frame[column]), set(as_category(question.rows[column]).cat.categories)
        levels = [level for level in levels if level in present]
        for level in levels[len(levels) == 2 :]:
            columns[tr("{name}: {text}", name=study.label(column), text=level), True] = (
                1.0 * (values == level).to_numpy()
            )
    return pd.DataFrame(columns, frame.index)


def _sizes(rows: pd.DataFrame, weights: Array) -> dict[str, float]:
    largest = np.resize(np.sort(weights)[::-1], 3) / weights.mean()
    return {
        "rows": len(rows),
        "patients": count_patients(rows),
        "kept": weights.sum(),
        "weighing": np.count_nonzero(weights),
        "effective": weights.sum() ** 2 / (weights @ weights),
    } | dict(zip(("first", "second", "third"), largest))


def _of_copy(question: Question, target: str, caliper: float | None, frame: pd.DataFrame) -> Likeness:
    fit = propensity(frame, exposure=question.exposure, covariates=question.covariates, target=target)
    require_overlap(fit, question.study.label(question.exposure))
    treated, scores, weights = fit.treated, fit.scores.to_numpy(), fit.weights.to_numpy()
    if caliper is not None:
        weights = matches(fit.logits, treated, caliper, "closest").weights
    rows, arms = frame.loc[fit.scores.index], (~treated, treated)
    x = _characteristics(question, rows, question.covariates)
    spread, means = np.sqrt((x[treated].var() + x[~treated].var()) / 2), dict[str, pd.Series]()
    for when, amounts in (("before", np.ones(len(scores))), ("after", weights)):
        first, second = (amounts[arm] @ x[arm] / amounts[arm].sum() for arm in arms)
        means |= {
            f"control {when}": first,
            f"treated {when}": second,
            when: ((second - first) / spread.where(x.nunique() > 1)).round(6),
        }
    variances = [
        weights[arm] @ (x[arm] - means[f"{name} after"]) ** 2 / weights[arm].sum()
        for name, arm in zip(("control", "treated"), arms)
    ]
    means["variances"] = (variances[1] / variances[0]).where(x.nunique() > 2)
    alone = {
        "ate": np.mean(np.minimum(scores, 1 - scores) < _RARE),
        "att": np.mean(scores[treated] > 1 - _RARE),
        "overlap": 0,
    }
    return Likeness(
        pd.DataFrame(means),
        pd.DataFrame([_sizes(rows[arm], weights[arm]) for arm in arms]),
        [scores[arm] for arm in arms],
        [pd.Series(weights, fit.scores.index)[arm] for arm in arms],
        float(alone[target]),
        fit.notes,
    )


def likeness_of(question: Question, target: str, caliper: float | None = None) -> Likeness:
    """With a `caliper`, under matching."""

    def averaged() -> Likeness:
        each = each_copy(partial(_of_copy, question, target, caliper), question.frames, None)
        return replace(
            each[0],
            means=sum(copy.means for copy in each) / len(each),
            arms=sum(copy.arms for copy in each) / len(each),
            alone=float(np.mean([copy.alone for copy in each])),
        )

    if not question.covariates:
        raise DataError(tr("Tick at least one confounder."))
    return question.study.memory.get(key_of("likeness", question.key, target, caliper), averaged)


def shortcomings(question: Question, likeness: Likeness, adjustment: str) -> Iterator[Note]:
    arms, gaps, spreads = likeness.arms, likeness.means["after"].abs().dropna(), likeness.means["variances"]
    if adjustment != "standardisation" and len(left := gaps[gaps > UNBALANCED].sort_values(ascending=False)):
        yield doubt(
            tr(
                "The groups still differ in {columns} (standardised difference up to {gap:.2f}; 0.1 is the "
                "usual limit).",
                columns=listing(label for label, _ in left.index),
                gap=float(left.iloc[0]),
            )
        )
    if len(uneven := spreads.index[np.maximum(spreads, 1 / spreads) > _UNEVEN]):
        yield doubt(
            tr(
                "{columns} is far more spread in one group than in the other, which a straight effect"
                " cannot allow for.",
                columns=listing(label for label, _ in uneven),
            ),
            tr("Cut it into classes on the Cohort page."),
        )
    if arms[["effective", "patients"]].min(axis=None) < _FEW:
        yield doubt(tr("One group counts as fewer than 20 patients, so the intervals are too narrow."))
    if adjustment == "matching":
        if arms["kept"][1] < _MATCHED * arms["patients"][1]:
            finding = tr(
                "Only {kept} of the {n} patients with {group} find a match, so the answer is for them alone.",
                kept=round(arms["kept"][1]),
                n=round(arms["patients"][1]),
                group=question.names[1],
            )
            yield doubt(finding, kind=UNMATCHED)
        return
    if likeness.alone > _MANY:
        yield doubt(
            tr(
                "The groups overlap poorly: {share:.0%} of the patients whom the answer is for had under a "
                "5% chance of being in the other group, or in their own.",
                share=likeness.alone,
            )
        )
    heaviest = (arms["first"] / arms["rows"]).where(arms["first"] > 5)
    if adjustment == "weighting" and heaviest.max() > _HEAVY:
        yield doubt(
            tr(
                "One patient carries {share:.0%} of their group's weight, so the result hangs on them.",
                share=float(heaviest.max()),
            )
        )


def _gap_left(weights: Sequence[pd.Series], values: pd.DataFrame) -> float:
    """Return the largest standardised difference among those who have the values; 0 if chance explains it."""
    means, variances, noise = [], [], 0.0
    for arm in weights:
        known = arm[arm.index.isin(values.index)]
        amounts, x = known.to_numpy(), values.loc[known.index]
        if np.count_nonzero(amounts) < _FEW:
            return 0.0
        means.append(amounts @ x / amounts.sum())
        variances.append(x.var())
        noise += amounts @ amounts / amounts.sum() ** 2
    gap = float(((means[1] - means[0]).abs() / np.sqrt((variances[0] + variances[1]) / 2)).max())
    return gap if gap > max(_PLAINLY_UNBALANCED, _BEYOND_CHANCE * np.sqrt(noise)) else 0.0


def unticked_notes(
    question: Question, target: str, caliper: float | None, within: Collection[str] = ()
) -> list[str]:
    """Doubt the unticked columns that differ. Subgroups are compared `within` the levels of some."""
    study, rows = question.study, question.analysed

    def gaps() -> dict[str, float]:
        weights = [pd.Series(1.0, rows.index[rows[question.exposure] == level]) for level in question.levels]
        if question.covariates:
            weights = likeness_of(question, target, caliper).weights
        ticked = set(map(study.cohort.source_of, question.covariates))
        others = {
            column: _characteristics(question, rows[[column]].dropna(), [column])
            for column in possible_confounders(study, question.exposure)
            if column not in ticked
        }
        return {column: gap for column, values in others.items() if (gap := _gap_left(weights, values))}

    left = study.memory.get(key_of("unticked", question.key, target, caliper), gaps)
    ranked, notes = sorted(left, key=left.__getitem__, reverse=True), list[str]()
    if others := [study.label(column) for column in ranked if column not in within]:
        finding = tr("The groups still differ in what is not ticked: {columns}.", columns=listing(others))
        notes.append(doubt(finding, tr("Tick it if it was known beforehand and bears on the event.")))
    if dividing := [study.label(column) for column in ranked if column in within]:
        finding = tr(
            "The groups differ in {columns}. Its own subgroups allow for that, but no other ratio does, "
            "not even that of all patients.",
            columns=listing(dividing),
        )
        notes.append(doubt(finding))
    return notes


def entry_notes(question: Question, likeness: Likeness, adjustment: str) -> list[str]:
    """Say whom the groups stand for under delayed entry. Weights cannot undo a selection that differs."""
    if ENTRY not in question.rows:
        return []
    notes: list[str] = [
        remark(
            tr(
                "Patients enter late, so the groups are made alike among those who entered. Anyone who had "
                "the event before they could enter is not represented."
            )
        )
    ]
    if adjustment != "standardisation" and _gap_left(likeness.weights, question.analysed[[ENTRY]]):
        finding = tr(
            "One group enters later than the other, so it has already lost more of its frailest patients, "
            "and the comparison may be biased."
        )
        notes.append(doubt(finding, tr("Choose standardisation, which allows for that.")))
    return notes


def are_shared(likeness: Likeness) -> bool:
    """Return whether, under matching, more patients weigh something than there are pairs."""
    return bool((likeness.arms["weighing"] > likeness.arms["kept"] + 0.5).any())


def sharing_notes(question: Question, likeness: Likeness) -> list[str]:
    """Under matching, say why more patients are at risk than there are pairs."""
    control, treated = map(round, likeness.arms["weighing"])
    note = tr(
        "Patients of equal score share their matches, so the {pairs} pairs rest on {n} patients with "
        "{treated} and {m} with {control}.",
        pairs=round(likeness.arms["kept"][1]),
        n=treated,
        treated=question.names[1],
        m=control,
        control=question.names[0],
    )
    return [remark(note)] if are_shared(likeness) else []
