"""Competing events: cumulative incidence, and the two usual regressions."""

from typing import Any

import numpy as np
import pandas as pd

from survcore import formats
from survcore.analyses.output import Output, Table, ranges, words
from survcore.analyses.parts.axes import incidence_axis
from survcore.analyses.parts.groups import By, for_each, grouped
from survcore.analyses.parts.model_checks import require_convergence
from survcore.analyses.parts.models import Model
from survcore.analyses.parts.profiles import Given, full_profile, outside_notes, patient_names, profiles_table
from survcore.analyses.parts.ratios import ratio_rows, side_by_side
from survcore.analyses.parts.tables import at_times_table, headline, tests_table
from survcore.analyses.parts.tails import last_of_many, while_many_remain
from survcore.analyses.parts.times import time_axis, time_label, time_text, usual_times, without_entry
from survcore.analyses.registry import key_of, method
from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import CAUSE, ENTRY, EVENT, TIME
from survcore.cohort.settings import KINDS, Kind
from survcore.competing.fine_gray import fine_gray
from survcore.competing.incidence import cumulative_incidence
from survcore.engine.inputs import follow_up
from survcore.errors import DataError
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.i18n import tr
from survcore.survival.counts import count, count_groups
from survcore.survival.cox import cox

_MOST_STACKS = 4


def cause_code(cohort: Cohort, kind: str | None) -> int:
    """The chosen kind of event, else the outcome studied, else the first."""
    if len(cohort.kinds) < 2:
        raise DataError(
            tr(
                "This needs two kinds of event, such as death and return to dialysis. Say which is which "
                "on the Cohort page."
            )
        )
    kind = kind or (cohort.kinds[0] if cohort.outcome == "either" else cohort.outcome)
    code = list(KINDS).index(kind) + 1
    if not (cohort.data[CAUSE] == code).any():
        raise DataError(
            tr(
                "This cohort has no event of the kind “{kind}”. Choose another outcome.",
                kind=cohort.event_name(kind),
            )
        )
    return code


@method("cumulative_incidence")
def incidence(
    cohort: Cohort, by: By | None = None, kind: Kind | None = None, times: tuple[float, ...] = ()
) -> Output:
    groups, code = grouped(cohort, by), cause_code(cohort, kind)
    curve = cumulative_incidence(
        groups.data, time=TIME, cause=CAUSE, entry=cohort.follow_up.get("entry"), by=groups.by
    )
    (steps, stopped), at = while_many_remain(curve), curve.at(times or usual_times(cohort))
    name = tr("Cumulative incidence: {event}", event=cohort.cause_name(code).lower())
    at_risk = count_groups(follow_up(groups.data, **cohort.follow_up, others=[groups.by]), groups.by)
    drawn = [
        groups.figure(groups.lines(steps[steps["state"] == code], step=True), incidence_axis(name), at_risk)
    ]
    for group, own in groups.each(steps)[: _MOST_STACKS * (len(curve.parts) <= _MOST_STACKS)]:
        heights = {
            cohort.cause_name(state): part["estimate"].to_numpy() for state, part in own.groupby("state")
        }
        stacked = charts.stack(own["time"].unique(), heights, time_label(cohort), step=True)
        drawn.append(
            Figure(
                stacked.layers, time_axis(cohort), stacked.y, title=f"{groups.title}: {group}" if by else ""
            )
        )
    table = at_times_table(groups, at[at["state"] == code], name)
    causes = [ranges(cohort.cause_name(state), own, "percent") for state, own in at.groupby("state")]
    tables = [
        Table(tr("{name} at chosen times", name=tr("Cumulative incidence")), [*table.columns[:-1], *causes])
    ]
    sentence, words_used = (
        headline(groups, at[at["state"] == code], name),
        tr("Cumulative incidence was estimated by the Aalen-Johansen method."),
    )
    if len(curve.parts) > 1 and ENTRY not in cohort.data:
        tests = {cohort.cause_name(state): curve.gray_test(state) for state in curve.states[1:]}
        tables.append(tests_table(tr("Gray's test"), tests))
        sentence += " " + tr(
            "{test}: {p}.", test=tr("Gray's test"), p=formats.p_phrase(tests[cohort.cause_name(code)].p)
        )
        words_used += " " + tr("Groups were compared by Gray's test.")
    return Output(name, sentence, drawn, tables, [*curve.notes, *stopped], words_used, curve)


def _fine_gray(cohort: Cohort, code: int, covariates: tuple[str, ...]) -> Any:
    without_entry(cohort)
    return cohort.memory.get(
        key_of("fine_gray", code, covariates),
        lambda: fine_gray(cohort.data, time=TIME, cause=CAUSE, of=code, covariates=covariates),
    )


@method("competing_regressions")
def regressions(cohort: Cohort, covariates: tuple[str, ...] = (), kind: Kind | None = None) -> Output:
    code = cause_code(cohort, kind)
    if not covariates:
        raise DataError(tr("Tick at least one covariate."))
    specific = cox(
        cohort.data.assign(**{EVENT: cohort.data[CAUSE] == code}), **cohort.follow_up, covariates=covariates
    )
    fits = {tr("Cause-specific Cox"): specific, "Fine-Gray": _fine_gray(cohort, code, covariates)}
    title = tr("Risk factors for: {event}", event=cohort.cause_name(code).lower())
    return Output(
        title,
        tr(
            "The cause-specific ratio says how a covariate goes with the rate of the event among patients "
            "still event-free, which suits questions of mechanism. Fine-Gray's says how it goes with the "
            "share who end up having it, which suits prognosis."
        ),
        *side_by_side(
            title, tr("Hazard ratio"), {name: ratio_rows(cohort, fit) for name, fit in fits.items()}
        ),
        [note for fit in fits.values() for note in fit.notes],
        tr(
            "Competing events were analysed by a cause-specific Cox model and by Fine and Gray's model, "
            "the latter with sandwich standard errors."
        ),
        fits,
    )


@method("predicted_incidence")
def predicted(
    cohort: Cohort,
    covariates: tuple[str, ...] = (),
    kind: Kind | None = None,
    profiles: tuple[Given, ...] = ({},),
) -> Output:
    code = cause_code(cohort, kind)
    fit, at = _fine_gray(cohort, code, covariates), usual_times(cohort)
    require_convergence(fit)
    name = tr("Cumulative incidence: {event}", event=cohort.cause_name(code).lower())
    patients = dict(
        zip(
            patient_names(len(profiles)),
            (full_profile(cohort, Model(covariates=covariates), given)[0] for given in profiles),
        )
    )
    everyone = count(cohort.data[TIME].to_numpy(), cohort.data[EVENT].to_numpy())
    end = max(last_of_many(everyone.time, everyone.at_risk), at[-1])
    lines = [
        charts.line(fit.incidence(own, np.linspace(0, end, 400)), label, i, step=True)
        for i, (label, own) in enumerate(patients.items())
    ]
    tables = {label: fit.incidence(own, at) for label, own in patients.items()}
    return Output(
        tr("Predicted cumulative incidence"),
        patients_sentence(cohort, name, at[-1], {label: table.iloc[-1] for label, table in tables.items()}),
        [Figure(tuple(lines), time_axis(cohort), incidence_axis(name))],
        [
            Table(
                name,
                [
                    words(time_label(cohort), map(formats.time, at)),
                    *(ranges(label, table, "percent") for label, table in tables.items()),
                ],
            ),
            profiles_table(cohort, profiles),
        ],
        [*fit.notes, *outside_notes(cohort, profiles)],
        tr("Cumulative incidence was predicted from Fine and Gray's model."),
        fit,
    )


def patients_sentence(cohort: Cohort, name: str, time: float, rows: dict[str, pd.Series]) -> str:
    values = for_each((label, formats.interval(row, "percent")) for label, row in rows.items())
    return tr(
        "{opening}: {values}.",
        opening=tr("{name} at {time} (95% CI)", name=name, time=time_text(cohort, time)),
        values=values,
    )
