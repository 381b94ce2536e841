"""What can be written on a figure of groups. It is computed from the same rows, so it cannot go stale."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import Groups
from survcore.analyses.output import ranges
from survcore.engine.intervals import one_minus
from survcore.engine.results import Curve, Fit
from survcore.figures.description import Ratio, Style
from survcore.runtime.memory import Memory
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_INDENT = "\u00a0" * 3
Fact = Callable[[Style], Sequence[str]]


def _name(groups: Groups, group: Any, style: Style) -> str:
    return style.labels.get(groups.name(group), groups.name(group))


def _listed(groups: Groups, opening: str, values: dict[Any, str], style: Style) -> list[str]:
    if groups.by is None:
        return [tr("{name}: {text}", name=opening, text=value) for value in values.values()]
    order = {label: place for place, label in enumerate(style.order)}
    ordered = sorted(values, key=lambda group: order.get(groups.name(group), len(order)))
    return [
        opening,
        *(
            _INDENT + tr("{name}: {text}", name=_name(groups, group, style), text=values[group])
            for group in ordered
        ),
    ]


def p_fact(test: str, p: float) -> Fact:
    return lambda style: [tr("{name}: {text}", name=test, text=formats.p_phrase(p))]


def ratio_fact(groups: Groups, name: str, fit: Callable[[], Fit], strata: str | None = None) -> Ratio:
    """Return the crude ratios. `fit` has the groups as its only covariate, and runs when first needed."""
    memory, strata_label = Memory(1), groups.study.label(strata) if strata else ""
    if strata:
        name = tr("{ratio}, stratified by {column}", ratio=name, column=strata_label)

    def write(style: Style) -> list[str]:
        opening = tr("{name} (95% CI)", name=name)
        try:
            model = memory.get("fit", fit)
        except DataError:
            return [tr("{name}: {text}", name=opening, text=tr("not estimable"))]
        table = model.coefficients.rename(columns={"ratio": "estimate"})
        table.loc[list(model.unstable) if model.converged or model.unstable else table.index] = np.nan
        lines = [opening]
        for term, row in zip(model.terms, table.to_dict("records")):
            reference = (term.factors[0].levels or [""])[0]
            pair = tr("{a} vs {b}", a=_name(groups, term.parts[0], style), b=_name(groups, reference, style))
            lines.append(
                _INDENT
                + tr("{name}: {text}", name=pair, text=formats.interval(row, "ratio", tr("not estimable")))
            )
        return lines

    return Ratio(write, strata=strata_label)


def adjusted_ratio_fact(estimate: Any, adjusted_for: Iterable[str], adjusted_by: str) -> Ratio:
    """Return one hazard ratio, from a row of its estimate and limits. With no covariate, it is crude."""
    labels = tuple(adjusted_for)
    name = tr("{name} (95% CI)", name=tr("Adjusted hazard ratio") if labels else tr("Hazard ratio"))
    text = tr("{name}: {text}", name=name, text=formats.interval(estimate, "ratio", tr("not estimable")))
    return Ratio(lambda style: [text], labels, adjusted_by)


def median_lines(groups: Groups, medians: pd.DataFrame, absent: Sequence[str], style: Style) -> list[str]:
    opening = tr("{name} (95% CI)", name=tr("Median, {unit}", unit=groups.study.clock.unit_name))
    return _listed(
        groups, opening, dict(zip(medians.index, ranges("", medians, "fixed", absent).shown)), style
    )


def at_fact(groups: Groups, curve: Curve, state: Any = None, turns: bool = False) -> Fact:
    """The curves at the style's time, or at 5 years. With `turns`, it follows the style to one minus them."""

    def fact(style: Style) -> list[str]:
        usual = groups.usual_times
        five = next((time for time in usual if np.isclose(time, 5 * groups.study.clock.per_year)), usual[-1])
        time = five if style.at_time is None or style.at_time < 0 else style.at_time
        table = groups.reliable(groups.at(curve, [time]))
        table = table if state is None else table[table["state"] == state]
        if turns and style.complement:
            table = one_minus(table)
        values = {
            row["group"]: formats.interval(row, "percent", tr("not estimable"))
            for row in table.to_dict("records")
        }
        return _listed(groups, tr("At {time} (95% CI)", time=groups.study.clock.moment(time)), values, style)

    return fact
