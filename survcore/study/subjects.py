"""Who is who in the rows of several events, where one patient may have several histories side by side."""

import numpy as np
import pandas as pd

from survcore.study.analysed import Analysed
from survcore.study.study import Study

HISTORY = "·history"  # numbers the courses that are followed, such as those of grafts
PERSON = "·person"  # numbers the patients whom they belong to


def with_subjects(study: Study, rows: pd.DataFrame, subject: str | None = None) -> pd.DataFrame:
    """Number the histories and the patients. Without `subject`, each row is a history."""
    codes = pd.factorize(rows[subject])[0] if subject else np.arange(len(rows))
    person = history = pd.Series(codes, rows.index).where(codes >= 0)
    if (declared := study.settings.roles.patient) in rows:
        patient = pd.Series(pd.factorize(rows[declared])[0] + len(rows), rows.index)
        person = patient.where(rows[declared].notna()).groupby(history).transform("first").fillna(history)
    return rows.assign(**{HISTORY: history, PERSON: person})


def are_dependent(rows: pd.DataFrame) -> bool:
    return bool(rows[PERSON].nunique() < rows[HISTORY].nunique())


def analysed_among(rows: pd.DataFrame, used: pd.DataFrame, by_history: bool) -> Analysed:
    """Count the `used` part of `rows`. With `by_history`, the user's file has one row for each history."""
    patients, size = used[PERSON].nunique(), used[HISTORY].nunique() if by_history else len(used)
    return Analysed(patients, size, left_out=rows[PERSON].nunique() - patients)
