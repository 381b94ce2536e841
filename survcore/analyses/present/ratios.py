"""A fit's coefficients as clinicians read them: labelled ratios, in a table."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from survcore.analyses.output import Column, Table, counts, figures, p_values, ranges, words
from survcore.cohort.steps import step_of, step_words
from survcore.engine.design import Factor, Term, Within, covariate_columns, covariate_name
from survcore.engine.intervals import two_sided_p, z_value
from survcore.engine.results import Fit
from survcore.models.regression import AFTER
from survcore.study.covariates import typical
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import enumerated, mark, tr, value_text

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


def _is_number(study: Study, factor: Factor) -> bool:
    is_plain = factor.levels is None and factor.knots is None and factor.column in study.cohort.everyone
    return is_plain and study.cohort.levels(factor.column, 2) != ["0", "1"]


def held_numbers(study: Study, fit: Fit, term: Term) -> dict[str, tuple[str, float]]:
    """Return, by the name of each product of this term with a number, that number's column and median."""
    if isinstance(term.covariate, tuple) or term.factors[0].knots:
        return {}
    held = {}
    for product in fit.terms:
        if (
            isinstance(product.covariate, tuple)
            and product.prefix == term.prefix
            and len(product.factors) == 2
        ):
            for place, other in enumerate(product.factors[::-1]):
                is_shared = (product.factors[place], product.parts[place]) == (term.factors[0], term.parts[0])
                if is_shared and _is_number(study, other) and product.name in fit.covariance.index:
                    held[product.name] = other.column, typical(study, other.column)
    return held


def _held_levels(study: Study, fit: Fit, term: Term) -> list[str]:
    """Return the reference levels at which a term's ratio holds, because it is crossed with their columns."""
    crossed = (
        other
        for product in fit.terms
        if isinstance(product.covariate, tuple)
        and product.prefix == term.prefix
        and term.covariate in product.covariate
        for other in product.factors
        if other.column != term.factors[0].column and other.knots is None and not _is_number(study, other)
    )
    return [
        f"{study.label(other.column)} = {value_text(other.levels[0]) if other.levels else 0}"
        for other in dict.fromkeys(crossed)
        if other.column in study.cohort.everyone
    ]


def _at_typical_values(study: Study, fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Under a product, a ratio holds where the other number is 0, which for a year is absurd."""
    for term in fit.terms:
        if not (held := held_numbers(study, fit, term)) or term.name not in fit.covariance.index:
            continue
        weights = pd.Series({term.name: 1.0} | {name: value for name, (_, value) in held.items()})
        coef = weights @ fit.coefficients["coef"][weights.index]
        se = np.sqrt(weights @ fit.covariance.loc[weights.index, weights.index] @ weights)
        margin = z_value(fit.level) * se
        values = [coef, se, *np.exp([coef, coef - margin, coef + margin]), two_sided_p(coef / se)]
        is_known = table["estimate"][weights.index].notna().all()
        table.loc[term.name, ["coef", "se", "estimate", "lower", "upper", "p"]] = (
            values if is_known else np.nan
        )
        where = enumerated(
            f"{study.label(column)} = {formats.typed(value)}" for column, value in held.values()
        )
        table.loc[term.name, "label"] = tr(
            "{label}, at {values}", label=table.loc[term.name, "label"], values=where
        )
    return table


def ratio_rows(
    study: Study, fit: Fit, intermediate: str | None = None, part_name: Callable[[str], str] = str
) -> pd.DataFrame:
    """By term: its label, its covariate's first column, and its ratio, which is NaN if it is no result."""
    table = fit.coefficients.rename(columns={"ratio": "estimate"})
    table.loc[list(fit.unstable) if fit.converged or fit.unstable else table.index] = np.nan
    table["label"] = pd.Series(
        [term_label(study, term, intermediate, part_name) for term in fit.terms], table.index, object
    )
    table = _at_typical_values(study, fit, table)
    for term in fit.terms:
        if where := enumerated(_held_levels(study, fit, term)):
            table.loc[term.name, "label"] = tr(
                "{label}, at {values}", label=table.loc[term.name, "label"], values=where
            )
    steps = np.array([term_step(study, term) for term in fit.terms], float)
    with np.errstate(over="ignore"):
        table = table.assign(
            **{name: table[name] * steps for name in ("coef", "se")},
            **{name: table[name] ** steps for name in ("estimate", "lower", "upper")},
        )
    curved = np.array([any(factor.knots for factor in term.factors) for term in fit.terms], bool)
    table = table.assign(
        step=steps,
        term=list(fit.terms),
        part=[part_name(term.prefix) if term.prefix else "" for term in fit.terms],
        column=[term.factors[0].column for term in fit.terms],
        curved=curved,
        held=np.array(
            [bool(held_numbers(study, fit, term) or _held_levels(study, fit, term)) for term in fit.terms],
            bool,
        ),
    )
    if curved.any():  # a spline's coefficients mean nothing one by one: one row holds their joint test
        joint_p = fit.wald_tests()["p"]
        table.loc[curved, ["estimate", "lower", "upper"]] = np.nan
        table.loc[curved, "p"] = [
            joint_p[covariate_name(term.covariate)] for term, is_curved in zip(fit.terms, curved) if is_curved
        ]
        table = table[~(table["curved"] & table["label"].duplicated())]
    return table


def ratio_columns(name: str, rows: pd.DataFrame) -> list[Column]:
    absent = [
        tr("see its curve") if curved is True else formats.BLANK if pd.isna(label) else tr("not estimable")
        for curved, label in zip(rows["curved"].tolist(), rows["label"])
    ]
    return [ranges(name, rows, "ratio", absent), p_values(rows["p"])]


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


def fit_summary(fits: Mapping[str, Fit], *more: Column) -> Table:
    every = list(fits.values())
    columns = [
        words(tr("Model"), fits),
        counts(tr("Rows"), (fit.n for fit in every)),
        counts(tr("Events"), (fit.events for fit in every)),
        figures(tr("Log-likelihood"), (fit.loglik for fit in every), "fixed"),
        figures(
            tr("Parameters"),
            (fit.df for fit in every),
            "count" if all(float(fit.df).is_integer() for fit in every) else "fixed",
        ),
        figures("AIC", (fit.aic for fit in every), "fixed"),
    ]
    return Table(tr("Fit"), [*columns, *more])


def _far_from_zero(study: Study, fit: Fit) -> bool:
    """Whether a covariate is like a calendar year, at 0 of which a baseline's level is absurd."""
    columns = {f.column for term in fit.terms for f in term.factors if f.levels is None}
    values = [study.cohort.everyone[column] for column in columns if column in study.cohort.everyone]
    return any(
        numbers.dtype.kind in "iuf" and numbers.min() > 5 * (numbers.max() - numbers.min())
        for numbers in values
    )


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


def joint_tests(study: Study, fit: Fit, intermediate: str | None) -> pd.DataFrame:
    """Return the test of each covariate, if one has several terms. None is made where a number would be 0."""
    tests = fit.wald_tests()
    if not (fit.converged and len(tests) and tests["df"].max() > 1):
        return tests[:0]
    at_zero = {covariate_name(term.covariate) for term in fit.terms if held_numbers(study, fit, term)}
    return tests.drop(list(at_zero)).rename(lambda name: covariate_label(study, name, fit, intermediate))


def covariate_label(study: Study, name: str, fit: Fit, intermediate: str | None = None) -> str:
    """For a row of a table of tests, which is named after a covariate's columns."""
    for term in fit.terms:
        if covariate_name(term.covariate) == name:
            if isinstance(term.covariate, Within):
                return tr("{label}, at any time", label=study.label(term.covariate.column))
            columns = [intermediate or c if c == AFTER else c for c in covariate_columns([term.covariate])]
            return " × ".join(map(study.label, columns))
    return tr("All together") if name == "global" else name
