"""Whether two groups can be compared: their overlap, their balance, and the weights that it takes."""

from dataclasses import replace

import numpy as np

from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.present.tables import spread_table
from survcore.analyses.registry import method
from survcore.analyses.treatment.likeness import (
    UNBALANCED,
    Likeness,
    are_shared,
    likeness_of,
    may_bias,
    prefers_overlap,
    settled_target,
    sharing_notes,
    shortcomings,
    unticked_notes,
)
from survcore.analyses.treatment.question import CALIPER, Adjustment, Question, Target, question_of
from survcore.engine.replicates import Progress
from survcore.figures.description import Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.definitions import covariate_words
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import clauses, enumerated, tr
from survcore.text.notes import doubt, remark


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
    rules = (Rule(limit, vertical=True) for limit in (-UNBALANCED, UNBALANCED))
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
        Table(tr("Size of the groups"), sizes if not is_matched or are_shared(found) else sizes[:-1]),
        scores,
    ]


@method("treatment_balance", FROM_TIME_ZERO, imputes=True)
def balance(
    study: Study,
    exposure: CovariateName,
    covariates: CovariateNames = (),
    target: Target | None = None,
    adjustment: Adjustment = "weighting",
    caliper: float = CALIPER,
    progress: Progress | None = None,
) -> Output:
    question = question_of(study, exposure, covariates, progress)
    (chosen, moved), is_matched = settled_target(question, target, adjustment), adjustment == "matching"
    matched_within, after = (caliper, tr("Matched")) if is_matched else (None, tr("Weighted"))
    found = likeness_of(question, chosen, matched_within)
    doubts, gaps = shortcomings(question, found, adjustment), found.means[["before", "after"]].abs().max()
    unticked = unticked_notes(question, chosen, matched_within)
    verdict = (
        tr("The groups are alike only in what is ticked.") if unticked else tr("The groups can be compared.")
    )
    if may_bias(doubts):
        verdict = tr("The groups cannot be made alike in this way.")
    change = {"whom": question.whom(chosen, adjustment), **{when: float(gap) for when, gap in gaps.items()}}
    if is_matched:
        sentence = tr(
            "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}, with "
            "{n} pairs.",
            n=round(found.arms["kept"][1]),
            **change,
        )
        moved += sharing_notes(question, found)
    else:
        sentence = tr(
            "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}. Once "
            "weighted, the {n} patients give the precision of {effective}.",
            n=round(found.arms["patients"].sum()),
            effective=round(np.nansum(found.arms["effective"])),
            **change,
        )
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
            *unticked,
            *found.notes,
            *moved,
            remark(tr("Balance says nothing of what was not measured.")),
            remark(
                doubt(
                    tr("Adjusting is sound only for what precedes the exposure."),
                    tr("Untick any consequence of it."),
                )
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
