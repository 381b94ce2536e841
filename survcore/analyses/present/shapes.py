"""Ratios that are curves: along a number that enters a model as a spline, or along time."""

from itertools import groupby

import numpy as np
import pandas as pd

from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Table, ranges, words
from survcore.analyses.present.ratios import term_label, term_step
from survcore.analyses.present.tables import tests_table
from survcore.analyses.present.times import time_axis
from survcore.engine.design import Term, Within
from survcore.engine.intervals import estimates
from survcore.engine.results import Fit, Test
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.models.fitted import fit_model
from survcore.models.regression import WHEN, Model
from survcore.models.slices import slices_of
from survcore.runtime.arrays import Array
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.i18n import tr


def _ratios(fit: Fit, contrasts: pd.DataFrame) -> pd.DataFrame:
    matrix = contrasts.reindex(columns=fit.covariance.index, fill_value=0).to_numpy()
    ratio = np.exp(matrix @ fit.coefficients["coef"][fit.covariance.index].to_numpy())
    se = np.sqrt(np.abs(np.sum(matrix @ fit.covariance.to_numpy() * matrix, axis=1)))
    return estimates(ratio, ratio * se, 0.95, "log", contrasts.index)


def spline_effect(study: Study, model: Model, covariate: str) -> Figure:
    fit = fit_model(study, model).fit
    terms = [term for term in fit.terms if len(term.factors) == 1 and term.factors[0].column == covariate]
    values = study.patients[covariate]
    grid = np.append(np.linspace(values.quantile(0.01), values.quantile(0.99), 100), values.median())
    coded = pd.DataFrame(
        np.transpose(terms[0].factors[0].code(pd.DataFrame({covariate: grid}))),
        columns=[term.name for term in terms],
    )
    table = _ratios(fit, (coded - coded.iloc[-1]).iloc[:-1].set_axis(grid[:-1]))
    name = tr("{name}, against {value}", name=model.ratio_name, value=formats.number(grid[-1]))
    return Figure((Rule(1.0), charts.line(table)), Axis(study.label(covariate)), Axis(name, log=True))


def _along_time(study: Study, fit: Fit, terms: list[Term], times: Array) -> pd.DataFrame:
    coded = terms[0].factors[1].code(pd.DataFrame({WHEN: np.log(times)}))
    contrast = pd.DataFrame(
        np.transpose(coded) * term_step(study, terms[0]), times, [term.name for term in terms]
    )
    return _ratios(fit, contrast) * (1 if fit.converged else np.nan)


def effects_over_time(study: Study, model: Model, fit: Fit) -> tuple[list[str], list[Figure], list[Table]]:
    """For the effects that change smoothly: sentences, a figure each, and their tables."""
    if not model.smooth:
        return [], [], []
    first, last = np.exp(slices_of(study, model).when[[0, -1]])
    last = max(min(last, drawn_end(study)), first)
    at, drawn, columns = np.array([t for t in usual_times(study) if first <= t <= last] or [last]), [], []
    changing = [term for term in fit.terms if isinstance(term.covariate, Within) and term.covariate.knots]
    for label, group in groupby(changing, lambda term: term_label(study, term)):
        terms = list(group)
        curve = _along_time(study, fit, terms, np.geomspace(first, last, 200))
        axes = time_axis(study, last), Axis(model.ratio_name, log=True)
        drawn.append(Figure((Rule(1.0), charts.line(curve)), *axes, title=label))
        columns.append(ranges(label, _along_time(study, fit, terms, at), "ratio"))
    at_times = words(study.clock.axis_label, map(formats.time, at))
    sentences = [
        constancy_sentence(label, test.p)
        for label, test in constancy_tests(study, model, fit).items()
        if fit.converged
    ]
    return (
        sentences,
        drawn,
        [
            Table(tr("{name} at chosen times", name=model.ratio_name), [at_times, *columns]),
            *constancy_table(study, model, fit),
        ],
    )


def constancy_tests(study: Study, model: Model, fit: Fit) -> dict[str, Test]:
    return {
        study.label(term.column): fit.constancy_test(term) for term in model.terms if isinstance(term, Within)
    }


def constancy_table(study: Study, model: Model, fit: Fit) -> list[Table]:
    tests = constancy_tests(study, model, fit) if fit.converged else {}
    return [tests_table(tr("Test that the effect is constant"), tests)] if tests else []


def constancy_sentence(label: str, p: float) -> str:
    values = {"column": label, "p": formats.p_phrase(p)}
    if p < 0.05:
        return tr("The effect of {column} changes over time ({p}).", **values)
    return tr("Nothing speaks against a constant effect of {column} ({p}).", **values)
