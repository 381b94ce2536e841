"""The analysis that a browser keeps. Nobody chose to store it, so it holds less than a saved one."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec

from survcore.analyses.catalogue import request_of
from survcore.analyses.registry import texts_in
from survcore.cohort.settings import Settings
from survcore.report.saved import Item, Saved, dump, load
from survcore.runtime.options import Role
from survcore.study.matching import UPLOADED
from survcore.text.errors import DataError

# The choices that describe one patient.
_PERSONAL = (
    "patient ",
    "prediction/lived",
    "prediction/reached",
    "illness/s@",
    "illness/seen",
    "states/since",
)
_MOST_CHARACTERS = 10**7  # more than a browser stores


@dataclass(frozen=True)
class Remembered:
    digest: str  # of the cohort's file
    analysis: str  # in the saved format
    left_out: tuple[str, ...] = ()  # among "corrections", "criteria", "patients" and "table"

    def saved(self) -> Saved:
        return load(self.analysis[:_MOST_CHARACTERS].encode())


def _without_patients(settings: Settings, identifiers: set[str]) -> Settings:
    corrections = tuple(
        change
        for change in settings.corrections
        if change.row is None and change.patient is None and change.column not in identifiers
    )
    return replace(
        settings,
        corrections=corrections,
        exclusions=(),
        criteria=tuple(rule for rule in settings.criteria if not texts_in(rule) & identifiers),
        computed=tuple(column for column in settings.computed if not texts_in(column.rules) & identifiers),
        recodes=tuple(recode for recode in settings.recodes if recode.column not in identifiers),
    )


def _is_impersonal(item: Item, identifiers: set[str]) -> bool:
    try:
        parts = request_of(item.analysis).parts
    except DataError:  # then nothing says what its options hold
        return False
    describes_patient = any(Role.PATIENT in part.marks and part.value for part in parts)
    return not describes_patient and not texts_in(item.view) & identifiers


def remembered(saved: Saved, digest: str, identifiers: set[str]) -> Remembered:
    """`identifiers` are the columns whose values name patients."""
    settings = _without_patients(saved.settings, identifiers)
    filters = tuple(rule for rule in settings.view.filters if rule.column not in identifiers)
    settings = replace(settings, view=replace(settings.view, filters=filters))
    report = tuple(item for item in saved.report if _is_impersonal(item, identifiers))
    choices = {name: value for name, value in saved.choices.items() if not name.startswith(_PERSONAL)}
    lost = {
        "corrections": settings.corrections != saved.settings.corrections,
        "criteria": replace(settings, corrections=()) != replace(saved.settings, corrections=()),
        "patients": len(report) < len(saved.report) or len(choices) < len(saved.choices),
        "table": UPLOADED in {view.life_table for view in (settings.view, *(item.view for item in report))},
    }
    content = dump(replace(saved, settings=settings, report=report, choices=choices), None)
    return Remembered(digest, content.decode(), tuple(name for name, is_lost in lost.items() if is_lost))


def recalled(stored: Any) -> Remembered | None:
    """From what a browser hands back, which may be anything."""
    try:
        kept = msgspec.json.decode(stored, type=Remembered)
        kept.saved()
    except (msgspec.MsgspecError, TypeError, DataError):
        return None
    return kept
