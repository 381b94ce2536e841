"""A study's rows as a model of the hazard takes them: cut wherever a covariate or an effect changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.inputs import ADDED
from survcore.estimators.survival.episodes import split_at_event, split_periods
from survcore.models.regression import AFTER, PERIOD, Model
from survcore.models.slices import slices_of
from survcore.study.columns import ENTRY, EVENT, SUBJECT, TIME
from survcore.study.matching import life_table_key
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_AT = "·at"


def without_instant_events(
    study: Study, data: pd.DataFrame, ended: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    instant = ended & (data[TIME] == 0)
    if not instant.any():
        return data, []
    note = tr(
        "Events on day 0, which this model cannot take, are counted at half a day: {n}.", n=int(instant.sum())
    )
    return data.assign(**{TIME: data[TIME].mask(instant, study.clock.half_day)}), [note]


def follow_up_of(data: pd.DataFrame) -> dict[str, Any]:
    return {"time": TIME, "event": EVENT, "entry": ENTRY if ENTRY in data else None}


def with_subjects(data: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Number the patients, for a frailty of each, where every one has a single row."""
    if model.frailty == SUBJECT and SUBJECT not in data:
        return data.assign(**{SUBJECT: np.arange(len(data))})
    return data


def pieces_of(study: Study, model: Model, takes_day_zero: bool = True) -> tuple[pd.DataFrame, list[str]]:
    data, notes = with_subjects(study.rows, model), list[str]()
    if model.changes_over_time or not takes_day_zero:
        data, notes = without_instant_events(study, data, data[EVENT])
    if model.intermediate:
        data = data.assign(**{_AT: study.time_of(study.years_of(model.intermediate))})
        data = split_at_event(data, **follow_up_of(data), start=ENTRY, at=_AT, name=AFTER)
    if model.varying:
        if not (cuts := model.cuts(study)):
            raise DataError(tr("Give the times at which the effects may change."))
        data = split_periods(data, **follow_up_of(data), start=ENTRY, cuts=cuts, period=PERIOD)
    if model.smooth:
        named = [*model.columns, model.strata, model.frailty, model.cluster, life_table_key(study)]
        kept = [column for column in data if column in named or str(column).startswith(ADDED)]
        data = slices_of(study, model).split(data[kept])
    return data, notes


def breaks_of(study: Study, model: Model, usual: list[float]) -> list[float]:
    """Return the limits of the baseline's steps."""
    breaks = model.times(study, model.breaks) or usual
    return slices_of(study, model).breaks(breaks[-1]) if model.smooth else breaks


def up_to_last_break(rows: pd.DataFrame, breaks: Sequence[float]) -> pd.DataFrame:
    """Keep only the events that a baseline in steps counts."""
    return rows.assign(**{EVENT: rows[EVENT] & (rows[TIME] <= breaks[-1] * (1 + 1e-8))})
