"""The cohort against the general population."""

from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.calendar_window import calendar_window
from pages.controls.life_tables import with_life_table
from pages.controls.results import show
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.analyses.population.relative import METHODS
from survcore.study.matching import life_table_of
from survcore.study.study import Study
from survcore.text.i18n import tr


def _views(study: Study) -> None:
    views = {
        "relative_survival": tr("Relative survival"),
        "smr": tr("Over time"),
        "relative_life_table": tr("By interval"),
        "relative_methods": tr("Four methods"),
        "standardised_net_survival": tr("Age-standardised"),
        "crude_mortality": tr("Crude probabilities"),
        "life_table": tr("The life table"),
    }
    view = layout.views(views, choice("population"))
    if view == "life_table":
        groups = life_table_of(study).groups
        show(
            view,
            years=inputs.pick_many(
                tr("Years"),
                {year: f"{year:g}" for year in life_table_of(study).years.tolist()},
                choice("population/years"),
            ),
            group=inputs.pick(tr("Group"), groups, choice("population/group")) if groups else None,
        )
        return
    options: dict[str, Any] = {} if view == "relative_methods" else {"by": pickers.crossed_groups(study)}
    if view in ("relative_survival", "relative_life_table"):
        options["estimator"] = inputs.pick(
            tr("Method"),
            METHODS,
            choice(f"{view}/method", "pohar-perme" if view == "relative_survival" else "ederer2"),
        )
    if view == "standardised_net_survival":
        options["ages"] = inputs.numbers(
            tr("Limits of the age classes"), choice("population/ages", [45, 55, 65])
        )
        options["weights"] = inputs.numbers(
            tr("Weight of each class"),
            choice("population/weights"),
            placeholder=tr("those of the period's new patients")
            if study.clock.period_start
            else tr("those of the whole cohort"),
        )
    options |= (
        {"breaks": pickers.breaks(study)}
        if view in ("smr", "relative_life_table")
        else {"times": pickers.times(study)}
    )
    show(view, **options)


def render() -> None:
    views = st.container()
    # Drawn first, so that a date that is refused can still be corrected.
    with inputs.folded(tr("Period analysis"), "period"):
        calendar_window()
    with views, with_life_table() as study:
        _views(study)


if __name__ == "__main__":
    shell.run()
