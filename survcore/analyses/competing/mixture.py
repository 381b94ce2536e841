"""Rousseau's semi-Markov model: its fit, curves, selection and test of homogeneity."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd

from survcore.analyses.competing.incidence import cause_code
from survcore.analyses.grouping.groups import By, for_each, grouped
from survcore.analyses.grouping.tails import drawn_end
from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.present.axes import incidence_axis, per_hundred_years, rate_axis
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.model_checks import demography_notes
from survcore.analyses.present.parts import bound_for_statement, selection_by_part, shares_table
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules
from survcore.analyses.present.sex_ratio import women_to_men
from survcore.analyses.present.tables import spread_table, tests_table
from survcore.analyses.present.times import drawn_times, interval_column, time_axis
from survcore.analyses.registry import method
from survcore.cohort.settings import Kind
from survcore.engine.replicates import Progress
from survcore.engine.results import Test, chi_square
from survcore.estimators.competing.clustered_homogeneity import clustered_homogeneity_test
from survcore.estimators.competing.homogeneity import HomogeneityTest
from survcore.estimators.competing.semi_markov import SemiMarkovFit
from survcore.estimators.survival.counts import imputed_potential
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.figures import charts
from survcore.figures.description import Axis, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_convergence
from survcore.models.families.mixture import DEATH, MixtureModel
from survcore.models.fitted import Fitted, fit_model
from survcore.models.profiles import level_profiles
from survcore.runtime.memory import key_of
from survcore.runtime.options import Bounds, CovariateName, Numbers, Replicates, Seed
from survcore.study.columns import CAUSE, CLOSING, TIME
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text import formats
from survcore.text.i18n import tr
from survcore.text.notes import remark
from survcore.text.statements import paragraph


def _fitted(study: Study, model: MixtureModel, progress: Progress | None = None) -> Fitted[MixtureModel]:
    cause_code(study, None)
    return fit_model(study, model, progress)


def _shape_test(fitted: Fitted[MixtureModel], code: int, kind: Kind) -> Test:
    """Robust or pooled errors leave no likelihood to compare, so Wald's test of the log shape stands in."""
    fit, model = fitted.fit, fitted.model
    if not fit.robust:
        return likelihood_ratio(
            fit_model(fitted.study, replace(model, exponential=(*model.exponential, kind))).fit, fit
        )
    shape, error = fit.parameters.loc[f"{code}: shape"]
    return chi_square((np.log(shape) * shape / error) ** 2 if fit.converged else np.nan, 1)


def _bound_for_note() -> str:
    return remark(tr("Each hazard is that of the patients bound for that end."))


@method("mixture", FROM_TIME_ZERO, imputes=True)
def mixture(study: Study, model: MixtureModel, progress: Progress | None = None) -> Output:
    fitted, name = _fitted(study, model, progress), tr("Hazard ratio")
    fit, title = fitted.fit, fitted.family.name(model)
    rows = ratio_rows(study, fit, part_name=study.cause_name)
    shares = shares_table(tr("Probability of each end"), tr("Event"), fit, study.cause_name)
    shapes = {
        tr("Shape = 1: {event}", event=study.cause_name(code).lower()): _shape_test(fitted, code, kind)
        for kind, code in study.settings.codes.items()
        if code in fit.causes and kind not in model.exponential
    }
    tables = [shares, *ratio_table(name, rows)]
    tables += [tests_table(tr("Exponential against Weibull"), shapes)] if shapes else []
    tables += [] if fitted.copies else [fit_summary({title: fit})]
    sentence = tr(
        "{opening}: {values}.",
        opening=tr("Probability of ending this way sooner or later (95% CI)"),
        values=for_each((event.lower(), share) for event, share in shares.rows),
    )
    output = Output(
        title,
        sentence if fit.converged else tr("This model has no reliable estimate of how each patient ends."),
        ratio_forest(study, name, rows),
        [*tables, *parameter_table(study, fit, study.cause_name)],
        [
            *fit.notes,
            *(demography_notes(study, model.covariates.get("death", ())) if model.population else []),
            tr(
                "These probabilities are for a whole life, whereas {share:.0%} of the patients are censored "
                "and follow-up ends at {time}. They rest on the model's shape; the cumulative incidence "
                "does not.",
                share=1 - fit.events / fit.n,
                time=study.clock.moment(fit.last_time),
            ),
            bound_for_statement(),
        ],
        fitted.method,
        fit,
    )
    return resting_on(fitted, output, checks=True)


def _relative_hazard(
    study: Study, fit: SemiMarkovFit, profiles: dict[str, Any], covariate: str
) -> tuple[list[Figure], list[Table]]:
    def of_death(profile: dict[str, Any], times: Any) -> pd.DataFrame:
        table = fit.hazard(profile, times, relative=True)
        return table[table["state"] == DEATH]

    name, end, at = tr("Hazard relative to the population"), drawn_end(study), usual_times(study)
    lines = (
        charts.line(of_death(profile, drawn_times(0, end)), label, i)
        for i, (label, (profile, _)) in enumerate(profiles.items())
    )
    columns = (ranges(label, of_death(profile, at)) for label, (profile, _) in profiles.items())
    figure = Figure(
        (Rule(1.0), *lines), time_axis(study, end), Axis(name, 0), legend_title=study.label(covariate)
    )
    return [figure], [Table(name, [words(study.clock.axis_label, map(formats.time, at)), *columns])]


@method("mixture_curves", FROM_TIME_ZERO, imputes=True)
def curves(
    study: Study, model: MixtureModel, covariate: CovariateName, progress: Progress | None = None
) -> Output:
    fitted = _fitted(study, model, progress).converged()
    fit, times = fitted.fit, drawn_times(0, study.last_time)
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
    output = Output(
        tr("Adjusted curves by {column}", column=study.label(covariate)),
        held,
        [*drawn, *relative[0]],
        relative[1],
        [*fit.notes, _bound_for_note()],
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)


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
    fitted, rules = _fitted(study, model), Rules(forced, screen, stay, test)
    return resting_on(fitted, selection_by_part(fitted, rules, progress, study.cause_name))


@method("mixture_sex_ratio", FROM_TIME_ZERO)
def sex_ratio(study: Study, model: MixtureModel, years: Numbers = ()) -> Output:
    """Rousseau's figure 6.5, which is that of the model with the life table."""
    fitted = _fitted(study, replace(model, population=True))
    fit, mixed = fitted.fit, fitted.fit._mixture
    output = women_to_men(study, fitted.model.as_model, fit, mixed.models[mixed.death].design, years)
    return resting_on(fitted, replace(output, notes=[*fit.notes, _bound_for_note()], method=fitted.method))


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
    fitted = _fitted(study, model).converged()
    data, notes = fitted.call.data, list(fitted.call.notes)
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
    cluster = fitted.call.options.get("cluster")

    def run_test() -> HomogeneityTest:
        fit: SemiMarkovFit = replace(fitted.call, data=groups.data).fitted()
        run: Callable[..., HomogeneityTest] = fit.homogeneity_test
        if cluster:
            require_convergence(fit)
            run = partial(clustered_homogeneity_test, fit, cluster=cluster)
        return run(
            potential_time=CLOSING,
            replicates=replicates,
            seed=seed,
            intervals=intervals,
            by=groups.by,
            progress=progress,
        )

    test = study.memory.get(key_of("homogeneity", model, by, intervals, replicates, seed), run_test)
    cells = test.cells
    shares = cells.groupby("cause")["contribution"].sum() / test.statistic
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
        if test.p < 0.05
        else tr("Nothing speaks against the model")
    )
    sentence = tr(
        "{verdict}: statistic {statistic:.2f}, {p}, from {n} replicates ({failed} failed).",
        verdict=verdict,
        statistic=test.statistic,
        p=formats.p_phrase(test.p)
        if test.replicates.max() >= test.statistic
        else tr("p ≤ {p:.2g}, the smallest that so many replicates can give", p=test.p),
        n=replicates,
        failed=test.failed,
    )
    words_used = tr(
        "Homogeneity was tested by a Pearson-type statistic with a parametric bootstrap ({n} replicates, "
        "seed {seed}).",
        n=replicates,
        seed=str(seed),
    )
    if cluster:
        words_used = tr(
            "Homogeneity was tested by a Pearson-type statistic with a centred bootstrap of whole patients "
            "({n} replicates, seed {seed}).",
            n=replicates,
            seed=str(seed),
        )
    output = Output(
        tr("Test of homogeneity"),
        sentence,
        [test.plot()],
        [
            Table(tr("Observed and expected events"), columns),
            spread_table(tr("The statistic under the model"), "", {tr("Replicates"): test.replicates}),
            Table(
                tr("Share of the statistic"),
                [
                    words(tr("Event"), map(study.cause_name, shares.index)),
                    figures(tr("Share"), shares, "percent"),
                ],
            ),
        ],
        [*test.notes, *notes],
        paragraph(fitted.method, words_used),
        test,
    )
    return resting_on(fitted, output)
