"""Whom a result rests on, where its curves start late."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from survcore.study.analysed import Analysed, analysed_in
from survcore.study.study import Study
from survcore.study.tables import count_patients


def analysed_from_start(study: Study, rows: pd.DataFrame, columns: Sequence[str]) -> Analysed:
    """Count the `rows` that have these columns. Those who left before the start are not incomplete."""
    complete = analysed_in(study, rows.dropna(subset=list(columns)))
    return replace(complete, left_out=count_patients(rows) - complete.patients)
