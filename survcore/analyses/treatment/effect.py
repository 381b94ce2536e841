"""The difference between two groups at equal confounders, by three methods beside the crude one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.common_start import start_sentence
from survcore.analyses.grouping.facts import adjusted_ratio_fact, p_fact
from survcore.analyses.grouping.groups import Groups
from survcore.analyses.grouping.tails import asked_in_tail_note
from survcore.analyses.output import Output, Table, figures, p_values, ranges, words
from survcore.analyses.present.axes import incidence_axis, survival_axis
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.registry import method
from survcore.analyses.treatment.answers import Answer, answer_to
from survcore.analyses.treatment.comparison import Comparison
from survcore.analyses.treatment.question import (
    ADJUSTMENTS,
    CALIPER,
    Adjustment,
    Control,
    Question,
    Target,
    question_of,
)
from survcore.engine.replicates import Progress
from survcore.estimators.treatment.effect import e_value, is_common
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster_statement
from survcore.runtime.options import CovariateName, CovariateNames
from survcore.study.copies import stage
from survcore.study.designs import FROM_ORIGIN
from survcore.study.endpoints import event_list
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph


def _answers(
    comparison: Comparison, times: list[float], progress: Progress | None
) -> tuple[Answer, dict[str, Answer], list[str]]:
    """Return the chosen method's answer, all the methods' by name, and why any is missing."""
    question, target = comparison.question, comparison.target
    chosen = {
        "covariates": question.covariates,
        "method": comparison.adjustment,
        "target": target,
        "caliper": comparison.caliper,
    }
    rivals: dict[str, tuple[Question, dict[str, Any]]] = {tr("Crude"): (question, {"covariates": ()})}
    for name, label in ADJUSTMENTS.items():
        whom = "att" if name == "matching" else target
        shown = tr(label) if whom == target else tr("{method}, for the treated", method=tr(label))
        if name != "matching" or not question.study.dependent_rows:
            rivals[shown] = question, chosen | {"method": name, "target": whom}
    if question.copies is not None:
        shown = tr("{method}, complete cases", method=tr(ADJUSTMENTS[comparison.adjustment]))
        rivals[shown] = replace(question, copies=None), chosen
    answer = answer_to(question, chosen, times, True, stage(progress, 0.3, 0.6))
    answers, notes = {}, list[str]()
    for place, (name, (asked, options)) in enumerate(rivals.items()):
        is_shown = options == chosen and asked is question
        bar = stage(progress, 0.6 + 0.08 * place, 0.68 + 0.08 * place)
        try:
            answers[name] = answer if is_shown else answer_to(asked, options, times[:1], progress=bar)
        except DataError as error:
            notes.append(remark(tr("{model} could not be fitted. {reason}", model=name, reason=str(error))))
    return answer, answers, notes


def _side_by_side(question: Question, answers: dict[str, Answer], time: float) -> tuple[list[Figure], Table]:
    ratios = pd.concat([answer.ratio for answer in answers.values()])
    risks = pd.concat([answer.risk.head(1) for answer in answers.values()])
    lived = pd.concat([answer.lived for answer in answers.values()])
    when, unit = question.study.clock.moment(time), question.study.clock.unit_name
    risk_name = tr("Difference in risk at {time}, in points", time=when)
    lived_name = tr("Difference in time free of the event up to {time}, in {unit}", time=when, unit=unit)
    if question.is_incidence:
        lived_name = tr("Difference in time lost to the event up to {time}, in {unit}", time=when, unit=unit)
    absent, title = tr("not estimable"), tr("The three methods, beside the crude comparison")
    if question.study.dependent_rows:
        title = tr("The two methods, beside the crude comparison")
    columns = [
        words(tr("Method"), answers),
        ranges(tr("Hazard ratio"), ratios, "ratio", absent),
        p_values(ratios["p"]),
        ranges(risk_name, risks, "tenths", absent),
        ranges(lived_name, lived, "fixed", absent),
    ]
    if question.copies is not None:
        columns.append(figures(tr("Missing information"), ratios["fmi"], "percent"))
    drawn = [
        charts.forest(list(answers), {"": ratios}, tr("{name} (95% CI)", name=tr("Hazard ratio"))),
        charts.differences(list(answers), risks, tr("{name} (95% CI)", name=risk_name), "tenths"),
    ]
    return drawn, Table(title, columns)


def _e_values(question: Question, answer: Answer, time: float) -> tuple[list[Table], str]:
    """Return their table and their statement. The event is rare if it is so in both groups at `time`."""
    ratio, heights = answer.ratio.iloc[0], answer.at["estimate"][answer.at["time"] == time].to_numpy()
    risk = float(np.max(heights if question.is_incidence else 1 - heights))
    if not np.isfinite([ratio["estimate"], risk]).all():
        return [], ""
    ratios = ratio["estimate"], np.clip(1, ratio["lower"], ratio["upper"])
    columns = [
        words(tr("To explain away"), [tr("The hazard ratio"), tr("The end of its interval nearest to 1")]),
        figures(tr("E-value"), (e_value(value, risk) for value in ratios), "fixed"),
    ]
    title = tr(
        "E-value: the ratio of risks that an unmeasured confounder would need, with both the group and the "
        "event"
    )
    when = question.study.clock.moment(time)
    statement = tr(
        "For the E-value, the hazard ratio was taken as a ratio of risks, since the risk at {time} was under "
        "15% in both groups.",
        time=when,
    )
    if is_common(risk):
        statement = tr(
            "For the E-value, the hazard ratio was converted to a ratio of risks, since the risk at {time} "
            "reached 15% in at least one group.",
            time=when,
        )
    return [Table(title, columns)], cited(statement, "vanderweele-2017")


def _variance_statement(adjustment: str, is_incidence: bool) -> str:
    curves = cited(tr("Kaplan-Meier curves and a Cox model"), "kaplan-1958", "cox-1972")
    model = cited(tr("a Cox model"), "cox-1972")
    if is_incidence:
        curves = cited(
            tr("Aalen-Johansen incidences and a cause-specific Cox model"), "aalen-johansen-1978", "cox-1972"
        )
        model = cited(tr("Fine and Gray's model"), "fine-1999")
    if adjustment == "weighting":
        return tr(
            "Weighted {curves} had sandwich variances that allowed for the estimation of the weights.",
            curves=curves,
        )
    if adjustment == "matching":
        return tr(
            "In the matched patients, {curves} had sandwich variances, clustered by pair.", curves=curves
        )
    return tr(
        "The curves were those of {model}, with delta-method variances; the hazard ratio was Cox's, "
        "conditional on the confounders.",
        model=model,
    )


def _times(groups: Groups, time: float | None) -> list[float]:
    """Return the chosen time, then the usual ones. The default is the reliable one nearest to 5 years."""
    start, study = groups.start or 0.0, groups.study
    if time and time <= start:
        raise DataError(
            tr("The curves start at {time}. Choose a later time.", time=study.clock.moment(start))
        )
    end = min(groups.ends.get(group, counts.time[-1]) for group, counts in groups.counts.items())
    late = start + float(f"{0.9 * (end - start):.2g}")
    usual = [moment for moment in groups.usual_times if moment <= end] or [late]
    return list(dict.fromkeys([time or nearest_to_five_years(study, usual), *usual]))


def _curves(question: Question, answer: Answer, adjustment: str) -> tuple[Figure, Table]:
    groups, ratio = question.groups(question.analysed.loc[answer.kept]), answer.ratio.iloc[0]
    assert answer.curves is not None
    study, y = question.study, survival_axis(question.study)
    if question.is_incidence:
        event = event_list(study.cohort, study.endpoint.counts).lower()
        y = incidence_axis(tr("Cumulative incidence: {event}", event=event))
    figure = groups.figure(
        groups.lines(answer.curves.dropna(subset="estimate"), step=True),
        y,
        groups.counts,
        ratio=adjusted_ratio_fact(
            ratio, map(study.label, question.covariates), tr(ADJUSTMENTS[adjustment]).lower()
        ),
        p=p_fact(tr("Adjusted test"), ratio["p"]),
    )
    arms = (
        ranges(name, heights.sort_values("time"), "percent")
        for name, (_, heights) in zip(question.names, groups.each(answer.at))
    )
    risk = answer.risk.sort_index()
    columns = [
        words(study.clock.axis_label, map(formats.time, risk.index)),
        *arms,
        ranges(tr("Difference in risk, in points"), risk, "tenths"),
        p_values(risk["p"]),
    ]
    return figure, Table(tr("{name} at chosen times", name=y.label), columns)


def _sentence(comparison: Comparison, answer: Answer, time: float) -> str:
    question, risk, ratio = comparison.question, answer.risk.iloc[0], answer.ratio.iloc[0]
    when = question.study.clock.moment(time)
    if not np.isfinite([risk["estimate"], ratio["estimate"]]).all():
        return tr(
            "The groups cannot be compared at {time}: one has no event, or is not followed that long.",
            time=when,
        )
    sentences = [
        tr(
            "At equal confounders, for {whom}: {treated} goes with a difference in risk of {risk} points at "
            "{time} against {control}, and a hazard ratio of {ratio}.",
            whom=comparison.whom,
            treated=question.names[1],
            control=question.names[0],
            risk=formats.interval(risk, "tenths"),
            time=when,
            ratio=formats.interval(ratio, "ratio"),
        )
    ]
    if question.start:
        sentences.append(
            tr(
                "Risks are for those still free of the event at {time}.",
                time=question.study.clock.moment(question.start),
            )
        )
    if question.is_incidence:
        sentences.append(tr("Hazard ratios are among those still free of any competing event."))
    return " ".join(sentences)


def _remarks(study: Study) -> list[str]:
    counted = tr("The numbers at risk count patients, not weights.")
    if study.dependent_rows:
        counted = tr("The numbers at risk count rows, not patients or weights.")
    remarks = (
        tr("This is an association: a confounder that was not measured could explain it."),
        counted,
        tr("Standardisation's hazard ratio is conditional, so it tends to lie further from 1."),
    )
    return list(map(remark, remarks))


@method("treatment_effect", FROM_ORIGIN, imputes=True)
def effect(
    study: Study,
    exposure: CovariateName,
    covariates: CovariateNames = (),
    target: Target | None = None,
    adjustment: Adjustment = "weighting",
    caliper: float = CALIPER,
    time: float | None = None,
    control: Control | None = None,
    switched: bool = False,
    progress: Progress | None = None,
) -> Output:
    question = question_of(study, exposure, covariates, control, progress).from_common_start()
    comparison, groups = Comparison(question, target, adjustment, caliper, switched), question.groups()
    notes, times = comparison.notes, _times(groups, time)
    answer, answers, failures = _answers(comparison, times, progress)
    figure, at_times = _curves(question, answer, adjustment)
    compared, methods = _side_by_side(question, answers, times[0])
    e_values, e_value_statement = _e_values(question, answer, times[0])
    if times[0] > min(groups.ends.values(), default=np.inf):
        notes.append(asked_in_tail_note(study, times[0]))
    output = Output(
        tr("Adjusted comparison by {column}", column=study.label(exposure)),
        comparison.qualified(_sentence(comparison, answer, times[0])),
        [figure, *compared],
        [methods, at_times, *e_values],
        [*notes, *answer.notes, *failures, *_remarks(study)],
        paragraph(
            comparison.method,
            start_sentence(groups),
            _variance_statement(adjustment, question.is_incidence),
            patient_cluster_statement(study),
            tr("The other methods of adjustment were given as sensitivity analyses."),
            e_value_statement,
        ),
        answers,
        analysed=question.sizes,
    )
    return with_imputation(study, question.copies, output)
