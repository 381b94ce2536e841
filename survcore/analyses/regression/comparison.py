"""Several models: baselines, selection, univariate against adjusted, and kept models."""

from dataclasses import replace
from typing import Annotated

import pandas as pd

from survcore.analyses.grouping.common_start import from_common_start, start_notes
from survcore.analyses.grouping.dependence import size_words
from survcore.analyses.grouping.groups import grouped
from survcore.analyses.output import Output
from survcore.analyses.present.axes import survival_axis
from survcore.analyses.present.comparison import compare, lowest_aic_sentence
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.model_checks import interaction_notes, with_ratios
from survcore.analyses.present.ratios import fit_summary, ratio_rows
from survcore.analyses.present.selection import Removal, Rules, selected
from survcore.analyses.present.times import drawn_times
from survcore.analyses.registry import method
from survcore.engine.inputs import INCOMPLETE
from survcore.engine.replicates import Progress
from survcore.estimators.survival.curves import kaplan_meier
from survcore.figures import charts
from survcore.figures.description import NEUTRAL
from survcore.models.convergence import require_maximum
from survcore.models.families.parametric import ACCELERATED, PROPORTIONAL
from survcore.models.families.parametric import FAMILY as PARAMETRIC
from survcore.models.family import family_of
from survcore.models.fitted import fit_model
from survcore.models.regression import Model
from survcore.runtime.memory import key_of
from survcore.runtime.options import Bounds
from survcore.study.designs import EVERY_DESIGN, ONE_EVENT_EACH
from survcore.study.life_table_words import life_table_sentence
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import of_kind, remark
from survcore.text.statements import continued, paragraph


@method("model_comparison", EVERY_DESIGN, imputes=True)
def kept_models(study: Study, models: Annotated[tuple[tuple[str, Model], ...], Bounds(200)]) -> Output:
    return compare(study, tr("Comparison of models"), dict(models))


@method("baselines", ONE_EVENT_EACH)
def baselines(study: Study, model: Model) -> Output:
    family_of(model).call(study, model)  # what the model itself cannot take is refused
    if model.smooth:
        raise DataError(
            tr("An effect that changes smoothly needs a flexible baseline, so there is none to choose.")
        )
    if model.additive or model.cluster:
        raise DataError(
            tr(
                "Baselines are compared by their likelihoods, which take neither robust errors nor an "
                "additive model. Remove that option."
            )
        )
    # A time-ratio model takes no frailty and no life table, so it is no rival of one that has them.
    rivals = PROPORTIONAL if model.frailty or model.population != "none" else PROPORTIONAL | ACCELERATED
    forms = {
        tr(label): replace(model, form=form, ties="efron", breaks=model.breaks if form == "piecewise" else ())
        for form, label in rivals.items()
    }
    output, groups = compare(study, tr("Choice of baseline"), forms), from_common_start(grouped(study, None))
    start, first = groups.start or 0.0, forms[next(iter(output.result))]
    steps = groups.drawn(kaplan_meier(groups.data, **study.follow_up).steps())
    times = drawn_times(start, steps["time"].max())
    layers = [charts.line(steps, "Kaplan-Meier", NEUTRAL, step=True)]
    for i, name in enumerate(output.result):
        bare = fit_model(study, Model(forms[name].form, upper=model.upper)).fit
        if bare.converged:
            layers.append(charts.line(bare.survival(None, times, given=start), name, i, band=False))
    figure = groups.figure(layers, replace(survival_axis(study), low=None))
    settled = {name: fit for name, fit in output.result.items() if fit.converged}
    notes = start_notes(groups)
    if model.terms or model.strata or model.frailty or model.population != "none":
        notes.append(
            remark(tr("The curves are those of each baseline alone; the table is for the whole model."))
        )
    if lost := [name for name in output.result if name not in settled]:
        notes.append(tr("No maximum was found for {models}.", models=listing(lost)))
    words_used = tr("Parametric baselines were compared by AIC and, where nested, by likelihood-ratio tests.")
    notes += of_kind(output.notes, INCOMPLETE)
    return replace(
        output,
        sentence=lowest_aic_sentence({name: fit.aic for name, fit in settled.items()}),
        figures=[figure],
        tables=[
            fit_summary(dict(sorted(settled.items(), key=lambda item: item[1].aic))),
            *output.tables[2 if model.terms else 1 :],
        ],
        notes=[
            *notes,
            *(note for note in output.notes if not any(note in output.result[name].notes for name in lost)),
        ],
        method=paragraph(
            continued(words_used, *PARAMETRIC.details(study, replace(first, form="weibull"))),
            "" if model.population == "none" else life_table_sentence(study),
        ),
    )


@method("univariate", EVERY_DESIGN, imputes=True)
def univariate(study: Study, model: Model, progress: Progress | None = None) -> Output:
    fitted, name = with_ratios(study, model, progress), model.ratio_name
    alone = [
        ratio_rows(study, fitted.with_covariates([term]), model.intermediate)
        for term in fitted.call.covariates
        if not isinstance(term, tuple)
    ]
    if not alone:
        raise DataError(tr("Tick at least one covariate."))
    adjusted = ratio_rows(study, fitted.fit, model.intermediate)
    drawn, tables = side_by_side(
        study,
        name,
        name,
        {tr("Univariate"): pd.concat(alone), tr("Adjusted"): adjusted},
        None if fitted.copies else fitted.rows,
    )
    same_patients = tr(
        "Both columns are for the same {patients} and {events} events.",
        patients=size_words(study, fitted.analysed.patients),
        events=fitted.fit.events,
    )
    output = Output(
        tr("Univariate and adjusted ratios"),
        f"{strongest(study, name, fitted.fit, adjusted, model.intermediate)} {same_patients}".strip(),
        drawn,
        tables,
        [*fitted.fit.notes, *interaction_notes(model)],
        paragraph(fitted.method, tr("Each covariate was also entered alone, on the same patients.")),
        fitted.fit,
    )
    return resting_on(fitted, output)


@method("selection", EVERY_DESIGN)
def selection(
    study: Study,
    model: Model,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    test: Removal = "likelihood-ratio",
    progress: Progress | None = None,
) -> Output:
    fitted, rules = with_ratios(study, model), Rules(forced, screen, stay, test)
    require_maximum(fitted.fit)
    output = selected(
        study,
        key_of(model),
        fitted.call,
        model.terms,
        rules,
        progress,
        fitted.method,
        model.ratio_name,
        model.intermediate,
    )
    return resting_on(fitted, output)
