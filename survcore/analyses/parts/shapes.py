"""The ratio along a number that enters a model as a spline."""

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.parts.fitting import fit_of
from survcore.analyses.parts.models import Model
from survcore.engine.intervals import estimates
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.study.study import Study


def spline_effect(study: Study, model: Model, covariate: str) -> Figure:
    fit = fit_of(study, model)
    terms = [term for term in fit.terms if len(term.factors) == 1 and term.factors[0].column == covariate]
    values = study.patients[covariate]
    grid = np.append(np.linspace(values.quantile(0.01), values.quantile(0.99), 100), values.median())
    coded = pd.DataFrame(
        np.transpose(terms[0].factors[0].code(pd.DataFrame({covariate: grid}))),
        columns=[term.name for term in terms],
    )
    contrast = (
        (coded - coded.iloc[-1]).iloc[:-1].reindex(columns=fit.covariance.index, fill_value=0).to_numpy()
    )
    ratio = np.exp(contrast @ fit.coefficients["coef"][fit.covariance.index].to_numpy())
    table = estimates(
        ratio,
        ratio * np.sqrt(np.abs(np.sum(contrast @ fit.covariance.to_numpy() * contrast, axis=1))),
        0.95,
        "log",
        pd.Index(grid[:-1]),
    )
    name = tr("{name}, against {value}", name=model.ratio_name, value=formats.number(grid[-1]))
    return Figure((Rule(1.0), charts.line(table)), Axis(study.label(covariate)), Axis(name, log=True))
