"""Predictions for an uploaded list. It is no registered analysis, since patients' rows are never saved."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from survcore.analyses.framing.admission import admitted
from survcore.analyses.framing.naming import in_the_files_words
from survcore.analyses.framing.study_notes import endpoint_notes
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.prediction.ageing import with_borrowed_table
from survcore.analyses.prediction.expectancy import (
    Forecast,
    assumed_lifetime_notes,
    forecast_notes,
    forecast_of,
    outliving_notes,
)
from survcore.analyses.prediction.lifetime_fit import lifetime_of
from survcore.analyses.prediction.lifetime_patient import LifetimeForecast
from survcore.analyses.prediction.spoken import lifetime_cautions
from survcore.analyses.present.axes import survival_label
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.registry import Analysis, Request
from survcore.cohort.derived import YEAR_OF_ORIGIN
from survcore.cohort.recoding import apply_recode, recoded_name
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.models.fitted import fit_model
from survcore.models.profile_notes import no_event_notes, uncovered_year_notes, unseen_values
from survcore.models.profiles import demographic_columns, profile_columns
from survcore.models.regression import Model
from survcore.population.matching import OLDEST
from survcore.study.columns import AGE
from survcore.study.copies import can_impute
from survcore.study.life_table_words import guess_notes, life_table_line
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.statements import paragraph
from survcore.text.words import folded, sexes_of

MOST_LISTED = 2000
_MOST_OTHER_COLUMNS = 3


def _in_the_cohorts_terms(study: Study, patients: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A column may be headed by its label, and a sex written in either language."""
    known = {folded(name): column for column in columns for name in (study.label(column), column)}
    meant = {name: known.get(folded(name), name) for name in patients}
    patients = patients.rename(columns={old: new for old, new in meant.items() if new not in patients})
    origin = study.settings.roles.origin
    if YEAR_OF_ORIGIN not in patients and origin in patients and patients[origin].dtype.kind == "M":
        patients = patients.assign(**{YEAR_OF_ORIGIN: patients[origin].dt.year})
    require_columns(patients.rename(columns=study.label), map(study.label, columns))
    for column in columns:
        levels = {
            sex: level for level, sex in sexes_of(study.cohort.uncoded[column].dropna().unique()[:3]).items()
        }
        if set(levels) == {"male", "female"}:
            written = sexes_of(patients[column].dropna().unique())
            patients[column] = patients[column].replace(
                {word: levels[sex] for word, sex in written.items() if sex}
            )
    recodes = [recode for recode in study.settings.recodes if recoded_name(recode) in columns]
    return patients.assign(**{recode.column: apply_recode(patients, recode) for recode in recodes})


def _outside_notes(study: Study, model: Model, patients: pd.DataFrame, by_age: bool) -> list[str]:
    notes = [
        tr(
            "Rows {rows}: no patient of the cohort has such a value of {column}, so the model extrapolates.",
            rows=listing(rows),
            column=study.label(column),
        )
        for column, rows in unseen_values(study, model, patients, by_age).items()
    ]
    return [*notes, *uncovered_year_notes(study, model, patients), *no_event_notes(study, model)]


def _latest_start(study: Study, patients: pd.DataFrame) -> float:
    if not study.clock.age_scale:
        return study.first_time
    ages = pd.to_numeric(patients[demographic_columns(study)[AGE]], errors="coerce")
    return float(study.clock.start(max(ages[ages.between(0, OLDEST)], default=0.0)))


def _prepared(study: Study, model: Model, patients: pd.DataFrame) -> pd.DataFrame:
    if len(patients) > MOST_LISTED:
        raise DataError(
            tr(
                "The list has {n} patients; at most {most} are predicted at once.",
                n=len(patients),
                most=MOST_LISTED,
            )
        )
    return _in_the_cohorts_terms(study, patients, profile_columns(study, model, from_age=True))


def _admitted(study: Study, method: str, **options: Any) -> Study:
    """Return the study as the analysis of one patient would get it."""
    study = admitted(study, Request.of(Analysis(method, options)))
    return study if can_impute(study) else study.complete_cases


def _naming_the_table(study: Study, output: Output) -> Output:
    """Say of the life table what the frame of a registered analysis would."""
    tables = output.analysed.life_tables if output.analysed else ()
    return replace(
        output,
        notes=[*output.notes, *guess_notes(study, tables)],
        context=paragraph(output.context, *map(life_table_line, tables)),
    )


def predict_list(
    study: Study,
    model: Model,
    patients: pd.DataFrame,
    lived: float,
    horizon: float | None,
    beyond: str | None,
    progress: Progress,
) -> Output:
    study = _admitted(study, "prediction", model=model)
    patients = _prepared(study, model, patients)
    forecast = forecast_of(study, model, lived, horizon, beyond, _latest_start(study, patients))
    output, expectancies = _each_patient(
        study, model, patients, forecast, survival_label(study), outliving_notes, progress
    )
    notes = [
        *output.notes,
        *assumed_lifetime_notes(forecast, expectancies),
        *forecast_notes(forecast, beyond, expectancies),
        *endpoint_notes(study),
    ]
    if model.frailty and model.frailty not in patients:
        notes.append(tr("With no group chosen, the prediction is the average over groups."))
    output = resting_on(fit_model(study, model), replace(output, notes=notes))
    return _naming_the_table(study, with_borrowed_table(study, model, output))


def lifetime_list(
    study: Study,
    covariates: tuple[str, ...],
    patients: pd.DataFrame,
    lived: float,
    horizon: float | None,
    dialysis_multiple: float | None,
    progress: Progress,
) -> Output:
    study = _admitted(study, "lifetime", covariates=covariates)
    lifetime = lifetime_of(study, covariates, dialysis_multiple)
    patients, forecast = (
        _prepared(study, lifetime.model, patients),
        LifetimeForecast.of(lifetime, lived, horizon),
    )
    # The study's endpoint may stop at dialysis, whereas this model follows life after it.
    name = tr("Alive") if lifetime.has_dialysis else survival_label(study)
    output, _ = _each_patient(study, lifetime.model, patients, forecast, name, lifetime_cautions, progress)
    return _naming_the_table(
        study, resting_on(lifetime.fitted, replace(output, notes=[*output.notes, *lifetime.remarks]))
    )


def _as_written(value: Any) -> Any:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return value.date()
    return formats.typed(value) if isinstance(value, float) else value


def _by_row(cautions: Callable[[Any], list[str]], expectancies: list[Any], rows: list[Any]) -> list[str]:
    """Return the cautions that hold for everyone, then the others with the rows that they are about."""
    concerned: dict[str, list[Any]] = {}
    for row, expectancy in zip(rows, expectancies):
        for caution in cautions([expectancy]):
            concerned.setdefault(caution, []).append(row)
    return [
        *(caution for caution, labels in concerned.items() if len(labels) == len(rows)),
        *(
            tr("Rows {rows}. {note}", rows=listing(labels), note=caution)
            for caution, labels in concerned.items()
            if len(labels) < len(rows)
        ),
    ]


def _each_patient(
    study: Study,
    model: Model,
    patients: pd.DataFrame,
    forecast: Forecast | LifetimeForecast,
    survival_name: str,
    cautions: Callable[[Any], list[str]],
    progress: Progress,
) -> tuple[Output, list[Any]]:
    """Return the table, and the expectancies that it shows."""
    columns = profile_columns(study, model, from_age=True)
    asked = columns + [c for c in patients if c == model.frailty and c not in columns]
    expectancies, survival, rows = list[Any](), [], []
    refused: dict[str, list[Any]] = {}
    for i, (row, given) in enumerate(patients[asked].to_dict("index").items()):
        try:
            if absent := [column for column in columns if pd.isna(given[column])]:
                raise DataError(tr("The profile needs a value for “{column}”.", column=absent[0]))
            expectancies.append(forecast.expectancy(given))
            survival.append(forecast.survival(given, [forecast.horizon]))
            rows.append(row)
        except ValueError as error:
            reason = str(error) if isinstance(error, DataError) else tr("A value is not a number.")
            refused.setdefault(in_the_files_words(study, reason), []).append(row)
        progress((i + 1) / len(patients))
    failures = [
        tr("No prediction for rows {rows}. {reason}", rows=listing(labels, 20), reason=reason)
        for reason, labels in refused.items()
    ]
    if not rows:
        raise DataError(" ".join(failures[:5]))
    others = [column for column in patients if column not in asked][:_MOST_OTHER_COLUMNS]
    predicted = patients.loc[rows]
    name = tr("{name} at {time}", name=survival_name, time=study.clock.moment(forecast.horizon))
    listed = [
        words(tr("Row of the file"), rows),
        *(words(study.label(c), map(_as_written, predicted[c])) for c in [*others, *asked]),
        ranges(name, pd.concat(survival), "percent", assumed=isinstance(forecast, LifetimeForecast)),
        *forecast.columns(expectancies),
    ]
    output = Output(
        tr("Predictions for a list of patients"),
        tr("{n} of {listed} patients have a prediction.", n=len(rows), listed=len(patients)),
        tables=[Table(tr("Predictions for a list of patients"), listed, private=True)],
        notes=[
            *failures[:20],
            *_outside_notes(study, model, predicted, isinstance(forecast, LifetimeForecast)),
            *_by_row(cautions, expectancies, rows),
        ],
    )
    return output, expectancies
