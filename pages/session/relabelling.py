"""Changing how a column is coded, without changing whom the criteria and the subgroups keep."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import msgspec
import streamlit as st

from pages.controls import inputs
from pages.controls.text import box, paragraph
from pages.session.bindings import Binding
from pages.session.workspace import workspace
from survcore.cohort.formulas import columns_in
from survcore.cohort.recoding import are_masks, recoded_name
from survcore.cohort.relabelling import (
    Rule,
    masked,
    pinned,
    renamings,
    restated,
    with_profiles_renamed,
    worded,
)
from survcore.cohort.settings import Recode, Settings, View
from survcore.cohort.workable import workable
from survcore.runtime.memory import key_of
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

_MOST_MASKED = 500  # more are patients or families, not centres


def recode_of(column: str) -> Recode:
    return next(
        (recode for recode in workspace().settings.recodes if recode.column == column), Recode(column)
    )


def _pin(column: str) -> None:
    """Before its labels change, since a rule that names a label would then keep other patients."""
    work = workspace()
    cohort = workable(work.cohort())

    def pinned_rules(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        return tuple(pinned(cohort, rule) if rule.column == column else rule for rule in rules)

    def pinned_view(view: View) -> View:
        return replace(view, filters=pinned_rules(view.filters))

    def pinned_settings(settings: Settings) -> Settings:
        criteria = (
            replace(criterion, rules=pinned_rules(criterion.rules)) for criterion in settings.criteria
        )
        return replace(settings, criteria=tuple(criteria), view=pinned_view(settings.view))

    work.settings, work.agreed = pinned_settings(work.settings), work.agreed and pinned_settings(work.agreed)
    work.report[:] = [replace(item, view=pinned_view(item.view)) for item in work.report]


def _follow(old: Recode, new: Recode) -> Recode:
    """The reference and each described patient keep their level under its new label."""
    work, column = workspace(), recoded_name(old)
    frame = workable(work.cohort()).uncoded
    try:
        names = renamings(frame, old, new)
    except DataError:  # its column is gone, or holds numbers no more
        return new
    if not names:
        return new
    for place, item in enumerate(work.report):
        options = msgspec.to_builtins(item.analysis.options)
        if key_of(renamed := with_profiles_renamed(options, column, names)) != key_of(options):
            work.report[place] = replace(item, analysis=replace(item.analysis, options=renamed))
    for name in (f"patient {letter}/{column}" for letter in "AB"):
        if isinstance(level := work.choices.get(name), str):
            work.choices[name] = names.get(level, level)
    return replace(new, reference=names.get(str(new.reference), new.reference))


def put_recodes(*new: Recode, dropping: str | None = None) -> None:
    """One recoding per column."""
    changes = {recode.column: recode for recode in (*([Recode(dropping)] if dropping else []), *new)}
    for column, recode in changes.items():
        _pin(recoded_name(recode_of(column)))
        changes[column] = _follow(recode_of(column), recode)
    work = workspace()
    kept = (recode for recode in work.settings.recodes if recode.column not in changes)
    work.settings = replace(work.settings, recodes=(*kept, *(changes[recode.column] for recode in new)))


def merge_levels(column: str, level: str, into: str) -> None:
    """Both are named as they are shown, which may be after a relabelling."""
    recode = recode_of(column)
    renamed = [old for old, new in recode.levels.items() if new == level]
    put_recodes(replace(recode, levels=recode.levels | dict.fromkeys(renamed or [level], into)))


def pick_levels(
    label: str, name: str, levels: Iterable[str], rule: Rule, store: Callable[[Rule], None]
) -> None:
    """Those that the rule names are offered too, even where the column no longer shows them."""
    cohort = workable(workspace().cohort())
    named: tuple[str, ...] = worded(cohort, rule).levels or ()
    binding = Binding(name, named, lambda words: store(restated(cohort, rule, words)))
    inputs.pick_many(label, list(dict.fromkeys([*levels, *named])), binding)


def _mask(column: str) -> None:
    put_recodes(masked(workable(workspace().cohort()).uncoded, recode_of(column)))


def offer_masking(column: str) -> None:
    cohort = workable(workspace().cohort())
    is_groups = column in cohort.uncoded and column != cohort.settings.roles.patient
    if not is_groups or not 1 < len(levels := cohort.levels(column, _MOST_MASKED) or ()) <= _MOST_MASKED:
        return
    if are_masks(levels):
        paragraph(
            tr(
                "The names are masked on every page and in the report, though sizes may give them away. "
                "Unless you chose a reference, it is now #1. "
                "The key is under “Recode covariates”, on Cohort, and in the saved analysis."
            ),
            "small",
        )
        if telling := [
            computed.name for computed in cohort.settings.computed if column in columns_in(computed)
        ]:
            doubt = tr(
                "These computed columns can undo the masking: {columns}. Remove them.",
                columns=listing(telling),
            )
            box("doubt", [doubt])
    else:
        st.button(tr("Mask the names"), icon=":material/visibility_off:", on_click=_mask, args=(column,))
