"""Competing events: cumulative incidence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from survcore.analyses.grouping.common_start import from_common_start, start_notes, start_sentence
from survcore.analyses.grouping.dependence import size_words
from survcore.analyses.grouping.facts import Fact, at_fact, p_fact, ratio_fact
from survcore.analyses.grouping.groups import GROUP, By, Groups, grouped
from survcore.analyses.grouping.interaction import wald_test
from survcore.analyses.output import Output, Table, ranges
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.present.tables import at_times_table, headline, tests_table
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.cohort.settings import Kind
from survcore.engine.ties import count_through
from survcore.estimators.competing.fine_gray import fine_gray
from survcore.estimators.competing.incidence import cumulative_incidence
from survcore.figures import charts
from survcore.figures.description import AtRisk
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster, patient_cluster_statement
from survcore.runtime.arrays import Array
from survcore.runtime.options import Moments
from survcore.study.columns import CAUSE, ENTRY, TIME
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.text import formats
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr
from survcore.text.statements import cited, paragraph

_MOST_STACKS = 4


def cause_code(study: Study, kind: str | None) -> int:
    """The chosen kind of event, else the outcome studied, else the first."""
    if len(study.kinds) < 2:
        raise DataError(
            tr(
                "This needs an endpoint with two kinds of event, such as death and return to dialysis. "
                "Choose one in the sidebar, or say which is which on the Cohort page."
            )
        )
    kind = kind or study.endpoint.counts[0]
    require_choice("kind", kind, study.settings.codes)
    code = study.settings.codes[kind]
    if not (study.rows[CAUSE] == code).any():
        raise DataError(
            tr(
                "This cohort has no event of the kind “{kind}”. Choose another endpoint.",
                kind=study.cohort.event_name(kind),
            )
        )
    return code


def _by_kind(groups: Groups, code: int, at_risk: Sequence[AtRisk]) -> Iterator[AtRisk]:
    """The other kinds of event are counted apart, since they censor nobody here."""

    def so_far(group: Any, kind: str, times: Array) -> Array:
        data = groups.data if groups.by is None else groups.data[groups.data[groups.by] == group]
        ends = {
            "events": data[CAUSE] == code,
            "others": ~data[CAUSE].isin([0, code]),
            "censored": data[CAUSE] == 0,
        }
        return count_through(np.sort(data[TIME][ends[kind]].to_numpy()), times)

    for group, row in zip(groups.counts, at_risk):
        yield replace(row, ended={kind: partial(so_far, group, kind) for kind in (*row.ended, "others")})


@method("cumulative_incidence", ONE_EVENT_EACH)
def incidence(
    study: Study,
    by: By | None = None,
    kind: Kind | None = None,
    times: Moments = (),
    start: float | None = None,
) -> Output:
    groups, code = from_common_start(grouped(study, by), start), cause_code(study, kind)
    curve = cumulative_incidence(
        groups.data,
        time=TIME,
        cause=CAUSE,
        entry=study.follow_up.get("entry"),
        by=groups.by,
        cluster=patient_cluster(study),
    )
    steps, at = groups.drawn(curve.steps()), groups.at(curve, times)
    name = tr("Cumulative incidence: {event}", event=study.cause_name(code).lower())
    lines, drawn = groups.lines(steps[steps["state"] == code], step=True), []
    for group, own in groups.each(steps)[: _MOST_STACKS * (len(curve.parts) <= _MOST_STACKS)]:
        heights = {
            study.cause_name(state): part["estimate"].to_numpy() for state, part in own.groupby("state")
        }
        stacked = charts.stack(own["time"].unique(), heights, study.clock.axis_label, step=True)
        drawn.append(
            Figure(
                stacked.layers,
                time_axis(study, own["time"].max() or None, groups.start),
                stacked.y,
                title=tr("{name}: {text}", name=groups.title, text=str(group)) if by else "",
                whom=tr(
                    "Every kind of event, in {size}.",
                    size=size_words(study, count_patients(dict(groups.members)[group])),
                ),
            )
        )
    table = at_times_table(groups, at[at["state"] == code], name)
    causes = [ranges(study.cause_name(state), own, "percent") for state, own in at.groupby("state")]
    tables = [
        Table(tr("{name} at chosen times", name=tr("Cumulative incidence")), [*table.columns[:-1], *causes])
    ]
    sentence, facts = headline(groups, at[at["state"] == code], name), dict[str, Fact]()
    estimated = tr(
        "The cumulative incidence of each kind of event was estimated by the Aalen-Johansen method, with the "
        "other kinds competing."
    )
    statements = [cited(estimated, "aalen-johansen-1978"), patient_cluster_statement(study)]
    if len(curve.parts) > 1 and ENTRY not in study.rows:
        fit = partial(
            fine_gray, groups.data, time=TIME, cause=CAUSE, covariates=[GROUP], cluster=patient_cluster(study)
        )
        if study.dependent_rows:
            test_name = tr("Robust Wald test")
            tests = {state: wald_test(fit(of=state), GROUP) for state in curve.states[1:]}
            compared = tr("Groups were compared by a robust Wald test in Fine and Gray's model.")
            statements.append(cited(compared, "fine-1999"))
        else:
            test_name, tests = (
                tr("Gray's test"),
                {state: curve.gray_test(state) for state in curve.states[1:]},
            )
            statements.append(cited(tr("Groups were compared by Gray's test."), "gray-1988"))
        tables.append(
            tests_table(test_name, {study.cause_name(state): test for state, test in tests.items()})
        )
        sentence += " " + tr("{test}: {p}.", test=test_name, p=formats.p_phrase(tests[code].p))
        facts["ratio"] = ratio_fact(groups, tr("Subdistribution hazard ratio"), partial(fit, of=code))
        facts["p"] = p_fact(test_name, tests[code].p)
    first = groups.figure(
        lines, incidence_axis(name), groups.counts, **facts, at=at_fact(groups, curve, code)
    )
    drawn.insert(0, replace(first, at_risk=tuple(_by_kind(groups, code, first.at_risk))))
    notes = [*curve.notes, *start_notes(groups)]
    if len(study.endpoint.counts) > 1:
        notes.append(
            tr(
                "The endpoint joins several kinds of event, and this shows one at a time. The table gives "
                "each, and they add up."
            )
        )
    if len(curve.parts) > 1 and ENTRY in study.rows:
        notes.append(tr("Gray's test is not given, since it does not allow for delayed entry."))
    return Output(
        name,
        sentence,
        drawn,
        tables,
        notes,
        paragraph(*statements, start_sentence(groups)),
        curve,
        analysed=groups.analysed(cause=code),
    )
