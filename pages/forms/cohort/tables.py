"""The cohort's table for the forms, which must stay usable while a setting is wrong."""

from collections.abc import Callable
from contextlib import suppress

import pandas as pd

from pages.session.workspace import workspace
from survcore.cohort.cohort import Cohort
from survcore.cohort.proposals.steps import confirmed
from survcore.cohort.settings import Settings
from survcore.text.errors import DataError


def best_frame(*stages: Callable[[Cohort], pd.DataFrame]) -> pd.DataFrame:
    """The first of `stages` that can be had, else the table as far as it can be prepared."""
    cohort = workspace().cohort()
    for stage in (
        *stages,
        lambda cohort: cohort.prepared.reading.frame,
        lambda cohort: cohort.laid_out.frame,
    ):
        with suppress(DataError):  # the top of the page says what is wrong
            return stage(cohort)
    return cohort.file.frame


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
