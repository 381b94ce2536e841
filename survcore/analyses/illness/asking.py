"""Asking the illness-death model about one patient, or about two and their difference."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.illness.fitting import beside_sentence, both_baselines
from survcore.analyses.output import Output, Table, ranges
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.patients import patient_names, profiles_table
from survcore.engine.replicates import Progress
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.figures import charts
from survcore.figures.description import Axis, Shade
from survcore.figures.figure import Figure
from survcore.figures.scales import round_step
from survcore.models.families.illness_death import IllnessModel, IllnessOf
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profile_notes import profile_notes
from survcore.models.profiles import Given, full_profile, held_note
from survcore.models.regression import Model
from survcore.study.histories import Histories
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import paragraph


@dataclass(frozen=True)
class Asked:
    fitted: Fitted[IllnessOf]
    given: tuple[Given, ...]
    seed: int
    fits: Mapping[str, IllnessDeathFit]  # under their names, if there are several to show

    @property
    def study(self) -> Study:
        return self.fitted.study

    @property
    def fit(self) -> IllnessDeathFit:
        return self.fitted.fit

    def each(
        self, predict: Callable[..., pd.DataFrame], *times: Any, difference: bool = True
    ) -> dict[str, pd.DataFrame]:
        """`predict` is a method of the fits. Differences come last."""
        profiles = [
            full_profile(self.study, Model(covariates=tuple(self.fit.columns)), given)[0]
            for given in self.given
        ]
        asked = {name: (profile, None) for name, profile in zip(patient_names(len(profiles)), profiles)}
        if difference and len(profiles) == 2:
            asked[tr("B minus A")] = (profiles[1], profiles[0])  # type: ignore[assignment]
        return {
            baseline
            if baseline and len(profiles) == 1
            else ", ".join(filter(None, [name, baseline])): predict(
                fit, *times, profile, versus=versus, seed=self.seed
            )
            for name, (profile, versus) in asked.items()
            for baseline, fit in self.fits.items()
        }

    @property
    def times_are_ages(self) -> bool:
        return self.fit.first_time > 15 * self.study.clock.per_year

    def time_axis(self) -> str:
        unit = self.study.clock.unit_name
        return tr("Age ({unit})", unit=unit) if self.times_are_ages else tr("Time ({unit})", unit=unit)

    def figure(self, tables: Mapping[str, pd.DataFrame], names: Mapping[str, str], y: Axis) -> Figure:
        lines = [
            charts.line(
                table.loc[key], tr(label) + (f", {patient}" if len(tables) > 1 else ""), colour, dash=dash
            )
            for dash, (patient, table) in enumerate(tables.items())
            for colour, (key, label) in enumerate(names.items())
        ]
        return Figure(
            (Shade(self.fit.last_time, tr("Extrapolated")), *lines), Axis(self.time_axis(), lines[0].x[0]), y
        )

    def output(
        self,
        title: str,
        sentence: str,
        drawn: list[Figure],
        tables: list[Table],
        *shown: Mapping[str, pd.DataFrame],
        notes: tuple[str, ...] = (),
    ) -> Output:
        study, model = self.study, self.fitted.model.model
        doubts = [
            *(note for fit in self.fits.values() for note in fit.notes),
            *notes,
            *(note for each in shown for table in each.values() for note in table.attrs["notes"]),
        ]
        if model.frailty:
            doubts.append(tr("Predictions are for a group whose random effects are 0."))
        if model.changing and (changing := self.fitted.model.changing(study)):
            doubts.append(held_note(study, changing))
        if model.columns:
            tables = [*tables, profiles_table(study, self.given)]
        draws = tr(
            "Confidence intervals of predictions were obtained from 2,000 draws of the parameters (seed "
            "{seed}).",
            seed=str(self.seed),
        )
        statements = paragraph(self.fitted.method, beside_sentence() if len(self.fits) > 1 else "", draws)
        doubts[:0] = profile_notes(study, Model(covariates=tuple(self.fit.columns)), self.given)
        return resting_on(self.fitted, Output(title, sentence, drawn, tables, doubts, statements, self.fit))


def ask(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    profiles: tuple[Given, ...],
    seed: int,
    beside: bool,
    progress: Progress | None,
) -> Asked:
    fitted = fit_model(study, IllnessOf(histories, model), progress).converged()
    shown = both_baselines(study, fitted.model, progress) if beside else {"": fitted}
    return Asked(fitted, profiles, seed, {name: each.converged().fit for name, each in shown.items()})


def round_start(fit: IllnessDeathFit) -> float:
    """The first round time at which patients are under observation."""
    step = round_step((fit.last_time - fit.first_time) / 8)
    return float(step * np.ceil(fit.first_time / step))


def range_columns(predicted: Mapping[str, pd.DataFrame], keys: Any, style: str) -> list[Any]:
    return [ranges(name, table.loc[keys], style) for name, table in predicted.items()]
