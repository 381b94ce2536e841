"""From a model to the call of its estimator, and its fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import Covariate, Spline, build_design
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import PooledFit, pool
from survcore.estimators.relative.excess import INTERVAL, excess_hazard
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.episodes import split_at_event, split_periods
from survcore.estimators.survival.parametric import FINITE_AT_ZERO, parametric
from survcore.models.calls import Call, call_text, checked_options
from survcore.models.regression import AFTER, PERIOD, Model
from survcore.models.slices import slices_of
from survcore.population.matching import population_columns
from survcore.runtime.memory import key_of
from survcore.study.columns import ENTRY, EVENT, SUBJECT, TIME
from survcore.study.copies import Copies, each_copy
from survcore.study.designs import ONE_ROW_EACH, Design, require_design
from survcore.study.life_table_words import population_notes
from survcore.study.matching import life_table_key, population_of
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.study.times import usual_breaks
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_UPPER, _AT = "·upper", "·at"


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


def _between_visits(study: Study, column: str) -> pd.DataFrame:
    """An event that may have come after the cut-off only shows that the patient was free of it before."""
    upper, rows = study.years_of(column), study.rows
    in_time = ~(upper > study.spells.cutoff[study.places] + 1e-9)
    return rows.assign(**{_UPPER: study.time_of(upper), EVENT: rows[EVENT] & in_time})


def _rows_for(study: Study, model: Model) -> tuple[pd.DataFrame, list[str]]:
    data, notes = _between_visits(study, model.upper) if model.upper else study.rows, list[str]()
    if model.frailty == SUBJECT and SUBJECT not in data:
        data = data.assign(**{SUBJECT: np.arange(len(data))})
    if model.additive:  # the estimator makes its own column of that name
        data = data.drop(columns=INTERVAL, errors="ignore")
    if model.upper or (model.additive and not model.smooth):
        return data, notes
    if model.changes_over_time or not (model.additive or model.form in ("cox", *FINITE_AT_ZERO)):
        data, notes = without_instant_events(study, data, data[EVENT])
    splitting: dict[str, Any] = {"time": TIME, "event": EVENT, "start": ENTRY}
    if model.intermediate:
        data = data.assign(**{_AT: study.time_of(study.years_of(model.intermediate))})
        data = split_at_event(data, **splitting, entry=ENTRY if ENTRY in data else None, at=_AT, name=AFTER)
    if model.varying and not model.additive:
        if not (cuts := model.cuts(study)):
            raise DataError(tr("Give the times at which the effects may change."))
        data = split_periods(
            data, **splitting, entry=ENTRY if ENTRY in data else None, cuts=cuts, period=PERIOD
        )
    if model.smooth:
        named = [*model.columns, model.strata, model.frailty, model.cluster, life_table_key(study)]
        data = slices_of(study, model).split(data[[c for c in data if c in named or str(c).startswith("·")]])
    return data, notes


def _cluster(study: Study, model: Model) -> str | None:
    """A patient's repeated events are alike, so errors must allow for that unless their own frailty does."""
    if (
        (model.frailty and model.frailty in (study.settings.roles.patient, SUBJECT))
        or model.cluster
        or not study.dependent_rows
    ):
        return model.cluster
    if model.form == "cox" and not model.additive and not model.frailty:
        return SUBJECT
    if Design.REPEATED_EVENTS in study.design:
        raise DataError(
            tr(
                "Some patients have the event several times, so this model's errors would be too small. Add "
                "a frailty by patient, or choose the Cox model, whose errors are clustered by patient."
            )
        )
    return None


def _breaks(study: Study, model: Model) -> list[float]:
    usual = usual_breaks(study)
    if not model.additive:
        usual = [*(time for time in usual if time < study.last_time), study.last_time]
    breaks = model.times(study, model.breaks) or usual
    return slices_of(study, model).breaks(breaks[-1]) if model.smooth else breaks


def call_of(study: Study, model: Model) -> Call:
    require_columns(study.rows, model.columns)
    notes, options = checked_options(study, model), study.follow_up
    if model.population != "none":
        options["population"] = population_of(study)
        notes += population_notes(study)
    if model.additive:
        require_design(study.design, ONE_ROW_EACH)
        options |= {"method": model.form, "breaks": _breaks(study, model), "patterns": model.columns}
        data, shifted = _rows_for(study, model)
        return Call(
            excess_hazard, data, options | {"entry": ENTRY if ENTRY in data else None}, [*notes, *shifted]
        )
    cluster, (data, shifted) = _cluster(study, model), _rows_for(study, model)
    options |= {"entry": ENTRY if ENTRY in data else None, "strata": model.strata, "frailty": model.frailty}
    if model.form == "cox":
        return Call(cox, data, options | {"ties": model.ties, "cluster": cluster}, [*notes, *shifted])
    options |= {"baseline": model.form, "frailty_law": model.law, "upper": _UPPER if model.upper else None}
    if model.frailty and model.law == "pvf":
        options["frailty_index"] = model.frailty_index
    if model.form == "piecewise":
        options["breaks"] = _breaks(study, model)
    return Call(parametric, data, options, [*notes, *shifted])


def _fitted(study: Study, model: Model) -> tuple[Any, dict[str, Any]]:
    def fit() -> tuple[Any, dict[str, Any]]:
        call = call_of(study, model)
        found = call.estimator(call.data, covariates=model.terms, **call.options)
        return replace(
            found, notes=(*call.notes, *found.notes) if model.frailty else (*found.notes, *call.notes)
        ), call.options

    return study.memory.get(key_of(model), fit)


def fit_of(study: Study, model: Model) -> Any:
    return _fitted(study, model)[0]


def method_of(study: Study, model: Model) -> str:
    return call_text(study, options_of(study, model), model)


def options_of(study: Study, model: Model) -> dict[str, Any]:
    """Those that its estimator was given."""
    return _fitted(study, model)[1]


def rows_used(study: Study, model: Model) -> pd.DataFrame:
    """With the events that the fit counted, which are those up to its last limit."""
    options = options_of(study, model)
    named = [options.get(name) for name in ("strata", "frailty", "cluster") if options.get(name) != SUBJECT]
    columns = [*model.columns, *filter(None, named), *population_columns(options.get("population"))]
    rows = _between_visits(study, model.upper) if model.upper else study.rows
    rows = rows[list(dict.fromkeys([*columns, TIME, EVENT, *rows.columns.intersection([SUBJECT, _UPPER])]))]
    rows = rows.dropna(subset=columns)
    if model.upper:
        return rows[~rows[EVENT] | rows[_UPPER].notna()]
    if breaks := options.get("breaks"):
        return rows.assign(**{EVENT: rows[EVENT] & (rows[TIME] <= breaks[-1] * (1 + 1e-8))})
    return rows


def patients_used(study: Study, model: Model) -> int:
    return count_patients(rows_used(study, model))


def pooled_fit(
    study: Study, call: Call, terms: Sequence[Covariate], copies: Copies, progress: Progress | None
) -> PooledFit:
    def with_fixed_knots(term: Covariate) -> Covariate:
        """Or each copy's coefficients would be those of another spline."""
        if not isinstance(term, Spline):
            return term
        design = build_design(study.rows[[term.column]].dropna(), [term])[0]
        return Spline(term.column, design.terms[0].factors[0].knots or term.knots)

    covariates = list(map(with_fixed_knots, terms))
    return pool(
        each_copy(
            lambda data: replace(call, data=data).fitted(covariates), copies.filled(call.data), progress
        )
    )
