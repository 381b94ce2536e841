"""Ratios between intervals, and against a joint reference (Castonguay 2004, tables 4.6 and 4.9)."""

from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from survcore.analyses.output import Column, Table, p_values, ranges, words
from survcore.analyses.present.times import interval_column
from survcore.models.fitted import fit_model
from survcore.models.profiles import describe_profile, full_profile, period_at
from survcore.models.regression import Model
from survcore.study.study import Study
from survcore.text.i18n import tr, value_text

_MOST_CELLS = 100


def _levels(study: Study, model: Model) -> dict[str, tuple[Any, ...]]:
    """Of the covariates that have some, the reference first."""
    factors = [
        factor
        for term in fit_model(study, model).fit.terms
        for factor in term.factors
        if factor.column in model.columns
    ]
    binary = {coded.column: (0, 1) for coded in factors if study.cohort.levels(coded.column, 2) == ["0", "1"]}
    return binary | {coded.column: coded.levels for coded in factors if coded.levels}


def _reference(study: Study, model: Model, time: float = 0.0) -> dict[str, Any]:
    profile = full_profile(study, model, {})[0] | (period_at(study, model, time) if model.varying else {})
    return profile | {column: levels[0] for column, levels in _levels(study, model).items()}


def intervals_of(study: Study, model: Model) -> pd.DataFrame:
    """Empty unless the baseline is constant on each."""
    has_steps = model.form != "splines" if model.additive else model.form == "piecewise"
    usable = has_steps and not model.strata and not model.smooth and fit_model(study, model).fit.converged
    edges = fit_model(study, model).call.options["breaks"] if usable else []
    table = pd.DataFrame(
        {"start": edges[:-1], "stop": edges[1:]} if len(edges) > 2 else {"start": [], "stop": []}
    )
    return table.assign(time=(table["start"] + table["stop"].clip(upper=study.last_time)) / 2)


def between_intervals(study: Study, model: Model, cells: list[tuple[float, dict[str, Any]]]) -> pd.DataFrame:
    """For each time and values, against the first of them."""
    references = {time: _reference(study, model, time) for time, _ in cells}
    profiles = [references[time] | values for time, values in cells]
    times = [(time, cells[0][0]) for time, _ in cells]
    return fit_model(study, model).fit.ratios(profiles, profiles[:1] * len(cells), times)


def against_first(name: str, ratios: pd.DataFrame) -> Column:
    column = ranges(name, ratios, "ratio", tr("not estimable"))
    return replace(column, shown=[tr("Reference"), *column.shown[1:]])


def _table(
    study: Study, model: Model, title: str, keys: list[Column], ratios: pd.DataFrame, varied: tuple[str, ...]
) -> Table:
    """It depends on the other covariates only where those interact, or change by period."""
    reference = _reference(study, model)
    linked = {c for pair in model.interactions for c in pair} | set(model.varying)
    if held := {column: reference[column] for column in model.columns if column in linked - set(varied)}:
        title = tr("{title}, for {values}", title=title, values=describe_profile(study, held))
    return Table(title, [*keys, against_first(model.ratio_name, ratios), p_values(ratios["p"])])


def joint_tables(study: Study, model: Model) -> list[Table]:
    fit, tables = fit_model(study, model).fit, []
    if not fit.converged or model.smooth:
        return []
    levels = _levels(study, model)
    intervals = intervals_of(study, model)
    title = tr("Against the joint reference")

    def key(column: str, values: Any) -> Column:
        return words(study.label(column), map(value_text, values))

    if len(intervals):
        ratios = between_intervals(study, model, [(time, {}) for time in intervals["time"]])
        keys = [interval_column(study, intervals)]
        tables.append(_table(study, model, tr("Between intervals of follow-up"), keys, ratios, ()))
    for column in (
        value for value in model.varying if 0 < len(levels.get(value, ())) * len(intervals) <= _MOST_CELLS
    ):
        cells = intervals.merge(pd.DataFrame({"level": levels[column]}), "cross")
        ratios = between_intervals(
            study, model, [(time, {column: value}) for time, value in zip(cells["time"], cells["level"])]
        )
        keys = [interval_column(study, cells), key(column, cells["level"])]
        tables.append(_table(study, model, title, keys, ratios, (column,)))
    for pair in model.interactions:
        if 0 < len(grid := list(product(*(levels.get(column, ()) for column in pair)))) <= _MOST_CELLS:
            reference = _reference(study, model)
            ratios = fit.ratios([reference | dict(zip(pair, cell)) for cell in grid], [reference] * len(grid))
            when = (
                tr("{title}, in the first period", title=title) if set(pair) & set(model.varying) else title
            )
            tables.append(_table(study, model, when, list(map(key, pair, zip(*grid))), ratios, pair))
    return tables
