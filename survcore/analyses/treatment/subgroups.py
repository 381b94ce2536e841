"""The exposure's hazard ratio in subgroups, as a forest plot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import GROUP, By, grouped
from survcore.analyses.output import Output, Table, p_values, ranges, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.registry import method
from survcore.analyses.treatment.comparison import Comparison
from survcore.analyses.treatment.likeness import unticked_notes
from survcore.analyses.treatment.question import Control, Question, question_of
from survcore.engine.inputs import follow_up
from survcore.engine.refusals import require_few_groups
from survcore.engine.replicates import Progress
from survcore.engine.results import holm
from survcore.estimators.survival.clusters import few_clusters_notes
from survcore.estimators.treatment.subgroups import pooled_subgroups
from survcore.figures import charts
from survcore.figures.description import TextColumn
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.definitions import covariate_words
from survcore.study.designs import ONE_ROW_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, mark, tr, value_text
from survcore.text.notes import doubt, remark
from survcore.text.statements import cited, paragraph

_MOST_LEVELS, _ALL = 12, "·all"


def _is_cut(study: Study, column: str) -> bool:
    return study.cohort.levels(column, 6) is None


def _classes(study: Study, columns: Sequence[str]) -> dict[str, tuple[str, Any]]:
    """With their labels. They are new columns, so a number stays a covariate within its classes."""
    labelled = {_ALL: (tr("All patients"), np.zeros(len(study.rows), int))}
    for column in columns:
        classes = grouped(study, By(column, quantiles=2 if _is_cut(study, column) else None)).data[GROUP]
        require_few_groups(study.label(column), classes.nunique(), _MOST_LEVELS)
        if classes.isna().all():
            raise DataError(
                tr("Column “{column}” is empty for these patients. Choose another.", column=column)
            )
        labelled[f"·class {column}"] = study.label(column), classes.array
    return labelled


def _sizes(question: Question, table: pd.DataFrame) -> dict[str, list[str]]:
    """Return each arm's column of counts, by its header."""
    are_rows = question.study.dependent_rows or question.study.cohort.is_in_pieces
    header = mark("{group}: events/rows") if are_rows else mark("{group}: events/patients")
    arms = [
        (table["events"] - table["events_treated"], table["n"] - table["n_treated"]),
        (table["events_treated"], table["n_treated"]),
    ]
    return {
        tr(header, group=name): [
            f"{formats.number(events, 'count')}/{formats.number(n, 'count')}" if np.isfinite(n) else ""
            for events, n in zip(*arm)
        ]
        for name, arm in zip(question.names, arms)
    }


def _forest(question: Question, table: pd.DataFrame, labels: dict[str, str], name: str) -> Figure:
    """Each column has a heading, which holds its test."""
    rows, texts, headings = [table.loc[[_ALL]].assign(p_homogeneity=np.nan)], [labels[_ALL]], [0]
    for column, label in list(labels.items())[1:]:
        levels, headings = table.loc[column], [*headings, len(texts)]
        rows += [levels[["p_homogeneity"]].head(1), levels.assign(p_homogeneity=np.nan)]
        texts += [label, *map(value_text, levels.index)]
    shown = pd.concat([part.reset_index(drop=True) for part in rows], ignore_index=True)
    figure = charts.forest(
        texts, {"": shown}, tr("{name} (95% CI)", name=name), notes=dict.fromkeys(headings[1:], "")
    )
    sizes = (
        TextColumn(header, tuple(cells), True, True) for header, cells in _sizes(question, shown).items()
    )
    tests = TextColumn(
        tr("p of interaction"),
        tuple(formats.p_value(p) if np.isfinite(p) else "" for p in shown["p_homogeneity"]),
    )
    return replace(
        figure,
        columns=(*sizes, *figure.columns, tests),
        headings=tuple(headings),
        indented=tuple(i for i in range(len(texts)) if i not in headings),
    )


def _sentence(tests: pd.Series) -> str:
    if (tests := tests.dropna()).empty:
        return tr("Fewer than two subgroups have events in both groups, so nothing can be compared.")
    if not len(clear := tests[holm(tests) < 0.05]):
        return tr(
            "Allowing for the number of tests, nothing shows that the hazard ratio differs between these "
            "subgroups."
        )
    return tr(
        "The hazard ratio differs with {columns} (test of interaction, allowing for the number of tests).",
        columns=listing(clear.index),
    )


def _method(question: Question, subgroups: list[str]) -> str:
    study = question.study
    opening = tr(
        "The hazard ratio of {column} was estimated by a Cox model in each subgroup of {subgroups}, and "
        "these ratios were compared by Wald's test of interaction.",
        column=study.label(question.exposure),
        subgroups=enumerated(subgroups),
    )
    corrected = tr(
        "Tests of interaction were judged after Holm's correction for their number, and their p-values are "
        "given uncorrected."
    )
    statements: list[str] = [cited(opening, "cox-1972"), cited(corrected, "holm-1979")]
    if adjusted := enumerated(covariate_words(study, column) for column in question.covariates):
        statements.append(tr("Each model was adjusted for {columns}.", columns=adjusted))
    if question.is_incidence:
        statements.append(tr("The hazard ratios are cause-specific: a competing event censors."))
    return paragraph(*statements, patient_cluster_statement(study))


def _likeness_doubts(comparison: Comparison, within: list[str]) -> list[str]:
    """A model in each subgroup does not mend what the groups as a whole leave in doubt."""
    if not comparison.question.covariates:
        return unticked_notes(comparison.question, "ate", None, within)
    doubts = [*comparison.shortcomings, *unticked_notes(comparison.question, comparison.target, None, within)]
    if comparison.is_switched:
        finding = tr(
            "The groups are too unlike to be made alike for everyone, so these ratios rest on the patients "
            "who could have had either, and on the model for the others."
        )
        doubts.append(doubt(finding))
    return doubts


def _notes(question: Question, table: pd.DataFrame, labels: dict[str, str], tests: pd.Series) -> list[str]:
    study, columns = question.study, [question.exposure, *question.covariates]
    everyone = follow_up(question.frames[0], **study.follow_up, others=columns)
    notes = [
        *question.notes,
        *everyone.notes,
        remark(
            tr("Judge a subgroup by the test of interaction, and not by whether its own interval holds 1.")
        ),
    ]
    if study.dependent_rows:
        notes += few_clusters_notes(question.sizes.patients)
    sizes = table["n"].groupby(level=0, sort=False).sum()
    if short := [labels[column] for column in sizes.index[sizes < len(everyone.time)]]:
        notes.append(
            tr(
                "A patient with no value of {columns} is left out of those subgroups only, even with "
                "imputation.",
                columns=listing(short),
            )
        )
    if untested := list(tests.index[tests.isna()]):
        notes.append(
            tr(
                "No test for {columns}: it needs two subgroups with events in both groups.",
                columns=listing(untested),
            )
        )
    return notes


@method("subgroups", ONE_ROW_EACH, imputes=True)
def subgroup_forest(
    study: Study,
    exposure: CovariateName,
    subgroups: CovariateNames = (),
    covariates: CovariateNames = (),
    control: Control | None = None,
    progress: Progress | None = None,
) -> Output:
    if not subgroups or exposure in subgroups:
        raise DataError(tr("Choose at least one column for the subgroups, other than the exposure."))
    question = question_of(study, exposure, covariates, control, progress)
    classes = _classes(study, subgroups)
    comparison = Comparison(question)
    # A number that is cut still differs within its classes.
    doubts = _likeness_doubts(comparison, [column for column in subgroups if not _is_cut(study, column)])
    frames = [
        frame.assign(**{column: values for column, (_, values) in classes.items()})
        for frame in question.frames
    ]
    options = {"entry": None, **study.follow_up, "strata": None, "cluster": patient_cluster(study)}
    table = pooled_subgroups(frames, exposure, list(classes), covariates, **options)
    table = table.rename(columns={"ratio": "estimate"})
    labels = {column: label for column, (label, _) in classes.items()}
    name = tr("Hazard ratio, {a} vs {b}", a=question.names[1], b=question.names[0])
    tests = table["p_homogeneity"].groupby(level=0, sort=False).first().drop(_ALL).rename(labels)
    subgroup_names = (
        labels[column]
        if column == _ALL
        else tr("{name}: {text}", name=labels[column], text=value_text(level))
        for column, level in table.index
    )
    columns = [
        words(tr("Subgroup"), subgroup_names),
        *(words(header, cells) for header, cells in _sizes(question, table).items()),
        ranges(tr("Hazard ratio"), table, "ratio", tr("not estimable")),
        p_values(table["p_homogeneity"], tr("p of interaction")),
    ]
    output = Output(
        tr("{column} in subgroups", column=study.label(exposure)),
        comparison.qualified(_sentence(tests)) if covariates else _sentence(tests),
        [replace(_forest(question, table, labels, tr("Hazard ratio")), title=name)],
        [Table(name, columns)],
        [*doubts, *_notes(question, table, labels, tests)],
        _method(question, list(labels.values())[1:]),
        table,
        analysed=question.sizes,
    )
    return with_imputation(study, question.copies, output)
