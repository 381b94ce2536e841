"""The rows at risk as the estimators get them, under plain names, for a statistician to check."""

import pandas as pd

from survcore.study.columns import AGE, CAUSE, DATE, ENTRY, EVENT, SEX, TIME
from survcore.study.study import Study


def analysed_rows(study: Study) -> pd.DataFrame:
    """Names are the same in every language, so that one script reads them all."""
    rows, unit = study.rows, study.clock.unit
    kinds = ["censored", *study.settings.codes]
    added = {
        "file_row": rows.index,
        f"start_{unit}": rows.get(ENTRY),
        f"stop_{unit}": rows[TIME],
        "event": rows[EVENT].astype(int),
        "ended_by": rows[CAUSE].map(kinds.__getitem__),
        "age_at_time_0": rows.get(AGE),
        "sex_in_life_table": rows.get(SEX),
        "date_at_time_0": rows.get(DATE),
    }
    original = rows[list(study.cohort.everyone)]
    prefix = "analysed_"
    while any(prefix + name in original for name in added):
        prefix += "_"
    columns = {prefix + name: values for name, values in added.items() if values is not None}
    return pd.concat([pd.DataFrame(columns, index=rows.index), original], axis=1)
