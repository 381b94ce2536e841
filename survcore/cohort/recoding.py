"""Cutting, scaling, merging and relabelling covariates."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from survcore.cohort.names import named
from survcore.cohort.settings import Recode
from survcore.cohort.values import columns_of, few_values, propose_sexes
from survcore.engine.inputs import categories, numbers, require_columns
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text


def recoded_name(recode: Recode) -> str:
    if recode.cuts:
        return f"{recode.column} (classes)"
    return recode.column if recode.per is None else f"{recode.column} (/{recode.per:g})"


def cut(values: pd.Series, thresholds: Sequence[float]) -> pd.Series:
    """A threshold belongs to the class above it."""
    edges = np.unique(np.asarray(thresholds, float))
    texts = [f"{edge:.10g}" for edge in edges]
    names = [f"< {texts[0]}", *(f"{a} – <{b}" for a, b in itertools.pairwise(texts)), f"≥ {texts[-1]}"]
    plain = values.to_numpy(float)
    codes = np.where(np.isnan(plain), -1, np.searchsorted(edges, plain, side="right"))
    return pd.Series(pd.Categorical.from_codes(codes, names), index=values.index)


def quantile_cuts(values: pd.Series, groups: int) -> list[float]:
    """Rounded to four digits, so that the label says exactly where the cut is."""
    return sorted({float(f"{value:.4g}") for value in values.quantile(np.arange(1, groups) / groups)})


def as_category(values: pd.Series) -> pd.Series:
    codes, levels = categories(values)
    names = [value_text(level) for level in levels]
    unique = list(dict.fromkeys(names))
    merged = np.append(pd.Index(unique).get_indexer(names), -1)[codes]
    return pd.Series(pd.Categorical.from_codes(merged, unique), index=values.index)


def are_masks(labels: Iterable[str]) -> bool:
    return all(re.fullmatch(r"#[0-9]+", label) for label in labels)


def apply_recode(frame: pd.DataFrame, recode: Recode) -> pd.Series:
    require_columns(frame, [recode.column])
    values = frame[recode.column]
    if recode.cuts or recode.per is not None:
        values = pd.Series(numbers(frame, recode.column), index=frame.index)
    if recode.per is not None and not recode.cuts:
        if not recode.per > 0:
            raise DataError(
                tr("Column “{column}” can only be divided by a number above 0.", column=recode.column)
            )
        return values / recode.per
    values = cut(values, recode.cuts) if recode.cuts else as_category(values)
    names = [recode.levels.get(level, level).strip() for level in values.cat.categories]
    order = list(dict.fromkeys(filter(None, names)))
    if are_masks(order):  # the order of the real names would give them away
        order.sort(key=lambda name: int(name[1:]))
    order.sort(key=lambda name: name != recode.reference)
    codes = np.append(pd.Index(order).get_indexer(names), -1)[values.cat.codes]  # empty means missing
    return pd.Series(pd.Categorical.from_codes(codes, order), index=frame.index)


def apply_recodes(frame: pd.DataFrame, recodes: Sequence[Recode]) -> pd.DataFrame:
    return frame.assign(**{recoded_name(recode): apply_recode(frame, recode) for recode in recodes})


def divat_coding(frame: pd.DataFrame) -> Iterator[Recode]:
    """Rousseau's table 1.1, for the columns that it fits."""
    measured = [name for name in columns_of(frame, "iuf") if frame[name].nunique() > 2]
    donors = [name for name in measured if named([name], "donor|donneur|dage", unless="^$")]
    thresholds = [
        (named(measured, "age"), 55),
        (named(donors, "age|dage", unless="^$"), 55),
        (named([n for n in measured if frame[n].min() > 1900], "year|annee", unless="naissance|birth"), 1996),
        (named(measured, "dgf|rrf"), 6),
        (
            named(
                [n for n in measured if frame[n].max() <= 8],
                "hla|mismatch|mismatches|incompatibilites?",
                unless="anti|pra",
            ),
            4,
        ),
    ]
    if ischaemia := named(measured, "ischemie|ischaemia|ischemia|cit"):
        is_in_minutes = frame[ischaemia].median() > 100
        thresholds.append((ischaemia, 24 * 60 if is_in_minutes else 24))
    yield from (Recode(column, cuts=(threshold,)) for column, threshold in thresholds if column)
    if immunised := named(measured, "anti hla|pra|immunisation"):
        yield Recode(immunised, cuts=(1e-6,), levels={"< 1e-06": "0", "≥ 1e-06": "> 0"})
    for column in frame:
        if named([column], "sex|sexe", unless="^$") and (
            male := [k for k, sex in propose_sexes(frame[column]).items() if sex == "male"]
        ):
            yield Recode(column, reference=male[0])
        elif (
            named([column], "induction|traitement|treatment|centre|center")
            and column in measured
            and few_values(frame[column])
        ):
            yield Recode(column)
