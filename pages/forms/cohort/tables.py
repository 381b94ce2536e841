"""The cohort's table for the forms, which must stay usable while a setting is wrong."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from pages.controls.text import box
from pages.session.bindings import setting
from pages.session.workspace import workspace
from survcore.cohort.cohort import Cohort
from survcore.cohort.proposals.steps import confirmed
from survcore.cohort.settings import Settings
from survcore.cohort.workable import workable
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr


def workable_cohort() -> Cohort:
    """The cohort without the steps that fail. The top of the page says what is wrong."""
    return workable(workspace().cohort())


def best_frame() -> pd.DataFrame:
    """The table as far as it can be prepared."""
    return workable_cohort().prepared.reading.frame


def put(steps: str, place: int, step: Any) -> None:
    """Replace one of the corrections, joins or such; add one after the last; or remove it by None."""
    before = setting(steps).value
    setting(steps).store((*before[:place], *filter(None, [step]), *before[place + 1 :]))


def with_missing(options: Mapping[str, str] | Iterable[str], *chosen: str | None) -> dict[str, str]:
    """Keep in sight what is chosen and is no longer there, until it is replaced."""
    labels = dict(options) if isinstance(options, Mapping) else {option: option for option in options}
    gone = (name for name in chosen if name and name not in labels)
    return labels | {name: tr("{name} (missing)", name=name) for name in gone}


def say_missing(frame: pd.DataFrame, *columns: str | None) -> bool:
    """Name those of the columns that the table lacks, and say whether there is any."""
    if gone := [tr("“{name}”", name=name) for name in dict.fromkeys(columns) if name and name not in frame]:
        box(
            "error",
            [tr("No longer there: {columns}. Choose another, or remove this.", columns=listing(gone))],
        )
    return bool(gone)


def settled(settings: Settings, topic: str, changed: bool = True) -> Settings:
    """With a topic confirmed, and what rests on it proposed again."""
    cohort = workspace().cohort()
    try:
        return confirmed(cohort.candidates(settings), settings, topic, changed)
    except DataError:
        return settings


def confirming(topic: str | None) -> Callable[[], None]:
    """To follow a choice made by hand."""

    def then() -> None:
        if topic is not None:
            workspace().settings = settled(workspace().settings, topic)

    return then
