"""Whether two groups can be compared: their overlap, their balance, and the weights that it takes."""

from dataclasses import replace

import numpy as np

from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.present.tables import spread_table
from survcore.analyses.registry import method
from survcore.analyses.treatment.comparison import Comparison
from survcore.analyses.treatment.likeness import (
    UNBALANCED,
    Likeness,
    are_shared,
)
from survcore.analyses.treatment.question import CALIPER, Adjustment, Control, Question, Target, question_of
from survcore.engine.replicates import Progress
from survcore.figures.description import Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.designs import FROM_ORIGIN
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import clauses, tr
from survcore.text.notes import remark
from survcore.text.statements import paragraph


def _love_plot(likeness: Likeness, after: str) -> Figure:
    means, rows = likeness.means, np.arange(len(likeness.means))
    series = {tr("As observed"): means["before"], after: means["after"]}
    points = (
        Points(gaps.to_numpy(), rows + 0.2 * i - 0.1, name, 1 - i, "square")
        for i, (name, gaps) in enumerate(series.items())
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


def _overlap(question: Question, likeness: Likeness) -> Figure:
    edges, groups = np.linspace(0, 1, 41), question.groups()
    heights = (np.histogram(scores, edges)[0] for scores in likeness.scores)
    lines = (
        Line(edges, np.append(bars, bars[-1]), name, groups.colour(level), step=True)
        for name, level, bars in zip(question.names, question.levels, heights)
    )
    return Figure(
        tuple(lines),
        Axis(tr("Chance of {group}, given the confounders", group=question.names[1]), 0, 1, percent=True),
        Axis(tr("Rows") if question.study.dependent_rows else tr("Patients"), 0),
        tr("Overlap of the propensity scores"),
    )


def _tables(question: Question, likeness: Likeness, after: str, is_matched: bool) -> list[Table]:
    means, arms = likeness.means, likeness.arms
    columns = [words(tr("Characteristic: mean, or share"), (label for label, _ in means.index))]
    for when, heading in (("before", tr("As observed")), ("after", after)):
        for arm, name in zip(("control", "treated"), question.names):
            column = figures(f"{name}, {heading.lower()}", means[f"{arm} {when}"])
            shown = [
                formats.number(value, "percent" if share else "plain")
                for (_, share), value in means[f"{arm} {when}"].items()
            ]
            columns.append(replace(column, shown=shown))
        columns.append(figures(f"{tr('Standardised difference')}, {heading.lower()}", means[when], "fixed"))
    largest = (
        clauses(formats.number(weight, "tenths") for weight in weights)
        for weights in arms[["first", "second", "third"]].to_numpy()
    )
    sizes = [
        words(tr("Group"), question.names),
        counts(tr("Patients"), arms["patients"]),
    ]
    scores = spread_table(tr("Propensity scores"), tr("Group"), dict(zip(question.names, likeness.scores)))
    if question.study.dependent_rows:
        sizes.append(counts(tr("Rows"), arms["rows"]))
    if is_matched:
        sizes.append(counts(tr("Pairs"), arms["kept"]))
        sizes += [counts(tr("Patients who share them"), arms["weighing"])] if are_shared(likeness) else []
    else:
        sizes.append(counts(tr("Effective sample size"), arms["effective"]))
        sizes.append(words(tr("Largest weights, over the group's mean"), largest))
    return [
        Table(tr("The groups, before and after"), columns),
        Table(tr("Size of the groups"), sizes),
        scores,
    ]


def _precision(question: Question, likeness: Likeness) -> str:
    sizes, equivalent = question.sizes, round(np.nan_to_num(likeness.equivalent_size))
    if question.study.dependent_rows:
        return tr(
            "Once weighted, the {rows} rows of {n} patients compare the groups as precisely as {equivalent} "
            "unweighted rows would.",
            rows=sizes.rows,
            n=sizes.patients,
            equivalent=equivalent,
        )
    return tr(
        "Once weighted, the {n} patients compare the groups as precisely as {equivalent} unweighted patients "
        "would.",
        n=sizes.patients,
        equivalent=equivalent,
    )


def _sentence(comparison: Comparison) -> str:
    likeness, verdict = comparison.likeness, tr("The groups can be compared.")
    if comparison.biases:
        verdict = f"{tr('The groups cannot be made alike in this way.')} {comparison.biases[0].finding}"
    elif comparison.unticked_notes:
        verdict = tr("The groups are alike only in what is ticked.")
    gaps = likeness.means[["before", "after"]].abs().max()
    change = {"whom": comparison.whom, "before": float(gaps["before"]), "after": float(gaps["after"])}
    if comparison.is_matched:
        matched = tr(
            "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}, with "
            "{n} pairs.",
            n=round(likeness.arms["kept"][1]),
            **change,
        )
        return f"{verdict} {matched}"
    weighted = tr(
        "For {whom}, the largest standardised difference goes from {before:.2f} to {after:.2f}.", **change
    )
    return f"{verdict} {weighted} {_precision(comparison.question, likeness)}"


@method("treatment_balance", FROM_ORIGIN, imputes=True)
def balance(
    study: Study,
    exposure: CovariateName,
    covariates: CovariateNames = (),
    target: Target | None = None,
    adjustment: Adjustment = "weighting",
    caliper: float = CALIPER,
    control: Control | None = None,
    switched: bool = False,
    progress: Progress | None = None,
) -> Output:
    question = question_of(study, exposure, covariates, control, progress).from_common_start()
    comparison = Comparison(question, target, adjustment, caliper, switched)
    likeness, after = comparison.likeness, tr("Matched") if comparison.is_matched else tr("Weighted")
    notes = [*comparison.notes, *likeness.notes]
    if adjustment == "standardisation":
        notes.append(
            remark(tr("Standardisation weighs nobody. The weights only show how far its model must reach."))
        )
    notes += [
        remark(tr("Balance says nothing of what was not measured.")),
        remark(
            tr("Adjusting is sound only for what precedes the exposure."), tr("Untick any consequence of it.")
        ),
    ]
    output = Output(
        tr("Overlap and balance, by {column}", column=study.label(exposure)),
        _sentence(comparison),
        [_love_plot(likeness, after), _overlap(question, likeness)],
        _tables(question, likeness, after, comparison.is_matched),
        notes,
        paragraph(comparison.method, tr("Balance was judged by standardised differences.")),
        likeness,
        analysed=question.sizes,
    )
    return with_imputation(study, question.copies, output)
