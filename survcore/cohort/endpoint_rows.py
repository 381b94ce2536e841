"""A file with a row per patient and endpoint, as one with a row per patient."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.engine.inputs import require_columns
from survcore.errors import DataError, refuse_rows
from survcore.i18n import tr
from survcore.io.reading import Reading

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
    kinds, labels, unread = dict(reading.kinds), dict(reading.labels), {}
    for name in frame.columns.drop(row_per):
        cells = pd.Series(reading.unread.get(name, False), frame[patient].to_numpy())
        if name not in differing:
            columns[name] = shared[name].set_axis(firsts.index)
            unread[name] = cells.groupby(level=0, sort=False).any().to_numpy()
            continue
        for level in endpoint.cat.categories:
            own, new = (endpoint == level).to_numpy(), column_for(name, row_per, level)
            values = frame[name][own].set_axis(frame[patient][own].to_numpy())
            columns[new] = values.reindex(firsts.to_numpy()).set_axis(firsts.index)
            unread[new] = cells[own].reindex(firsts.to_numpy(), fill_value=False).to_numpy()
            kinds[new] = kinds[name]
            labels[new] = column_for(labels.get(name, name), row_per, level)
    unread = {name: rows for name, rows in unread.items() if np.any(rows)}
    return replace(reading, frame=pd.DataFrame(columns), kinds=kinds, labels=labels, unread=unread)
