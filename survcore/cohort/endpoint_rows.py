"""A file with a row per patient and endpoint, as one with a row per patient."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.engine.inputs import require_columns
from survcore.io.reading import Reading
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import tr

MOST_ENDPOINTS = 12


def column_for(column: str, row_per: str, level: str) -> str:
    return f"{column} ({row_per} = {level})"


def differing_columns(frame: pd.DataFrame, patient: str) -> list[str]:
    counts = frame.drop(columns=patient).groupby(frame[patient], observed=True).nunique()
    return [name for name, values in counts.items() if values.max() > 1]


def one_row_each(reading: Reading, patient: str | None, row_per: str) -> Reading:
    """A column that differs between a patient's rows becomes one column per endpoint."""
    frame = reading.frame
    if patient is None:
        raise DataError(
            tr("A row per endpoint needs the patient's identifier. Choose it on the Cohort page.")
        )
    remedy = tr("Correct the file, or choose another column.")
    for column in require_columns(frame, [patient, row_per]):
        refuse_rows(frame[column].isna(), frame.index, column, tr("the cell is empty."), remedy)
    endpoint = as_category(frame[row_per])
    if row_per == patient or len(endpoint.cat.categories) > MOST_ENDPOINTS:
        raise DataError(
            tr(
                "Column “{column}” has too many different values for this role. Choose another.",
                column=row_per,
            )
        )
    problem = tr("the patient already has a row for this endpoint.")
    refuse_rows(frame.duplicated([patient, row_per]), frame.index, row_per, problem, remedy)
    differing = differing_columns(frame, patient)
    firsts = frame[patient].drop_duplicates()
    shared = frame.drop(columns=differing).groupby(patient, sort=False, observed=True, as_index=False).first()
    columns: dict[str, pd.Series] = {}
    sources: dict[str, tuple[str, Array]] = {}  # each new column's, and the rows that it is taken from
    kinds, labels = dict(reading.kinds), dict(reading.labels)
    for name in frame.columns.drop(row_per):
        if name not in differing:
            columns[name], sources[name] = (
                shared[name].set_axis(firsts.index),
                (name, np.ones(len(frame), bool)),
            )
            continue
        for level in endpoint.cat.categories:
            of_level, new = (endpoint == level).to_numpy(), column_for(name, row_per, level)
            if frame[name][of_level].notna().any():
                values = frame[name][of_level].set_axis(frame[patient][of_level].to_numpy())
                columns[new] = values.reindex(firsts.to_numpy()).set_axis(firsts.index)
                sources[new] = (name, of_level)
                kinds[new], labels[new] = kinds[name], column_for(labels.get(name, name), row_per, level)

    def by_patient(rows: Array) -> Array:
        return firsts.isin(frame[patient][rows]).to_numpy()

    def carried(masks: Mapping[str, Array]) -> dict[str, Array]:
        return {
            new: by_patient(masks[name] & of_level)
            for new, (name, of_level) in sources.items()
            if name in masks
        }

    return replace(
        reading,
        frame=pd.DataFrame(columns),
        kinds=kinds,
        labels=labels,
        unread=carried(reading.unread),
        errors=carried(reading.errors),
        units={new: reading.units[name] for new, (name, _) in sources.items() if name in reading.units},
        hidden=None if reading.hidden is None else by_patient(reading.hidden),
    )
