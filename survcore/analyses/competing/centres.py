"""Whether the groups that have more of one kind of event also have more of the other."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcore.analyses.competing.incidence import cause_code
from survcore.analyses.grouping.groups import are_patients
from survcore.analyses.output import Output, Table, counts, p_values, ranges, words
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.competing import joint_frailty
from survcore.estimators.competing.joint_frailty import JointFrailtyFit
from survcore.estimators.imputation.pooling import pool_tables
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.families.joint_frailty import JointModel
from survcore.models.fitted import fit_model
from survcore.runtime.options import CovariateNames, GroupingName
from survcore.study.copies import stage
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import tr, value_text
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph

_MOST_NAMED = 8


def _pairs(names: list[str], title: str, first: pd.DataFrame, second: pd.DataFrame, named: bool) -> Figure:
    x, y = (ratios["estimate"].to_numpy() for ratios in (first, second))
    points = [Points(x, y, marker="square")]
    if named:
        points = [
            Points(x[[i]], y[[i]], value_text(group), i, "square") for i, group in enumerate(first.index)
        ]
    reach = 1.1 * np.exp(max(np.abs(np.log([x, y])).max(), 0.2))
    axes = (
        Axis(tr("Group's hazard ratio: {event}", event=name.lower()), 1 / reach, reach, log=True)
        for name in names
    )
    return Figure(
        (Rule(1.0), Rule(1.0, vertical=True), *points), next(axes), next(axes), legend_title=title * named
    )


def _sentence(title: str, names: list[str], correlation: pd.Series, p: float) -> str:
    if np.isnan(correlation["estimate"]):
        return tr(
            "For at least one of the two events, no difference shows between the groups of {column}, so "
            "there is no correlation to estimate.",
            column=title,
        )
    verdict = tr("The data do not show that groups with more of one event have more of the other.")
    if p < 0.05 and correlation["estimate"] > 0:
        verdict = tr("Groups with more of one event also have more of the other.")
    elif p < 0.05:
        verdict = tr("Groups with more of one event have less of the other.")
    if abs(correlation["estimate"]) > 0.999:  # on its bound, it is no estimate to quote
        limits = {name: formats.number(correlation[name], "fixed") for name in ("lower", "upper")}
        return (
            verdict
            + " "
            + tr(
                "The correlation could lie anywhere from {lower} to {upper} (95% CI), {p}.",
                p=formats.p_phrase(p),
                **limits,
            )
        )
    values = {"column": title, "a": names[0].lower(), "b": names[1].lower(), "p": formats.p_phrase(p)}
    return (
        verdict
        + " "
        + tr(
            "Correlation of the effects of {column} on {a} and on {b}: {value}, {p}.",
            value=formats.interval(correlation, "fixed"),
            **values,
        )
    )


def _effects(fits: Sequence[JointFrailtyFit]) -> pd.DataFrame:
    tables = [fit.frailties() for fit in fits]
    return tables[0] if len(fits) == 1 else pool_tables(tables, fits[0].level, "log")


@method("joint_frailty", FROM_TIME_ZERO, imputes=True)
def joint(
    study: Study, frailty: GroupingName, covariates: CovariateNames = (), progress: Progress | None = None
) -> Output:
    cause_code(study, None)
    others = tuple(column for column in covariates if column != frailty)
    fitted = fit_model(study, JointModel(frailty, others), stage(progress, 0, 0.5))
    fit, fits = fitted.fit, fitted.fit.fits if fitted.copies else [fitted.fit]
    require_convergence(fit)
    title, names = study.label(frailty), [study.cause_name(code) for code in fits[0].causes]
    effects = [_effects(fits).loc[code] for code in fits[0].causes]
    correlation, test = joint_frailty.correlation(fits), joint_frailty.correlation_test(fits)
    private = are_patients(study, frailty, len(effects[0]))
    rows, listed = ratio_rows(study, fit, part_name=study.cause_name), [words(title, effects[0].index)]
    for name, ratios in zip(names, effects):
        listed += [
            counts(tr("Events: {event}", event=name.lower()), ratios["events"]),
            ranges(name, ratios, "ratio"),
        ]
    shrunk = remark(
        tr("Each group's two ratios are estimated apart, and drawn towards 1 the fewer its events.")
    )
    combined = cited(tr("The profile likelihoods of the imputed copies were combined."), "heinze-2013")
    output = Output(
        tr("Both events by {column}", column=title),
        _sentence(title, names, correlation.iloc[0], test.p),
        [
            _pairs(
                names, title, effects[0], effects[1], named=not private and len(effects[0]) <= _MOST_NAMED
            ),
            *ratio_forest(study, tr("Hazard ratio"), rows),
        ],
        [
            Table(
                tr("Correlation"),
                [
                    words(tr("Groups"), [title]),
                    ranges(tr("Correlation"), correlation, "fixed"),
                    p_values([test.p]),
                ],
            ),
            Table(tr("Frailty of each group"), listed, private),
            *ratio_table(tr("Hazard ratio"), rows),
            *([] if fitted.copies else [fit_summary({fitted.family.name(fitted.model): fit})]),
            *parameter_table(study, fit, study.cause_name),
        ],
        [*fit.notes, shrunk],
        paragraph(fitted.method, combined if fitted.copies else ""),
        fit,
    )
    return resting_on(fitted, output, checks=True)
