"""A fit's coefficients as clinicians read them: labelled ratios, in a table."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, Table, counts, figures, p_values, ranges, words
from survcore.cohort.steps import step_of, step_words
from survcore.engine.design import Factor, Term, Within, covariate_columns, covariate_name
from survcore.engine.results import Fit
from survcore.models.regression import AFTER
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import mark, tr, value_text

_PARAMETERS = {
    "scale": mark("scale"),
    "shape": mark("shape"),
    "rate": mark("rate"),
    "location": mark("location"),
    "spread": mark("spread"),
    "probability": mark("probability"),
    "constant": mark("constant"),
    "frailty_variance": mark("variance of the frailty"),
    "frailty_index": mark("index of the frailty's law"),
    "frailty_correlation": mark("correlation of the frailties"),
}


def _factor_label(study: Study, factor: Factor, part: str, intermediate: str) -> str:
    if factor.every_level:
        return tr("over time") if factor.knots else f"{part} {study.clock.unit_name}"
    if factor.column == AFTER:
        return tr("After {event}", event=study.label(intermediate))
    name, levels = study.label(study.cohort.source_of(factor.column)), factor.levels or ()
    if factor.knots is not None:
        return tr("{label} (spline)", label=name)
    if factor.levels is None and study.cohort.source_of(factor.column) != factor.column:
        return study.label(factor.column)
    if factor.levels is None and study.cohort.levels(factor.column, 2) != ["0", "1"]:
        return f"{name}, {step_words(study.cohort, factor.column)}"
    if len(levels) == 1:
        return tr("{label}: only {level}", label=name, level=part)
    return tr(
        "{label}: {level} vs {reference}",
        label=name,
        level=part or "1",
        reference=value_text(levels[0]) if levels else "0",
    )


def term_label(
    study: Study, term: Term, intermediate: str | None = None, part_name: Callable[[str], str] = str
) -> str:
    joint = ", " if isinstance(term.covariate, Within) else " × "
    text = joint.join(
        _factor_label(study, factor, part, intermediate or "")
        for factor, part in zip(term.factors, term.parts)
    )
    return f"{part_name(term.prefix)} | {text}" if term.prefix else text


def term_step(study: Study, term: Term) -> float:
    """What its coefficient is multiplied by, to be that of its label."""
    numbers = (factor.column for factor in term.factors if factor.levels is None and factor.knots is None)
    return math.prod(step_of(study.cohort, column) for column in numbers)


def ratio_rows(
    study: Study, fit: Fit, intermediate: str | None = None, part_name: Callable[[str], str] = str
) -> pd.DataFrame:
    """By term: its label, its covariate's first column, and its ratio, which is NaN if it is no result."""
    table = fit.coefficients.rename(columns={"ratio": "estimate"})
    table.loc[list(fit.unstable) if fit.converged or fit.unstable else table.index] = np.nan
    steps = np.array([term_step(study, term) for term in fit.terms], float)
    with np.errstate(over="ignore"):
        table = table.assign(
            **{name: table[name] * steps for name in ("coef", "se")},
            **{name: table[name] ** steps for name in ("estimate", "lower", "upper")},
        )
    curved = np.array([any(factor.knots for factor in term.factors) for term in fit.terms], bool)
    table = table.assign(
        label=[term_label(study, term, intermediate, part_name) for term in fit.terms],
        step=steps,
        term=list(fit.terms),
        part=[part_name(term.prefix) if term.prefix else "" for term in fit.terms],
        column=[term.factors[0].column for term in fit.terms],
        curved=curved,
    )
    if curved.any():  # a spline's coefficients mean nothing one by one: one row holds their joint test
        joint_p = fit.wald_tests()["p"]
        table.loc[curved, ["estimate", "lower", "upper"]] = np.nan
        table.loc[curved, "p"] = [
            joint_p[covariate_name(term.covariate)] for term, own in zip(fit.terms, curved) if own
        ]
        table = table[~(table["curved"] & table["label"].duplicated())]
    return table


def ratio_columns(name: str, rows: pd.DataFrame) -> list[Column]:
    found = ranges(name, rows, "ratio", tr("not estimable"))
    blank = [
        tr("see its curve") if curved is True else formats.BLANK if label != label else None
        for curved, label in zip(rows["curved"].tolist(), rows["label"])
    ]
    return [
        replace(found, shown=[text or shown for text, shown in zip(blank, found.shown)]),
        p_values(rows["p"]),
    ]


def coefficient_columns(rows: pd.DataFrame, series: str = "") -> list[Column]:
    """Of the same step as the ratio, of which the coefficient is the log."""
    known = rows[["coef", "se"]].mask(rows["estimate"].isna(), axis=0)
    headers = {"coef": tr("Coefficient"), "se": tr("Standard error")}
    return [
        figures(", ".join(filter(None, [series, header])), known[name], "fine")
        for name, header in headers.items()
    ]


def ratio_table(name: str, rows: pd.DataFrame) -> list[Table]:
    if rows.empty:
        return []
    columns = [words(tr("Covariate"), rows["label"]), *ratio_columns(name, rows)]
    return [Table(name, columns, further={1: coefficient_columns(rows)})]


def strongest(name: str, rows: pd.DataFrame) -> str:
    usable = rows.dropna(subset=["estimate", "p"])
    if usable.empty:
        return ""
    best = usable.iloc[int(np.argmax((usable["coef"] / usable["se"]).abs()))]
    if best["p"] >= 0.05:
        return tr("No covariate is clearly associated with the outcome.")
    return tr(
        "The clearest association is “{label}”: {name} {ratio}, {p}, at equal values of the other "
        "covariates.",
        label=best["label"],
        name=name.lower(),
        ratio=formats.interval(best, "ratio"),
        p=formats.p_phrase(best["p"]),
    )


def fit_summary(fits: Mapping[str, Fit], *more: Column) -> Table:
    found = list(fits.values())
    columns = [
        words(tr("Model"), fits),
        counts(tr("Rows"), (fit.n for fit in found)),
        counts(tr("Events"), (fit.events for fit in found)),
        figures(tr("Log-likelihood"), (fit.loglik for fit in found), "fixed"),
        figures(
            tr("Parameters"),
            (fit.df for fit in found),
            "count" if all(float(fit.df).is_integer() for fit in found) else "fixed",
        ),
        figures("AIC", (fit.aic for fit in found), "fixed"),
    ]
    return Table(tr("Fit"), [*columns, *more])


def _far_from_zero(study: Study, fit: Fit) -> bool:
    """Whether a covariate is like a calendar year, at 0 of which a baseline's level is absurd."""
    columns = {f.column for term in fit.terms for f in term.factors if f.levels is None}
    values = [study.cohort.everyone[column] for column in columns if column in study.cohort.everyone]
    return any(own.dtype.kind in "iuf" and own.min() > 5 * (own.max() - own.min()) for own in values)


def _parameter_name(text: str, part_name: Callable[[str], str]) -> str:
    part, _, name = text.rpartition(": ")
    word = re.split(r"[\[ ]", name)[0]
    name = tr(_PARAMETERS[word]) + name[len(word) :] if word in _PARAMETERS else name
    return f"{part_name(part)}: {name}" if part else name


def parameter_table(study: Study, fit: Fit, part_name: Callable[[str], str] = str) -> list[Table]:
    """Nothing is shown of a fit that did not converge, since its parameters may have run away."""
    table, title = fit.parameters, tr("Parameters, at covariates 0")
    if len(table) and _far_from_zero(study, fit):
        table = table[~table.index.str.contains(r"(?:^|: )(?:scale|rate|location|constant)\b")]
        title = tr("Parameters that do not depend on the covariates")
    if table.empty or not fit.converged:
        return []
    names = [_parameter_name(text, part_name) for text in table.index]
    columns = [
        words(tr("Parameter"), names),
        figures(tr("Estimate"), table["estimate"]),
        figures(tr("Standard error"), table["se"]),
    ]
    return [Table(title, columns)]


def covariate_label(study: Study, name: str, fit: Fit, intermediate: str | None = None) -> str:
    """For a row of a table of tests, which is named after a covariate's columns."""
    for term in fit.terms:
        if covariate_name(term.covariate) == name:
            if isinstance(term.covariate, Within):
                return tr("{label}, at any time", label=study.label(term.covariate.column))
            columns = [intermediate or c if c == AFTER else c for c in covariate_columns([term.covariate])]
            return " × ".join(map(study.label, columns))
    return tr("All together") if name == "global" else name
