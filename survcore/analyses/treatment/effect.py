"""The difference between two groups at equal confounders, by three methods beside the crude one."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.facts import p_fact
from survcore.analyses.grouping.groups import Groups
from survcore.analyses.grouping.tails import asked_in_tail_note
from survcore.analyses.output import Output, Table, figures, p_values, ranges, words
from survcore.analyses.present.axes import incidence_axis, survival_axis
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.registry import method
from survcore.analyses.treatment.balance import design_sentence
from survcore.analyses.treatment.likeness import (
    likeness_of,
    may_bias,
    prefers_overlap,
    settled_target,
    sharing_notes,
    shortcomings,
    unticked_notes,
)
from survcore.analyses.treatment.question import (
    ADJUSTMENTS,
    CALIPER,
    COMPETING,
    Adjustment,
    Question,
    Target,
    question_of,
)
from survcore.engine.intervals import estimates
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.pooling import pooled_estimates
from survcore.estimators.treatment.effect import e_value, treatment_effect
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.runtime.memory import key_of
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.columns import EVENT, TIME
from survcore.study.copies import each_copy, stage
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark

_SCALED, _DRAWN = ["estimate", "se", "lower", "upper"], 400


@dataclass(frozen=True)
class _Answer:
    ratio: pd.DataFrame  # one row
    risk: pd.DataFrame  # the difference, by time, in percentage points
    lived: pd.DataFrame  # one row
    at: pd.DataFrame  # each arm's curve at those times
    curves: pd.DataFrame | None
    kept: pd.Index  # the rows that weigh something
    notes: tuple[str, ...]


def _of_copy(
    question: Question, options: dict[str, Any], times: list[float], drawn: bool, frame: pd.DataFrame
) -> _Answer:
    competing = COMPETING if frame[COMPETING].any() else None
    fit = treatment_effect(
        frame,
        time=TIME,
        event=EVENT,
        exposure=question.exposure,
        competing=competing,
        order="closest",
        **options,
    )
    risk, curves = fit.difference_at(times), None
    risk[_SCALED] *= 100
    if competing is None:  # from survival to risk
        risk = risk.assign(estimate=-risk["estimate"], lower=-risk["upper"], upper=-risk["lower"])
    if drawn:  # copies need common times
        ends = question.analysed[TIME]
        common = np.union1d(
            [0, *ends.groupby(question.analysed[question.exposure], observed=True).max()],
            ends[question.analysed[EVENT]].quantile(np.linspace(0, 1, _DRAWN), "lower"),
        )
        curves = fit.steps() if question.copies is None else fit.at(common)
    ratio = fit.hazard_ratio.rename(columns={"ratio": "estimate"})
    return _Answer(
        ratio,
        risk,
        fit.rmst_difference(times[0]),
        fit.at(times),
        curves,
        fit.weights.index[fit.weights > 0],
        fit.notes,
    )


def _pooled(found: list[_Answer], is_incidence: bool) -> _Answer:
    def curve(tables: list[Any]) -> pd.DataFrame:
        pooled = pooled_estimates(tables, 0.95)
        limits = estimates(pooled["estimate"], pooled["se"], 0.95, "cloglog" if is_incidence else "log-log")
        return tables[0].assign(**limits)

    ratio = pooled_estimates([own.ratio for own in found], 0.95, "coef")
    ratio[["estimate", "lower", "upper"]] = np.exp(ratio[["estimate", "lower", "upper"]])
    return replace(
        found[0],
        ratio=ratio,
        risk=pooled_estimates([own.risk for own in found], 0.95),
        lived=pooled_estimates([own.lived for own in found], 0.95),
        at=curve([own.at for own in found]),
        curves=None if found[0].curves is None else curve([own.curves for own in found]),
    )


def _answer(
    question: Question,
    options: dict[str, Any],
    times: list[float],
    drawn: bool = False,
    progress: Progress | None = None,
) -> _Answer:
    """The first of `times` is the horizon of the restricted mean."""

    def compute() -> _Answer:
        frames = question.frames if options["covariates"] else [question.analysed]
        found = each_copy(partial(_of_copy, question, options, times, drawn), frames, progress)
        return found[0] if len(found) == 1 else _pooled(found, bool(question.rows[COMPETING].any()))

    return question.study.memory.get(key_of("treatment", question.key, options, times, drawn), compute)


def _rivals(
    question: Question, options: dict[str, Any], target: str
) -> dict[str, tuple[Question, dict[str, Any]]]:
    rivals: dict[str, tuple[Question, dict[str, Any]]] = {tr("Crude"): (question, {"covariates": ()})}
    for name, label in ADJUSTMENTS.items():
        whom = "att" if name == "matching" else target
        shown = tr(label) if whom == target else tr("{method}, for the treated", method=tr(label))
        rivals[shown] = question, options | {"method": name, "target": whom}
    if question.copies is not None:
        rivals[tr("{method}, complete cases", method=tr(ADJUSTMENTS[options["method"]]))] = (
            replace(question, copies=None),
            options,
        )
    return rivals


def _side_by_side(
    question: Question, answers: dict[str, _Answer], names: dict[str, str]
) -> tuple[list[Figure], Table]:
    ratios, risks, lived = (
        pd.concat([getattr(own, part).head(1) for own in answers.values()])
        for part in ("ratio", "risk", "lived")
    )
    absent, title = tr("not estimable"), tr("The three methods, beside the crude comparison")
    columns = [
        words(tr("Method"), answers),
        ranges(tr("Hazard ratio"), ratios, "ratio", absent),
        p_values(ratios["p"]),
        ranges(names["risk"], risks, "tenths", absent),
        ranges(names["lived"], lived, "fixed", absent),
    ]
    if question.copies is not None:
        columns.append(figures(tr("Missing information"), ratios["fmi"], "percent"))
    drawn = [
        charts.forest(list(answers), {"": ratios}, tr("{name} (95% CI)", name=tr("Hazard ratio"))),
        charts.differences(list(answers), risks, tr("{name} (95% CI)", name=names["risk"]), "tenths"),
    ]
    return drawn, Table(title, columns)


def _e_values(answer: _Answer, share: float) -> list[Table]:
    """`share` is that of the patients who had the event."""
    ratio = answer.ratio.iloc[0]
    if not np.isfinite(ratio["estimate"]):
        return []
    nearest = np.clip(1, ratio["lower"], ratio["upper"])
    columns = [
        words(tr("To explain away"), [tr("The hazard ratio"), tr("The end of its interval nearest to 1")]),
        figures(tr("E-value"), (e_value(own, share) for own in (ratio["estimate"], nearest)), "fixed"),
    ]
    return [
        Table(
            tr(
                "E-value: the ratio of risks that an unmeasured confounder would need, with both the group "
                "and the event"
            ),
            columns,
        )
    ]


def _variance_sentence(adjustment: str, is_incidence: bool) -> str:
    curves = (
        tr("Aalen-Johansen incidences and a cause-specific Cox model")
        if is_incidence
        else tr("Kaplan-Meier curves and a Cox model")
    )
    if adjustment == "weighting":
        return tr(
            "Weighted {curves} had sandwich variances that allowed for the estimation of the weights.",
            curves=curves,
        )
    if adjustment == "matching":
        return tr(
            "In the matched patients, {curves} had sandwich variances, clustered by pair.",
            curves=curves,
        )
    model = tr("Fine and Gray's model") if is_incidence else tr("a Cox model")
    return tr(
        "The curves were those of {model}, with delta-method variances; the hazard ratio was Cox's, "
        "conditional on the confounders.",
        model=model,
    )


def _times(groups: Groups, time: float | None) -> list[float]:
    """The chosen one first: by default, the nearest to 5 years at which both groups are well followed."""
    end = min(groups.ends.get(group, own.time[-1]) for group, own in groups.counts.items())
    usual = [own for own in groups.usual_times if own <= end] or [float(f"{0.9 * end:.2g}")]
    first = time or nearest_to_five_years(groups.study, usual)
    return list(dict.fromkeys([first, *usual]))


def _curves(question: Question, answer: _Answer, y: Axis) -> tuple[Figure, Table]:
    groups, ratio = question.groups(question.analysed.loc[answer.kept]), answer.ratio.iloc[0]
    assert answer.curves is not None
    opening = tr("{name} (95% CI)", name=tr("Adjusted hazard ratio"))
    figure = groups.figure(
        groups.lines(answer.curves.dropna(subset="estimate"), step=True),
        y,
        groups.counts,
        ratio=lambda style: [
            tr("{name}: {text}", name=opening, text=formats.interval(ratio, "ratio", tr("not estimable")))
        ],
        p=p_fact(tr("Adjusted test"), ratio["p"]),
    )
    arms = (
        ranges(name, own.sort_values("time"), "percent")
        for name, (_, own) in zip(question.names, groups.each(answer.at))
    )
    risk = answer.risk.sort_index()
    columns = [
        words(question.study.clock.axis_label, map(formats.time, risk.index)),
        *arms,
        ranges(tr("Difference in risk, in points"), risk, "tenths"),
        p_values(risk["p"]),
    ]
    return figure, Table(tr("{name} at chosen times", name=y.label), columns)


@method("treatment_effect", FROM_TIME_ZERO, imputes=True)
def effect(
    study: Study,
    exposure: CovariateName,
    covariates: CovariateNames = (),
    target: Target | None = None,
    adjustment: Adjustment = "weighting",
    caliper: float = CALIPER,
    time: float | None = None,
    progress: Progress | None = None,
) -> Output:
    if study.dependent_rows:
        raise DataError(tr("This comparison takes one row per patient, and these patients have several."))
    question = question_of(study, exposure, covariates, progress)
    (chosen, notes), groups = settled_target(question, target, adjustment), question.groups()
    matched_within = caliper if adjustment == "matching" else None
    likeness = likeness_of(question, chosen, matched_within)
    doubts = shortcomings(question, likeness, adjustment)
    notes += sharing_notes(question, likeness)
    advised = prefers_overlap(question, adjustment, doubts)
    times, options = (
        _times(groups, time),
        {"covariates": covariates, "method": adjustment, "target": chosen, "caliper": caliper},
    )
    answer, answers = _answer(question, options, times, True, stage(progress, 0.3, 0.6)), {}
    for place, (name, (asked, own)) in enumerate(_rivals(question, options, chosen).items()):
        try:
            is_shown = own == options and asked is question
            answers[name] = (
                answer
                if is_shown
                else _answer(
                    asked, own, times[:1], progress=stage(progress, 0.6 + 0.08 * place, 0.68 + 0.08 * place)
                )
            )
        except DataError as error:
            notes.append(remark(tr("{model} could not be fitted. {reason}", model=name, reason=str(error))))
    is_incidence, when, unit = (
        bool(question.rows[COMPETING].any()),
        study.clock.moment(times[0]),
        study.clock.unit_name,
    )
    names = {
        "risk": tr("Difference in risk at {time}, in points", time=when),
        "lived": tr("Difference in time lost to the event up to {time}, in {unit}", time=when, unit=unit)
        if is_incidence
        else tr("Difference in time free of the event up to {time}, in {unit}", time=when, unit=unit),
    }
    y = survival_axis(study)
    if is_incidence:
        y = incidence_axis(
            tr("Cumulative incidence: {event}", event=event_list(study.cohort, study.endpoint.counts).lower())
        )
    (figure, at_times), (compared, methods) = (
        _curves(question, answer, y),
        _side_by_side(question, answers, names),
    )
    sentence = tr(
        "At equal confounders, for {whom}: {treated} goes with a difference in risk of {risk} points at "
        "{time} against {control}, and a hazard ratio of {ratio}.",
        whom=question.whom(chosen, adjustment),
        treated=question.names[1],
        control=question.names[0],
        risk=formats.interval(answer.risk.iloc[0], "tenths"),
        time=when,
        ratio=formats.interval(answer.ratio.iloc[0], "ratio"),
    )
    if not np.isfinite([answer.risk["estimate"].iloc[0], answer.ratio["estimate"].iloc[0]]).all():
        sentence = tr(
            "The groups cannot be compared at {time}: one has no event, or is not followed that long.",
            time=when,
        )
    elif is_incidence:
        sentence += " " + tr("Hazard ratios are among those still free of any competing event.")
    if may_bias(doubts):
        sentence = f"{tr('The groups are not made alike, so this may be biased.')} {sentence}"
    if times[0] > min(groups.ends.values(), default=np.inf):
        doubts.append(asked_in_tail_note(study, times[0]))
    notes += [
        remark(tr("This is an association: a confounder that was not measured could explain it.")),
        remark(
            tr(
                "The numbers at risk count patients, not weights. Standardisation's hazard ratio is "
                "conditional, so it tends to lie further from 1."
            )
        ),
    ]
    output = Output(
        tr("Adjusted comparison by {column}", column=study.label(exposure)),
        sentence,
        [figure, *compared],
        [methods, at_times, *_e_values(answer, float(question.analysed[EVENT].mean()))],
        [*doubts, *unticked_notes(question, chosen, matched_within), *answer.notes, *notes],
        " ".join(
            [
                design_sentence(question, chosen, adjustment, caliper),
                _variance_sentence(adjustment, is_incidence),
                tr(
                    "The two other methods of adjustment, and the E-value, were given as sensitivity "
                    "analyses."
                ),
                tr(
                    "For the E-value, the hazard ratio was converted to a ratio of risks if 15% or more had "
                    "the event."
                ),
            ]
        ),
        answers,
        prefers_overlap=advised,
    )
    return with_imputation(study, question.copies, output)
