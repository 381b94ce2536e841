"""Rows that are not independent, such as the two eyes of a patient."""

from dataclasses import replace

import pandas as pd

from survcore.engine.inputs import FollowUp, categories
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_FEW_CLUSTERS = 20


def require_groups(levels: list[object], column: str | None) -> None:
    if len(levels) < 2:
        raise DataError(
            tr("Column “{column}” has a single group here, so there is nothing to compare.", column=column)
        )


def few_clusters_notes(count: int) -> list[str]:
    note = tr("Robust errors rest on only {n} clusters, so they may be too small.", n=count)
    return [note] if count < _FEW_CLUSTERS else []


def clusters_of(frame: pd.DataFrame, column: str) -> tuple[Array, list[str]]:
    codes, clusters = categories(frame[column])
    if len(clusters) < 2:
        raise DataError(
            tr(
                "The rows analysed form a single group, so robust errors cannot be computed. Check the "
                "column of clusters, or the patient identifier."
            )
        )
    return codes, few_clusters_notes(len(clusters))


def clustered(rows: FollowUp, column: str | None) -> tuple[FollowUp, Array | None]:
    """Return the rows, with any doubt about their clusters, and each row's cluster."""
    if column is None:
        return rows, None
    codes, doubts = clusters_of(rows.frame, column)
    return replace(rows, notes=(*rows.notes, *doubts)), codes
