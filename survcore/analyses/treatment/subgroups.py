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
from survcore.analyses.treatment.question import COMPETING, Question, question_of
from survcore.engine.inputs import follow_up
from survcore.engine.replicates import Progress
from survcore.engine.results import holm
from survcore.estimators.treatment.effect import require_overlap
from survcore.estimators.treatment.propensity import propensity
from survcore.estimators.treatment.subgroups import pooled_subgroups
from survcore.figures import charts
from survcore.figures.description import TextColumn
from survcore.figures.figure import Figure
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.columns import SUBJECT
from survcore.study.definitions import covariate_words
from survcore.study.designs import ONE_ROW_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, tr, value_text
from survcore.text.notes import remark

_MOST_LEVELS, _ALL = 12, "·all"


def _classes(study: Study, columns: Sequence[str]) -> dict[str, tuple[str, Any]]:
    """With their labels. They are new columns, so a number stays a covariate within its classes."""
    found = {_ALL: (tr("All patients"), np.zeros(len(study.rows), int))}
    for column in columns:
        is_number = study.cohort.levels(column, 6) is None
        classes = grouped(study, By(column, quantiles=2 if is_number else None)).data[GROUP]
        if classes.nunique() > _MOST_LEVELS:
            raise DataError(
                tr(
                    "“{column}” has {n} groups, too many to show. Merge levels, or choose a subgroup.",
                    column=study.label(column),
                    n=classes.nunique(),
                )
            )
        if classes.isna().all():
            raise DataError(
                tr("Column “{column}” is empty for these patients. Choose another.", column=column)
            )
        found[f"·class {column}"] = study.label(column), classes.array
    return found


def _sizes(question: Question, table: pd.DataFrame) -> dict[str, list[str]]:
    arms = [
        (table["events"] - table["events_treated"], table["n"] - table["n_treated"]),
        (table["events_treated"], table["n_treated"]),
    ]
    return {
        name: [
            f"{formats.number(events, 'count')}/{formats.number(n, 'count')}" if np.isfinite(n) else ""
            for events, n in zip(*arm)
        ]
        for name, arm in zip(question.names, arms)
    }


def _forest(question: Question, table: pd.DataFrame, labels: dict[str, str], name: str) -> Figure:
    """Each column has a heading, which holds its test."""
    rows, texts, headings = [table.loc[[_ALL]].assign(p_homogeneity=np.nan)], [labels[_ALL]], [0]
    for column, label in list(labels.items())[1:]:
        own, headings = table.loc[column], [*headings, len(texts)]
        rows += [own[["p_homogeneity"]].head(1), own.assign(p_homogeneity=np.nan)]
        texts += [label, *map(value_text, own.index)]
    shown = pd.concat([own.reset_index(drop=True) for own in rows], ignore_index=True)
    figure = charts.forest(
        texts, {"": shown}, tr("{name} (95% CI)", name=name), notes=dict.fromkeys(headings[1:], "")
    )
    sizes = (
        TextColumn(tr("{group}: events/patients", group=arm), tuple(cells), True, True)
        for arm, cells in _sizes(question, shown).items()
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
    sentences = [
        tr(
            "The hazard ratio of {column} was estimated by a Cox model in each subgroup of {subgroups}, and "
            "these ratios were compared by Wald's test of interaction.",
            column=study.label(question.exposure),
            subgroups=enumerated(subgroups),
        )
    ]
    if adjusted := enumerated(covariate_words(study, column) for column in question.covariates):
        sentences.append(tr("Each model was adjusted for {columns}.", columns=adjusted))
    if question.rows[COMPETING].any():
        sentences.append(tr("The hazard ratios are cause-specific: a competing event censors."))
    return " ".join(sentences)


@method("subgroups", ONE_ROW_EACH, imputes=True)
def subgroup_forest(
    study: Study,
    exposure: CovariateName,
    subgroups: CovariateNames = (),
    covariates: CovariateNames = (),
    progress: Progress | None = None,
) -> Output:
    if not subgroups or exposure in subgroups:
        raise DataError(tr("Choose at least one column for the subgroups, other than the exposure."))
    question, classes = (
        question_of(study, exposure, covariates, progress),
        _classes(study, subgroups),
    )
    if covariates:
        scores = propensity(question.analysed, exposure=exposure, covariates=covariates)
        require_overlap(scores, study.label(exposure))
    frames = [
        frame.assign(**{column: values for column, (_, values) in classes.items()})
        for frame in question.frames
    ]
    options = {
        "entry": None,
        **study.follow_up,
        "strata": None,
        "cluster": SUBJECT if study.dependent_rows else None,
    }
    table = pooled_subgroups(frames, exposure, list(classes), covariates, **options).rename(
        columns={"ratio": "estimate"}
    )
    labels, name = (
        {column: label for column, (label, _) in classes.items()},
        tr("Hazard ratio, {a} vs {b}", a=question.names[1], b=question.names[0]),
    )
    tests = table["p_homogeneity"].groupby(level=0, sort=False).first().drop(_ALL).rename(labels)
    columns = [
        words(
            tr("Subgroup"),
            (
                labels[c] if c == _ALL else tr("{name}: {text}", name=labels[c], text=value_text(level))
                for c, level in table.index
            ),
        ),
        *(
            words(tr("{group}: events/patients", group=arm), cells)
            for arm, cells in _sizes(question, table).items()
        ),
        ranges(tr("Hazard ratio"), table, "ratio", tr("not estimable")),
        p_values(table["p_homogeneity"], tr("p of interaction")),
    ]
    everyone = follow_up(question.frames[0], **study.follow_up, others=[exposure, *covariates])
    notes = [
        *everyone.notes,
        remark(
            tr("Judge a subgroup by the test of interaction, and not by whether its own interval holds 1.")
        ),
    ]
    if short := [
        labels[c] for c, own in table["n"].groupby(level=0, sort=False) if own.sum() < len(everyone.time)
    ]:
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
    output = Output(
        tr("{column} in subgroups", column=study.label(exposure)),
        _sentence(tests),
        [replace(_forest(question, table, labels, tr("Hazard ratio")), title=name)],
        [Table(name, columns)],
        notes,
        _method(question, list(labels.values())[1:]),
        table,
    )
    return with_imputation(study, question.copies, output)
