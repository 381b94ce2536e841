"""A model's frailty: its size, each group's, and the choice of its law."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import are_patients
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.model_checks import of_the_hazard
from survcore.analyses.present.ratios import fit_summary, ratio_rows
from survcore.analyses.present.tables import tests_table, without_empty_limits
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.figures import charts
from survcore.figures.description import Axis, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.convergence import require_maximum
from survcore.models.families.parametric import PROPORTIONAL
from survcore.models.fitted import fit_model
from survcore.models.regression import LAWS, Model
from survcore.study.columns import SUBJECT
from survcore.study.designs import EVERY_DESIGN, ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, mark, tr, value_text
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph

_MOST_FRAILTIES = 60
_MEASURES = {
    "variance": mark("Variance"),
    "tau": mark("Kendall's tau"),
    "never_failing": mark("Share of groups that never have the event"),
}
_COMPOUND_POISSON = -1.0  # its index


def _sentence(study: Study, model: Model, summary: pd.DataFrame, p: float) -> str:
    values = {"column": study.label(str(model.frailty)), "p": formats.p_phrase(p)}
    if "variance" not in summary.index:
        tau = formats.interval(summary.loc["tau"])
        return tr(
            "Kendall's tau within groups of {column} is {tau}; test that it is 0: {p}.", tau=tau, **values
        )
    values["variance"] = formats.interval(summary.loc["variance"])
    if model.frailty == SUBJECT:
        return tr(
            "The variance between patients is {variance}; test that it is 0: {p}.",
            variance=values["variance"],
            p=values["p"],
        )
    return tr("The variance between groups of {column} is {variance}; test that it is 0: {p}.", **values)


@method("frailty", EVERY_DESIGN)
def frailty(study: Study, model: Model) -> Output:
    fitted = of_the_hazard(study, model)
    fit = fitted.fit
    require_maximum(fit)
    summary, test = fit.frailty_summary(), fit.frailty_test()
    groups = shown = without_empty_limits(fit.frailties()).sort_values("estimate", kind="stable")
    name, notes = study.label(str(model.frailty)), list(fit.notes)
    if len(groups) > _MOST_FRAILTIES:
        shown = groups.iloc[np.linspace(0, len(groups) - 1, _MOST_FRAILTIES // 4).round().astype(int)]
        notes.append(
            remark(
                tr(
                    "The figure shows {shown} of the {n} frailties, evenly spaced by rank.",
                    shown=len(shown),
                    n=len(groups),
                )
            )
        )
    private = are_patients(study, str(model.frailty), len(groups))
    labels = [
        tr("Rank {n}", n=groups.index.get_loc(group) + 1) if private else value_text(group)
        for group in shown.index
    ]
    measures = words(tr("Measure"), (tr(_MEASURES[key]) for key in summary.index))
    tables = [
        Table(tr("Frailty"), [measures, ranges(tr("Estimate"), summary)]),
        tests_table(
            tr("Boundary test"),
            {
                tr("Likelihood ratio, variance 0")
                if "variance" in summary.index
                else tr("Likelihood ratio"): test
            },
        ),
    ]
    if model.frailty != SUBJECT:
        listed = [
            words(name, groups.index),
            counts(tr("Events"), groups["events"]),
            ranges(tr("Frailty"), groups, "ratio"),
        ]
        tables.append(Table(tr("Frailty of each group"), listed, private))
    if model.law in ("positive-stable", "pvf"):
        notes.append(remark(tr("Under this law, each group's limits are approximate.")))
    return Output(
        tr("Frailty by {column}", column=name),
        _sentence(study, model, summary, test.p),
        [charts.forest(labels, {"": shown}, tr("{name} (95% CI)", name=tr("Frailty")))],
        tables,
        notes,
        paragraph(
            fitted.method,
            tr(
                "The frailty variance was given a profile-likelihood confidence interval, and was tested "
                "against an even mixture of chi-square distributions."
            )
            if "variance" in summary.index
            else tr(
                "Kendall's tau was given a profile-likelihood confidence interval, and was tested against "
                "an even mixture of chi-square distributions."
            ),
        ),
        fit,
        analysed=fitted.analysed,
    )


def _rivals(model: Model, column: str) -> dict[str, Model]:
    models = {tr(label): model.with_frailty(column, law) for law, label in LAWS.items()}
    models[tr("compound Poisson (index −1)")] = model.with_frailty(column, "pvf", _COMPOUND_POISSON)
    return {name[:1].upper() + name[1:]: rival for name, rival in models.items()}


def _laws_table(fits: dict[str, Any]) -> Table:
    measures = pd.DataFrame(
        [fit.frailty_measures() for fit in fits.values()], columns=[*_MEASURES, "frailty_index"], dtype=float
    )
    return fit_summary(
        fits,
        figures(tr("Variance"), measures["variance"]),
        figures(tr("Index"), measures["frailty_index"], "fixed"),
        figures(tr("Kendall's tau"), measures["tau"]),
        p_values(
            (fit.frailty_test().p if fit.frailty_measures() else np.nan for fit in fits.values()),
            tr("p against no frailty"),
        ),
    )


@method("frailty_laws", ONE_EVENT_EACH)
def frailty_laws(study: Study, model: Model, progress: Progress | None = None) -> Output:
    if not model.frailty:
        raise DataError(tr("This model has no frailty."))
    notes, fits = [], {}
    if model.form == "cox":
        model = replace(model, form="piecewise" if model.smooth else "weibull", ties="efron")
        notes.append(
            tr(
                "A Cox model takes only a gamma frailty, so the laws are compared on another baseline: "
                "{name}.",
                name=tr(PROPORTIONAL[model.form]),
            )
        )
    models = {tr("No frailty"): model.with_frailty(None)} | _rivals(model, str(model.frailty))
    gamma = of_the_hazard(study, model.with_frailty(model.frailty))  # what no law can take is refused at once
    for place, (name, rival) in enumerate(models.items()):
        try:
            if (fit := fit_model(study, rival).fit).converged:
                fits[name] = fit
            else:
                notes.append(tr("No maximum was found for {models}.", models=name))
        except DataError as error:
            notes.append(remark(tr("{model} could not be fitted. {reason}", model=name, reason=str(error))))
        if progress is not None:
            progress((place + 1) / len(models))
    if not fits:
        raise DataError(tr("The fit did not converge, so its numbers are not reliable. Try a simpler model."))
    gaps = pd.Series({name: fit.aic for name, fit in fits.items()}).sort_values(kind="stable")
    gaps -= gaps.min()
    sentence = tr("The lowest AIC is that of {model}.", model=tr("“{text}”", text=gaps.index[0]))
    if close := list(gaps.index[1:][gaps[1:] < 2]):
        sentence += " " + tr("The data cannot tell it from: {models}.", models=listing(close, 10))
    points = Points(gaps.to_numpy(), np.arange(len(gaps)), marker="square")
    axes = (
        Axis(tr("AIC above the lowest"), -0.03 * max(gaps.max(), 3), 1.05 * max(gaps.max(), 3)),
        Axis(categories=tuple(gaps.index)),
    )
    ratios = {name: ratio_rows(study, fit, model.intermediate) for name, fit in fits.items()}
    compared = tr(
        "Log-normal, inverse Gaussian, positive stable and power variance frailties were compared with "
        "it by AIC."
    )
    return Output(
        tr("Laws of the frailty"),
        sentence,
        [Figure((Rule(2.0, vertical=True), points), *axes)],
        [_laws_table(fits), *side_by_side(study, model.ratio_name, model.ratio_name, ratios)[1]],
        [*fits[gaps.index[0]].notes, *notes],
        paragraph(gamma.method, cited(compared, "hougaard-2000")),
        fits,
        analysed=gamma.analysed,
    )
