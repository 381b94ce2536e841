"""Changing how a column is coded, without changing whom the criteria and the subgroups keep."""

from dataclasses import replace

import streamlit as st

from pages.widgets.text import paragraph
from pages.widgets.workspace import workspace
from survcore.cohort.recoding import are_masks
from survcore.cohort.relabelling import following, masked
from survcore.cohort.settings import Recode, View
from survcore.i18n import tr

_MOST_MASKED = 500  # more are patients or families, not centres


def recode_of(column: str) -> Recode:
    return next((own for own in workspace().settings.recodes if own.column == column), Recode(column))


def _follow(old: Recode, new: Recode) -> None:
    own = workspace()
    frame, settings = own.cohort().uncoded, own.settings
    if old.column not in frame:
        return

    def followed(view: View) -> View:
        return replace(view, filters=following(view.filters, frame, old, new))

    criteria = (replace(rule, rules=following(rule.rules, frame, old, new)) for rule in settings.criteria)
    own.settings = replace(settings, criteria=tuple(criteria), view=followed(settings.view))
    own.report[:] = [replace(item, view=followed(item.view)) for item in own.report]


def put_recodes(*new: Recode, dropping: str | None = None) -> None:
    """One recoding per column."""
    changes = {recode.column: recode for recode in (*([Recode(dropping)] if dropping else []), *new)}
    for column, recode in changes.items():
        _follow(recode_of(column), recode)
    own = workspace()
    kept = (recode for recode in own.settings.recodes if recode.column not in changes)
    own.settings = replace(own.settings, recodes=(*kept, *new))


def merge_levels(column: str, level: str, into: str) -> None:
    """Both are named as they are shown, which may be after a relabelling."""
    recode = recode_of(column)
    renamed = [old for old, new in recode.levels.items() if new == level]
    put_recodes(replace(recode, levels=recode.levels | dict.fromkeys(renamed or [level], into)))


def _mask(column: str) -> None:
    put_recodes(masked(workspace().cohort().uncoded, recode_of(column)))


def offer_masking(column: str) -> None:
    cohort = workspace().cohort()
    is_groups = column in cohort.uncoded and column != cohort.settings.roles.patient
    if not is_groups or not 1 < len(levels := cohort.levels(column, _MOST_MASKED) or ()) <= _MOST_MASKED:
        return
    if are_masks(levels):
        paragraph(
            tr(
                "The names are masked on every page and in the report, though sizes may give them away. "
                "The key is under “Recode covariates”, on Cohort, and in the saved analysis."
            ),
            "small",
        )
    else:
        st.button(tr("Mask the names"), icon=":material/visibility_off:", on_click=_mask, args=(column,))
