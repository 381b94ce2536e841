"""The general semi-Markov model: from each state, which comes next, and after how long."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.model_checks import demography_notes
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.times import drawn_times
from survcore.analyses.registry import method
from survcore.analyses.states.records import (
    Layout,
    Records,
    allowed,
    for_moves,
    has_own_columns,
    records_for,
    require_whole_stays,
)
from survcore.engine.design import all_columns
from survcore.engine.intervals import estimates
from survcore.estimators.competing.semi_markov_stays import semi_markov_stays
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.family import Call
from survcore.models.profiles import full_profile
from survcore.models.regression import Model
from survcore.population.matching import Population
from survcore.runtime.memory import key_of
from survcore.runtime.options import CovariateNames
from survcore.study.columns import AGE, DATE, SEX
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.life_table_words import life_table_sentence
from survcore.study.matching import life_table_key, life_table_of, matched_population
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, retranslate, tr, value_text
from survcore.text.notes import remark


def _with_demography(study: Study, layout: Layout, data: pd.DataFrame) -> tuple[pd.DataFrame, Population]:
    """A file of stays has no follow-up of the study's, so the roles are read here."""
    if layout.kind == "wide":
        return data, matched_population(study)
    cohort, roles = study.cohort, study.settings.roles
    if cohort.age is None or not roles.sex or not roles.origin:
        raise DataError(
            tr(
                "Comparing with the population needs each patient's {missing}. Choose the columns on the "
                "Cohort page.",
                missing=listing([tr("age"), tr("sex"), tr("date or year of origin")]),
            )
        )
    places, frame = cohort.everyone.index.get_indexer(data.index), cohort.reading.frame
    added = {
        AGE: cohort.age[places] + cohort.half_year,
        SEX: frame[roles.sex].array[places],
        DATE: frame[roles.origin].array[places],
    }
    sexes = {code: sex for code, sex in roles.sexes.items() if sex}
    return data.assign(**added), Population(
        life_table_of(study), AGE, SEX, DATE, study.view.unit, sexes, life_table_key(study)
    )


def _next_moves(study: Study, records: Records, fit: Any, columns: tuple[str, ...]) -> list[Figure]:
    """For a typical patient. With a life table, they would depend on the age at entry into each state."""
    profile, stays = full_profile(study, Model(covariates=columns), {})[0], records.data
    lengths, drawn = stays[records.columns["stop"]] - stays[records.columns["start"]], []
    for state in records.transient:
        end = float(lengths[stays[records.columns["source"]].map(value_text) == state].quantile(0.97))
        table = fit.incidence(state, profile, drawn_times(0, end))
        lines = (
            charts.line(own, records.move_name(move), i)
            for i, (move, own) in enumerate(table.groupby("state", sort=False))
        )
        x = Axis(tr("Time in the state ({unit})", unit=study.clock.unit_name), 0)
        drawn.append(Figure(tuple(lines), x, incidence_axis(tr("Cumulative incidence")), records.name(state)))
    return drawn


@method("semi_markov_stays", FROM_TIME_ZERO, own_columns=has_own_columns)
def stays_model(
    study: Study, layout: Layout, covariates: dict[str, CovariateNames], death: str | None = None
) -> Output:
    """The hazard of the moves to the state `death` is a multiple of the population's."""
    records, name = records_for(study, layout, visits=False), tr("Hazard ratio")
    require_whole_stays(study, layout)
    (seen, notes), data = for_moves(covariates, records.moves), records.data
    options = records.columns | {"transitions": allowed(records, layout)}
    words_used = [
        tr(
            "A semi-Markov model gave, in each state, the probability of each next state and a Weibull time "
            "to it, fitted from several starts."
        )
    ]
    if death is not None:
        data, population = _with_demography(study, layout, data)
        options |= {"population": population, "death": death}
        words_used += [
            tr("The hazard of death was a multiple of that of the general population."),
            life_table_sentence(study),
        ]
    call = Call(semi_markov_stays, data, options, [*notes, *records.notes])
    fit = study.memory.get(key_of("semi_markov_stays", layout, covariates, death), lambda: call.fitted(seen))
    if death is not None:
        name = tr("Hazard ratio; for deaths, relative to the population")
        dying = [column for move, own in seen.items() if move.endswith(f"->{death}") for column in own]
        fit = replace(fit, notes=(*demography_notes(study, dying), *fit.notes))
    rows, shares = (
        ratio_rows(study, fit, part_name=records.move_name),
        fit.parameters.filter(like=": probability", axis=0),
    )
    moves = [records.move_name(own.removesuffix(": probability")) for own in shares.index]
    shares = estimates(shares["estimate"], shares["se"], 0.95, "log-log") * (1 if fit.converged else np.nan)
    curves = (
        _next_moves(study, records, fit, tuple(all_columns(seen))) if fit.converged and death is None else []
    )
    meaning = tr(
        "A ratio here is about how soon an end comes among those bound for it, not about how many reach it."
    )
    plain = tr("Hazard ratio")
    censored = 1 - sum(records.moves.values()) / len(data)
    unending = tr(
        "These probabilities are for a whole life, whereas {share:.0%} of the stays are censored. They rest "
        "on the model's shape.",
        share=censored,
    )
    return Output(
        tr("Semi-Markov model"),
        f"{strongest(study, plain, fit, rows)} {meaning}".strip(),
        [*ratio_forest(study, name, rows), *curves],
        [
            Table(
                tr("Probability of each next state"),
                [words(tr("Transition"), moves), ranges(tr("Probability"), shares, "percent")],
            ),
            *ratio_table(name, rows),
            fit_summary({tr("Semi-Markov model"): fit}),
            *parameter_table(study, fit, records.move_name),
        ],
        [*(_named(records, note) for note in fit.notes), unending if censored > 0.3 else remark(unending)],
        " ".join(words_used),
        fit,
    )


def _named(records: Records, note: str) -> str:
    values = getattr(note, "values", {})
    if "state" not in values:
        return note
    return tr("State {state}: {note}", state=records.name(values["state"]), note=retranslate(values["note"]))
