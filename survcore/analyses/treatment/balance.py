"""Whether two groups can be compared: their overlap, their balance, and the weights that it takes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.parts.calls import idle_notes
from survcore.analyses.parts.copies import Imputation, each_copy
from survcore.analyses.parts.imputed import with_imputation
from survcore.analyses.parts.tables import spread_table
from survcore.analyses.registry import key_of, method
from survcore.analyses.treatment.question import CALIPER, Adjustment, Question, Target, question_of
from survcore.arrays import Array
from survcore.cohort.recoding import as_category
from survcore.engine.replicates import Progress
from survcore.errors import DataError
from survcore.figures.description import Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.i18n import clauses, enumerated, listing, mark, remark, tr
from survcore.study.definitions import covariate_words
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.treatment.effect import require_overlap
from survcore.treatment.matching import matches
from survcore.treatment.propensity import propensity

_UNBALANCED, _RARE, _MANY, _HEAVY = 0.1, 0.05, 0.1, 0.05
_UNEVEN, _FEW, _MATCHED = 2, 20, 0.8  # the first is Rubin's limit for a ratio of variances
_UNMATCHED = mark(
    "Only {kept} of the {n} patients with {group} find a match, so the answer is for them alone."
)


@dataclass(frozen=True)
class Likeness:
    """Averaged over any imputed copies."""

    means: pd.DataFrame  # by (label, is a share): each arm's, and their standardised difference, twice
    arms: pd.DataFrame  # by arm: patients, kept, with any weight, effective size, and the largest weights
    scores: list[Array]  # by arm, in the first copy
    alone: float  # the share of the target who have next to no counterpart
    notes: tuple[str, ...]


def _characteristics(question: Question, frame: pd.DataFrame) -> pd.DataFrame:
    study, columns = question.study, {}
    for column in question.covariates:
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
    x, arms = _characteristics(question, frame.loc[fit.scores.index]), (~treated, treated)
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
        pd.DataFrame(means), table, [scores[arm] for arm in arms], float(alone[target]), fit.notes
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
    if adjustment != "standardisation" and len(gaps) and gaps.max() > _UNBALANCED:
        left = gaps[gaps > _UNBALANCED].sort_values(ascending=False)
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
            tr(
                "{columns} is far more spread in one group than in the other, which a straight effect "
                "cannot allow for. Cut it into classes on the Cohort page.",
                columns=listing(label for label, _ in uneven),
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


def _are_shared(found: Likeness) -> bool:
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
    return [remark(note)] if _are_shared(found) else []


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


def design_sentence(question: Question, target: str, adjustment: str, caliper: float) -> str:
    estimands = {
        "ate": tr("the average difference in the whole cohort (ATE)"),
        "att": tr(
            "the average difference in patients like those with {group} (ATT)", group=question.names[1]
        ),
        "overlap": tr("the average difference in the overlap population (ATO)"),
    }
    study = question.study
    ways = {
        "weighting": tr(
            "Patients were weighted by a propensity score from a logistic model, with no trimming."
        ),
        "matching": tr(
            "Patients were matched one to one, the closest first and without replacement, on the logit of a "
            "propensity score from "
            "a logistic model, within {caliper} standard deviations; patients of equal score shared their "
            "matches through weights.",
            caliper=caliper,
        ),
        "standardisation": tr(
            "Curves were standardised from one regression model of the exposure and the confounders."
        ),
    }
    opening = tr(
        "Patients were compared by {column} ({treated} against {control}), allowing for {columns}; the "
        "estimand was {estimand}.",
        column=study.label(question.exposure),
        treated=question.levels[1],
        control=question.levels[0],
        columns=enumerated(covariate_words(study, column) for column in question.covariates),
        estimand=estimands[target],
    )
    return f"{opening} {ways[adjustment]}"


def _love_plot(found: Likeness, after: str) -> Figure:
    means, rows = found.means, np.arange(len(found.means))
    series = {tr("As observed"): means["before"], after: means["after"]}
    points = (
        Points(own.to_numpy(), rows + 0.2 * i - 0.1, name, 1 - i, "square")
        for i, (name, own) in enumerate(series.items())
    )
    reach = 1.1 * max(
        np.nanmax([0.15, *means[["before", "after"]].abs().replace(np.inf, 0).to_numpy().ravel()]), 0.15
    )
    rules = (Rule(limit, vertical=True) for limit in (-_UNBALANCED, _UNBALANCED))
    return Figure(
        (*rules, *points),
        Axis(tr("Standardised difference"), -reach, reach),
        Axis(categories=tuple(label for label, _ in means.index)),
    )


def _overlap(question: Question, found: Likeness) -> Figure:
    edges, groups = np.linspace(0, 1, 41), question.groups()
    heights = (np.histogram(own, edges)[0] for own in found.scores)
    lines = (
        Line(edges, np.append(own, own[-1]), name, groups.colour(level), step=True)
        for name, level, own in zip(question.names, question.levels, heights)
    )
    return Figure(
        tuple(lines),
        Axis(tr("Chance of {group}, given the confounders", group=question.names[1]), 0, 1, percent=True),
        Axis(tr("Patients"), 0),
        tr("Overlap of the propensity scores"),
    )


def _tables(question: Question, found: Likeness, after: str, is_matched: bool) -> list[Table]:
    means, arms = found.means, found.arms
    columns = [words(tr("Characteristic: mean, or share"), (label for label, _ in means.index))]
    for when, heading in (("before", tr("As observed")), ("after", after)):
        for arm, name in zip(("control", "treated"), question.names):
            own = figures(f"{name}, {heading.lower()}", means[f"{arm} {when}"])
            shown = [
                formats.number(value, "percent" if share else "plain")
                for (_, share), value in means[f"{arm} {when}"].items()
            ]
            columns.append(replace(own, shown=shown))
        columns.append(figures(f"{tr('Standardised difference')}, {heading.lower()}", means[when], "fixed"))
    largest = (
        clauses(formats.number(weight, "tenths") for weight in own)
        for own in arms[["first", "second", "third"]].to_numpy()
    )
    sizes = [
        words(tr("Group"), question.names),
        counts(tr("Patients"), arms["patients"]),
        counts(tr("Effective sample size"), arms["effective"]),
        words(tr("Largest weights, over the group's mean"), largest),
    ]
    scores = spread_table(tr("Propensity scores"), tr("Group"), dict(zip(question.names, found.scores)))
    if is_matched:
        sizes[2:] = [
            counts(tr("Pairs"), arms["kept"]),
            counts(tr("Patients who share them"), arms["weighing"]),
        ]
    return [
        Table(tr("The groups, before and after"), columns),
        Table(tr("Size of the groups"), sizes if not is_matched or _are_shared(found) else sizes[:-1]),
        scores,
    ]


@method("treatment_balance", FROM_TIME_ZERO)
def balance(
    study: Study,
    exposure: str,
    covariates: tuple[str, ...] = (),
    target: Target | None = None,
    adjustment: Adjustment = "weighting",
    caliper: float = CALIPER,
    imputation: Imputation | None = None,
    progress: Progress | None = None,
) -> Output:
    question = question_of(study, exposure, covariates, imputation, progress)
    (chosen, moved), is_matched = settled_target(question, target, adjustment), adjustment == "matching"
    found, after = (
        likeness_of(question, chosen, caliper if is_matched else None),
        tr("Matched") if is_matched else tr("Weighted"),
    )
    doubts, gaps = shortcomings(question, found, adjustment), found.means[["before", "after"]].abs().max()
    verdict = (
        tr("The groups cannot be made alike in this way.")
        if may_bias(doubts)
        else tr("The groups can be compared.")
    )
    sentence = tr(
        "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}, and the {n} "
        "patients count as {effective}.",
        whom=question.whom(chosen, adjustment),
        before=float(gaps["before"]),
        after=float(gaps["after"]),
        n=round(found.arms["patients"].sum()),
        effective=round(np.nansum(found.arms["effective"])),
    )
    if is_matched:
        sentence = tr(
            "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}, with "
            "{n} pairs.",
            whom=question.whom(chosen, adjustment),
            before=float(gaps["before"]),
            after=float(gaps["after"]),
            n=round(found.arms["kept"][1]),
        )
        moved += sharing_notes(question, found)
    if adjustment == "standardisation":
        moved.append(
            remark(tr("Standardisation weighs nobody. The weights only show how far its model must reach."))
        )
    output = Output(
        tr("Overlap and balance, by {column}", column=study.label(exposure)),
        f"{verdict} {sentence}",
        [_love_plot(found, after), _overlap(question, found)],
        _tables(question, found, after, is_matched),
        [
            *doubts,
            *found.notes,
            *moved,
            remark(tr("Balance says nothing of what was not measured.")),
            remark(
                tr("A confounder comes before the exposure. Untick anything that may be a consequence of it.")
            ),
        ],
        " ".join(
            [
                design_sentence(question, chosen, adjustment, caliper),
                tr("Balance was judged by standardised differences."),
            ]
        ),
        found,
        prefers_overlap=prefers_overlap(question, adjustment, doubts),
    )
    return with_imputation(study, question.copies, output)
