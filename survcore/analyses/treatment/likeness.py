"""How alike two groups can be made, and what is left to doubt."""

from collections.abc import Sequence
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
from survcore.models.family import idle_notes
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.study.copies import each_copy
from survcore.text.errors import DataError
from survcore.text.i18n import listing, mark, tr
from survcore.text.notes import doubt, remark

UNBALANCED, _RARE, _MANY, _HEAVY = 0.1, 0.05, 0.1, 0.05
_UNEVEN, _FEW, _MATCHED = 2, 20, 0.8  # the first is Rubin's limit for a ratio of variances
_PLAINLY_UNBALANCED, _BEYOND_CHANCE = 0.2, 3  # the second is in standard errors
_UNMATCHED = mark(
    "Only {kept} of the {n} patients with {group} find a match, so the answer is for them alone."
)


@dataclass(frozen=True)
class Likeness:
    """Averaged over any imputed copies."""

    means: pd.DataFrame  # by (label, is a share): each arm's, and their standardised difference, twice
    arms: pd.DataFrame  # by arm: patients, kept, with any weight, effective size, and the largest weights
    scores: list[Array]  # by arm, in the first copy
    weights: list[pd.Series]  # likewise
    alone: float  # the share of the target who have next to no counterpart
    notes: tuple[str, ...]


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
    return pd.DataFrame(columns)


def _of_copy(question: Question, target: str, caliper: float | None, frame: pd.DataFrame) -> Likeness:
    fit = propensity(frame, exposure=question.exposure, covariates=question.covariates, target=target)
    require_overlap(fit, question.study.label(question.exposure))
    treated, scores, weights = fit._treated, fit.scores.to_numpy(), fit.weights.to_numpy()
    if caliper is not None:
        weights = matches(fit._logits, treated, caliper, "closest").weights
    x, arms = (
        _characteristics(question, frame.loc[fit.scores.index], question.covariates),
        (~treated, treated),
    )
    spread, means = np.sqrt((x[treated].var() + x[~treated].var()) / 2), dict[str, pd.Series]()
    for when, own in (("before", np.ones(len(scores))), ("after", weights)):
        first, second = (own[arm] @ x[arm] / own[arm].sum() for arm in arms)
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
    sizes = [
        [
            len(own),
            len(own) if caliper is None else own.sum(),
            np.count_nonzero(own),
            own.sum() ** 2 / (own @ own),
            *np.resize(np.sort(own)[::-1], 3) / own.mean(),
        ]
        for own in (weights[arm] for arm in arms)
    ]
    alone = {
        "ate": np.mean(np.minimum(scores, 1 - scores) < _RARE),
        "att": np.mean(scores[treated] > 1 - _RARE),
        "overlap": 0,
    }
    table = pd.DataFrame(
        sizes, columns=["patients", "kept", "weighing", "effective", "first", "second", "third"]
    )
    return Likeness(
        pd.DataFrame(means),
        table,
        [scores[arm] for arm in arms],
        [pd.Series(weights, fit.scores.index)[arm] for arm in arms],
        float(alone[target]),
        fit.notes,
    )


def likeness_of(question: Question, target: str, caliper: float | None = None) -> Likeness:
    """With a `caliper`, under matching."""

    def averaged() -> Likeness:
        found = each_copy(partial(_of_copy, question, target, caliper), question.frames, None)
        means, arms = (
            sum(own[1:], own[0]) / len(own) for own in zip(*((each.means, each.arms) for each in found))
        )
        return replace(found[0], means=means, arms=arms, alone=float(np.mean([own.alone for own in found])))

    if not question.covariates:
        raise DataError(tr("Tick at least one confounder."))
    return question.study.memory.get(key_of("likeness", question.key, target, caliper), averaged)


def shortcomings(question: Question, found: Likeness, adjustment: str) -> list[str]:
    notes, arms, gaps = [], found.arms, found.means["after"].abs().dropna()
    if adjustment != "standardisation" and len(gaps) and gaps.max() > UNBALANCED:
        left = gaps[gaps > UNBALANCED].sort_values(ascending=False)
        notes.append(
            tr(
                "The groups still differ in {columns} (standardised difference up to {gap:.2f}; 0.1 is the "
                "usual limit). Answer for those who could have had either.",
                columns=listing(label for label, _ in left.index),
                gap=float(left.iloc[0]),
            )
        )
    if len(
        uneven := found.means.index[
            np.maximum(found.means["variances"], 1 / found.means["variances"]) > _UNEVEN
        ]
    ):
        notes.append(
            doubt(
                tr(
                    "{columns} is far more spread in one group than in the other, which a straight effect"
                    " cannot allow for.",
                    columns=listing(label for label, _ in uneven),
                ),
                tr("Cut it into classes on the Cohort page."),
            )
        )
    if arms["effective"].min() < _FEW:
        notes.append(tr("One group counts as fewer than 20 patients, so the intervals are too narrow."))
    if adjustment == "matching":
        if arms["kept"][1] < _MATCHED * arms["patients"][1]:
            notes.append(
                tr(
                    _UNMATCHED,
                    kept=round(arms["kept"][1]),
                    n=round(arms["patients"][1]),
                    group=question.names[1],
                )
            )
        return notes
    if found.alone > _MANY:
        notes.append(
            tr(
                "The groups overlap poorly: {share:.0%} of the patients whom the answer is for had under a "
                "5% chance of being in the other group, or in their own. Answer for those who could have "
                "had either.",
                share=found.alone,
            )
        )
    heaviest = (arms["first"] / arms["patients"]).where(arms["first"] > 5)
    if adjustment == "weighting" and heaviest.max() > _HEAVY:
        notes.append(
            tr(
                "One patient carries {share:.0%} of their group's weight, so the result hangs on them.",
                share=float(heaviest.max()),
            )
        )
    return notes


def _gap_left(question: Question, found: Likeness, column: str) -> float:
    """The largest standardised difference in an unticked column, among those who have it; 0 if by chance."""
    means, variances, noise = [], [], 0.0
    for weights in found.weights:
        known = question.rows.loc[weights.index, [column]].dropna()
        own, x = weights[known.index].to_numpy(), _characteristics(question, known, [column])
        if np.count_nonzero(own) < _FEW:
            return 0.0
        means.append(own @ x / own.sum())
        variances.append(x.var())
        noise += own @ own / own.sum() ** 2
    gap = float(((means[1] - means[0]).abs() / np.sqrt((variances[0] + variances[1]) / 2)).max())
    return gap if gap > max(_PLAINLY_UNBALANCED, _BEYOND_CHANCE * np.sqrt(noise)) else 0.0


def unticked_notes(question: Question, target: str, caliper: float | None) -> list[str]:
    """Balance in what is ticked says nothing of the file's other columns."""
    study, found = question.study, likeness_of(question, target, caliper)

    def gaps() -> dict[str, float]:
        ticked = set(map(study.cohort.source_of, question.covariates))
        others = (own for own in possible_confounders(study, question.exposure) if own not in ticked)
        return {column: gap for column in others if (gap := _gap_left(question, found, column))}

    if not (left := study.memory.get(key_of("unticked", question.key, target, caliper), gaps)):
        return []
    return [
        doubt(
            tr(
                "The groups still differ in what is not ticked: {columns}.",
                columns=listing(map(study.label, sorted(left, key=left.__getitem__, reverse=True))),
            ),
            tr("Tick it if it was known beforehand and bears on the event."),
        )
    ]


def are_shared(found: Likeness) -> bool:
    return bool((found.arms["weighing"] > found.arms["kept"] + 0.5).any())


def sharing_notes(question: Question, found: Likeness) -> list[str]:
    """Under matching, why more patients are at risk than there are pairs."""
    control, treated = map(round, found.arms["weighing"])
    note = tr(
        "Patients of equal score share their matches, so the {pairs} pairs rest on {n} patients with "
        "{treated} and {m} with {control}.",
        pairs=round(found.arms["kept"][1]),
        n=treated,
        treated=question.names[1],
        m=control,
        control=question.names[0],
    )
    return [remark(note)] if are_shared(found) else []


def may_bias(doubts: list[str]) -> bool:
    """Patients who find no match change whom the answer is for, and leave it fair."""
    return any(getattr(doubt, "template", "") != _UNMATCHED for doubt in doubts)


def prefers_overlap(question: Question, adjustment: str, doubts: list[str]) -> bool:
    """Whether overlap weights would leave fewer of these doubts."""
    way = "weighting" if adjustment == "matching" else adjustment
    return bool(doubts) and len(shortcomings(question, likeness_of(question, "overlap"), way)) < len(doubts)


def settled_target(question: Question, target: str | None, adjustment: str) -> tuple[str, list[str]]:
    """By default everyone, unless the overlap has fewer shortcomings."""
    if adjustment == "matching":
        return "att", idle_notes(["target"] if target not in (None, "att") else [])
    if target is not None:
        return target, []
    everyone = shortcomings(question, likeness_of(question, "ate"), "weighting")
    if not prefers_overlap(question, "weighting", everyone):
        return "ate", []
    return "overlap", [
        remark(
            tr(
                "The groups are too unlike for an answer about everyone, so it is for those who could have "
                "had either."
            )
        )
    ]
