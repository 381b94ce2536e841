"""Identifiers as they are compared between files."""

import pandas as pd

from survcore.cohort.recoding import as_category


def identifier_keys(values: pd.Series, bare: bool) -> pd.Series:
    """Ignore case and outer spaces; if `bare`, also the zeros in front of a number."""
    texts = as_category(values).astype("str").str.strip().str.casefold()
    return texts.str.replace(r"^0+(\d+)$", r"\1", regex=True) if bare else texts
