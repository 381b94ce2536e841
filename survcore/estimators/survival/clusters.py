"""Rows that are not independent, such as the two eyes of a patient."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.engine.inputs import FollowUp, categories
from survcore.engine.intervals import covariance_root
from survcore.engine.kernels import sum_by
from survcore.engine.optimiser import Optimum
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_FEW_CLUSTERS = 20
_MANY_GROUPS = 50  # of a frailty; a sandwich over fewer, such as a few centres, would be too small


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


def _gram(scores: Array, codes: Array) -> Array:
    totals = sum_by(codes, scores, int(codes.max()) + 1)
    return totals @ totals.T


def clustered_beside_frailty(
    optimum: Optimum, of_rows: Array, of_groups: Array, group: Array, clusters: Array
) -> Optimum:
    """Return a frailty model's optimum with clustered errors, from the scores of its rows and of its groups.

    Many groups give a sandwich, and few keep the model's covariance. To either is added the covariance
    between a cluster's rows that it leaves out, in the directions where that is positive.
    """
    if of_groups.shape[1] >= _MANY_GROUPS:
        influence, cells = optimum.covariance @ of_groups, clusters * of_groups.shape[1] + group
        covariance, counted = influence @ influence.T, _gram(of_rows, pd.factorize(cells)[0])
    else:
        covariance, counted = optimum.covariance, of_rows @ of_rows.T
    root = covariance_root(optimum.covariance)
    values, vectors = np.linalg.eigh(np.nan_to_num(root.T @ (_gram(of_rows, clusters) - counted) @ root))
    added = root @ vectors * np.sqrt(np.maximum(values, 0))
    return replace(optimum, covariance=covariance + added @ added.T)


def spread_doubt(frailty: str) -> str:
    return tr(
        "The errors of the covariates' ratios are clustered, but what is said of the differences between the "
        "groups of “{column}” is not: part of them may only be the likeness of one patient's rows.",
        column=frailty,
    )


def clustered(rows: FollowUp, column: str | None) -> tuple[FollowUp, Array | None]:
    """Return the rows, with any doubt about their clusters, and each row's cluster."""
    if column is None:
        return rows, None
    codes, doubts = clusters_of(rows.frame, column)
    return replace(rows, notes=(*rows.notes, *doubts)), codes
