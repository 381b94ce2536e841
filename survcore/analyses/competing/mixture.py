"""Rousseau's semi-Markov model: its fit, curves, selection and test of homogeneity."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from survcore.analyses.competing.incidence import cause_code
from survcore.analyses.grouping.groups import By, for_each, grouped
from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.axes import incidence_axis, per_hundred_years, rate_axis
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.model_checks import demography_notes
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules, selected
from survcore.analyses.present.sex_ratio import women_to_men
from survcore.analyses.present.tables import spread_table, tests_table
from survcore.analyses.present.times import drawn_times, interval_column, time_axis
from survcore.analyses.registry import method
from survcore.cohort.settings import Kind
from survcore.engine.intervals import estimates
from survcore.engine.replicates import Progress
from survcore.estimators.competing.semi_markov import semi_markov
from survcore.estimators.survival.counts import imputed_potential
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.family import Call, idle_notes
from survcore.models.pieces import without_instant_events
from survcore.models.profiles import level_profiles
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.runtime.options import Bounds, CovariateName, CovariateNames, Numbers, Replicates, Seed
from survcore.study.columns import CAUSE, CLOSING, TIME
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.life_table_words import life_table_sentence
from survcore.study.matching import matched_population
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import remark

_DEATH = 1


@dataclass(frozen=True)
class MixtureModel:
    covariates: dict[Kind, CovariateNames] = field(default_factory=dict)
    exponential: tuple[Kind, ...] = ()
    population: bool = False

    @property
    def as_model(self) -> Model:
        """For its profiles."""
        columns = tuple(dict.fromkeys(column for own in self.covariates.values() for column in own))
        return Model("weibull", "multiplicative" if self.population else "none", columns)


def _arguments(study: Study, model: MixtureModel) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    cause_code(study, None)
    data, notes = without_instant_events(study, study.rows, study.rows[CAUSE] > 0)
    codes = {kind: code for kind, code in study.settings.codes.items() if (data[CAUSE] == code).any()}
    notes += idle_notes(
        [
            study.cohort.event_name(kind)
            for kind in dict.fromkeys([*model.covariates, *model.exponential])
            if kind not in codes
        ]
    )
    options: dict[str, Any] = {
        "time": TIME,
        "cause": CAUSE,
        "covariates": {codes[kind]: own for kind, own in model.covariates.items() if kind in codes},
        "baseline": {codes[kind]: "exponential" for kind in model.exponential if kind in codes},
    }
    if model.population:
        options |= {"population": matched_population(study), "death": _DEATH}
    return data, options, notes


def _fit(study: Study, model: MixtureModel) -> Any:
    def fit() -> Any:
        data, options, notes = _arguments(study, model)
        found = semi_markov(data, **options)
        return replace(found, notes=(*found.notes, *notes))

    return study.memory.get(key_of("mixture", model), fit)


def _method(study: Study, model: MixtureModel) -> str:
    text = tr(
        "A semi-Markov mixture model gave the probability of each end and a Weibull or exponential time "
        "to it, fitted from several starts."
    )
    return (
        f"{text} {tr('The hazard of death was a multiple of that of the general population.')} "
        f"{life_table_sentence(study)}"
        if model.population
        else text
    )


@method("mixture", FROM_TIME_ZERO)
def mixture(study: Study, model: MixtureModel) -> Output:
    fit, name = _fit(study, model), tr("Hazard ratio")
    rows, names = (
        ratio_rows(study, fit, part_name=study.cause_name),
        [study.cause_name(code) for code in fit.causes],
    )
    shares = fit.parameters.loc[[f"{code}: probability" for code in fit.causes]]
    shares = estimates(shares["estimate"], shares["se"], 0.95, "log-log") * (1 if fit.converged else np.nan)
    kinds: list[Any] = [list(study.settings.codes)[code - 1] for code in fit.causes]
    shapes = {
        tr("Shape = 1: {event}", event=label.lower()): likelihood_ratio(
            _fit(study, replace(model, exponential=(*model.exponential, kind))), fit
        )
        for kind, label in zip(kinds, names)
        if kind not in model.exponential
    }
    tables = [
        Table(
            tr("Probability of each end"),
            [words(tr("Event"), names), ranges(tr("Probability"), shares, "percent")],
        ),
        *ratio_table(name, rows),
    ]
    tables += [tests_table(tr("Exponential against Weibull"), shapes)] if shapes else []
    values = for_each(zip(map(str.lower, names), tables[0].columns[1].shown))
    return Output(
        tr("Semi-Markov model"),
        tr(
            "{opening}: {values}.",
            opening=tr("Probability of ending this way sooner or later (95% CI)"),
            values=values,
        ),
        ratio_forest(study, name, rows),
        [
            *tables,
            fit_summary({tr("Semi-Markov model"): fit}),
            *parameter_table(study, fit, study.cause_name),
        ],
        [
            *fit.notes,
            *(demography_notes(study, model.covariates.get("death", ())) if model.population else []),
            tr(
                "These probabilities are for a whole life, whereas {share:.0%} of the patients are censored "
                "and follow-up ends at {time}. They rest on the model's shape; the cumulative incidence "
                "does not.",
                share=float((study.rows[CAUSE] == 0).mean()),
                time=study.clock.moment(study.last_time),
            ),
            tr(
                "A ratio here is about how soon an end comes among those bound for it, not about how "
                "many reach it."
            ),
        ],
        _method(study, model),
        fit,
    )


def _relative_hazard(
    study: Study, fit: Any, profiles: dict[str, Any], covariate: str
) -> tuple[list[Figure], list[Table]]:
    def of_death(profile: dict[str, Any], times: Any) -> pd.DataFrame:
        table = fit.hazard(profile, times, relative=True)
        return table[table["state"] == _DEATH]

    name, end, at = tr("Hazard relative to the population"), drawn_end(study), usual_times(study)
    lines = (
        charts.line(of_death(own, drawn_times(0, end)), label, i)
        for i, (label, (own, _)) in enumerate(profiles.items())
    )
    columns = (ranges(label, of_death(own, at)) for label, (own, _) in profiles.items())
    figure = Figure(
        (Rule(1.0), *lines), time_axis(study, end), Axis(name, 0), legend_title=study.label(covariate)
    )
    return [figure], [Table(name, [words(study.clock.axis_label, map(formats.time, at)), *columns])]


@method("mixture_curves", FROM_TIME_ZERO)
def curves(study: Study, model: MixtureModel, covariate: CovariateName) -> Output:
    fit, times = _fit(study, model), drawn_times(0, study.last_time)
    require_convergence(fit)
    profiles, held = level_profiles(study, model.as_model, covariate)
    drawn = []
    for code in fit.causes:
        for y, predict in (
            (incidence_axis(tr("Cumulative incidence")), fit.incidence),
            (rate_axis(), lambda *given: per_hundred_years(study, fit.hazard(*given))),
        ):
            tables = {label: predict(profile, times) for label, (profile, _) in profiles.items()}
            lines = tuple(
                charts.line(table[table["state"] == code], label, i)
                for i, (label, table) in enumerate(tables.items())
            )
            drawn.append(
                Figure(
                    lines,
                    time_axis(study),
                    y,
                    f"{study.cause_name(code)} – {y.label}",
                    study.label(covariate),
                )
            )
    relative = _relative_hazard(study, fit, profiles, covariate) if model.population else ([], [])
    note = remark(tr("Each hazard is that of the patients bound for that end."))
    return Output(
        tr("Adjusted curves by {column}", column=study.label(covariate)),
        held,
        [*drawn, *relative[0]],
        relative[1],
        [*fit.notes, note],
        _method(study, model),
        fit,
    )


@method("mixture_selection", FROM_TIME_ZERO)
def selection(
    study: Study,
    model: MixtureModel,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    test: Removal = "likelihood-ratio",
    progress: Progress | None = None,
) -> Output:
    data, options, notes = _arguments(study, model)
    covariates, rules = options.pop("covariates"), Rules(forced, screen, stay, test)
    call, key = Call(semi_markov, data, options, notes), key_of("mixture", model)
    return selected(
        study, key, call, covariates, rules, progress, _method(study, model), part_name=study.cause_name
    )


@method("mixture_sex_ratio", FROM_TIME_ZERO)
def sex_ratio(study: Study, model: MixtureModel, years: Numbers = ()) -> Output:
    """Rousseau's figure 6.5, which is that of the model with the life table."""
    model = replace(model, population=True)
    fit = _fit(study, model)
    output = women_to_men(study, model.as_model, fit, fit._mixture.models[fit._mixture.death].design, years)
    note = remark(tr("Each hazard is that of the patients bound for that end."))
    return replace(output, notes=[*fit.notes, note], method=_method(study, model))


@method("homogeneity", FROM_TIME_ZERO)
def homogeneity(
    study: Study,
    model: MixtureModel,
    by: By | None = None,
    intervals: Annotated[int, Bounds(100)] = 4,
    replicates: Replicates = 1000,
    seed: Seed = 1,
    progress: Progress | None = None,
) -> Output:
    data, options, notes = _arguments(study, model)
    if CLOSING in data:
        potential = np.fmax(data[CLOSING], data[TIME])
        notes.append(
            tr("Those who had an event are taken to have been followed until the latest date in the file.")
        )
    else:
        potential = imputed_potential(data[TIME].to_numpy(), (data[CAUSE] == 0).to_numpy(), seed)
        notes.append(
            tr(
                "With no dates, the potential follow-up of those who had an event is drawn from that of "
                "the others."
            )
        )
    groups = grouped(study, by, data.assign(**{CLOSING: potential}))

    def test() -> Any:
        fit = semi_markov(groups.data, **options)
        require_convergence(fit)
        return fit.homogeneity_test(
            potential_time=CLOSING,
            replicates=replicates,
            seed=seed,
            intervals=intervals,
            by=groups.by,
            progress=progress,
        )

    found = study.memory.get(key_of("homogeneity", model, by, intervals, replicates, seed), test)
    cells = found.cells
    shares = cells.groupby("cause")["contribution"].sum() / found.statistic
    columns = [
        groups.column(cells["group"]),
        words(tr("Event"), map(study.cause_name, cells["cause"])),
        interval_column(study, cells),
        counts(tr("Observed"), cells["observed"]),
        figures(tr("Expected"), cells["expected"], "fixed"),
        figures(tr("Contribution"), cells["contribution"], "fixed"),
    ]
    verdict = (
        tr("The model does not describe when the events come")
        if found.p < 0.05
        else tr("Nothing speaks against the model")
    )
    sentence = tr(
        "{verdict}: statistic {statistic:.2f}, {p}, from {n} replicates ({failed} failed).",
        verdict=verdict,
        statistic=found.statistic,
        p=formats.p_phrase(found.p)
        if found.replicates.max() >= found.statistic
        else tr("p ≤ {p:.2g}, the smallest that so many replicates can give", p=found.p),
        n=replicates,
        failed=found.failed,
    )
    words_used = tr(
        "Homogeneity was tested by a Pearson-type statistic with a parametric bootstrap ({n} replicates, "
        "seed {seed}).",
        n=replicates,
        seed=str(seed),
    )
    return Output(
        tr("Test of homogeneity"),
        sentence,
        [found.plot()],
        [
            Table(tr("Observed and expected events"), columns),
            spread_table(tr("The statistic under the model"), "", {tr("Replicates"): found.replicates}),
            Table(
                tr("Share of the statistic"),
                [
                    words(tr("Event"), map(study.cause_name, shares.index)),
                    figures(tr("Share"), shares, "percent"),
                ],
            ),
        ],
        [*found.notes, *notes],
        f"{_method(study, model)} {words_used}",
        found,
    )
