"""The doubts that come from the study itself, whatever the analysis."""

from collections.abc import Iterator

import numpy as np

from survcore.analyses.registry import Options
from survcore.cohort.checks import CHECKS
from survcore.i18n import listing, tr
from survcore.study.columns import SUBJECT
from survcore.study.covariates import covariates_of
from survcore.study.designs import Design
from survcore.study.endpoints import ANY_DEATH, event_list
from survcore.study.spells import OUTSIDE
from survcore.study.study import Study
from survcore.study.tables import changing


def _covariates(options: Options) -> list[str]:
    named: list[str] = []
    models = [options.get("model"), *(model for _, model in options.get("models", ()))]
    for model in filter(None, models):
        named += getattr(model, "as_model", model).columns
    covariates = options.get("covariates", ())
    named += [c for own in covariates.values() for c in own] if isinstance(covariates, dict) else covariates
    if options.get("by"):
        named.append(options["by"].column)
    return list(dict.fromkeys(named))


def _deaths_after_other_events(study: Study) -> Iterator[str]:
    history, spells, endpoint = study.cohort.history, study.spells, study.endpoint
    if endpoint.counts != ("death",) or "death" not in history.main:
        return
    ignored = tuple(kind for kind in history.main if kind not in study.kinds)
    unfollowed = tuple(kind for kind in endpoint.competing if kind not in study.defined_endpoint.competing)
    if ignored:
        yield tr(
            "Deaths after another event are counted, which is right only if the living were followed after "
            "it as closely as the dead."
        )
    if unfollowed:
        yield tr(
            "The file follows nobody after {events}, so later deaths are missing: these patients are "
            "censored, and survival is probably overstated.",
            events=event_list(study.cohort, unfollowed),
        )
    patient = study.cohort.identity.patient
    died = patient[history.when["death"] <= spells.cutoff]
    ended_otherwise = patient[spells.kept & (spells.cause > 1)]
    if ANY_DEATH in study.endpoints and (count := len(np.intersect1d(died, ended_otherwise))):
        yield tr(
            "Deaths that come after another event, and are not counted: {n}. To count them, choose the "
            "endpoint “{name}”.",
            n=count,
            name=study.endpoint_names[ANY_DEATH],
        )


def endpoint_notes(study: Study) -> list[str]:
    notes, spells = list(_deaths_after_other_events(study)), study.spells
    late = int(np.sum(spells.late & spells.kept))
    if late and study.endpoint.count_late:
        notes.append(
            tr(
                "Events that come after the follow-up of another kind of event has ended: {n}. They are "
                "counted, as if nothing had happened in between.",
                n=late,
            )
        )
    elif late:
        notes.append(
            tr(
                "Events that come after the follow-up of another kind of event has ended: {n}. These "
                "patients are censored at that end. To count them, edit the endpoint on the Cohort page.",
                n=late,
            )
        )
    return notes


def _immortal_time(study: Study, covariates: list[str]) -> Iterator[str]:
    cohort, known = study.cohort, covariates_of(study)
    if later := [study.label(column) for column in covariates if cohort.source_of(column) in known.later]:
        yield tr(
            "{columns} seems to be known only during follow-up, which biases any comparison by it (immortal "
            "time). Enter it as an intermediate event, under “More options” on the Risk factors page.",
            columns=listing(later),
        )
    outcomes = set(cohort.variables) - set(known.offered) - {study.settings.roles.entry}
    hindsight = [
        rule.column for rule in study.filters if cohort.source_of(rule.column) in {*known.later, *outcomes}
    ]
    # Events that all come by the landmark are known when follow-up starts.
    hindsight = [
        study.label(column)
        for column in hindsight
        if not (cohort.source_of(column) in known.later and _by_the_landmark(study, cohort.source_of(column)))
    ]
    if hindsight:
        yield tr(
            "The subgroup is defined by {columns}, which is known only during follow-up. Its patients were "
            "chosen by their future, so the result is biased (immortal time). Use a landmark, or enter the "
            "event as an intermediate one on the Risk factors page.",
            columns=listing(hindsight),
        )


def _by_the_landmark(study: Study, column: str) -> bool:
    if not study.clock.landmark or study.cohort.levels(column, 2) is not None:
        return False
    return not (study.years_of(column) > study.clock.landmark * (1 + 1e-8)).any()


def _check_notes(study: Study, options: Options, covariates: list[str]) -> Iterator[str]:
    model = options.get("model")
    used = {*map(study.cohort.source_of, covariates), *options.get("columns", ())}
    for problem in study.cohort.problems:
        modelled = problem.column in (getattr(model, "frailty", None), getattr(model, "cluster", None))
        harmless = {
            "zero": True,
            "duplicate": modelled,
            "overlap": modelled,
            "far": problem.column not in used,
            "spelling": problem.column not in used,
        }
        if not harmless.get(problem.check) and (count := int(np.sum(problem.rows & study.spells.kept))):
            yield tr(
                "{check}: {n} of the rows analysed. See “Checks” on the Cohort page.",
                check=tr(CHECKS[problem.check]),
                n=count,
            )


def _left_out_notes(study: Study) -> Iterator[str]:
    for step in study.spells.left_out:
        if step.reason == OUTSIDE:
            continue
        note = tr("Rows left out: {n} ({reason}).", n=step.rows, reason=tr(step.reason))
        if study.cohort.identity.successive:
            note += " " + tr("Patients with no row left: {n}.", n=step.patients)
        yield note


def _start_stop_notes(study: Study) -> Iterator[str]:
    if not study.cohort.identity.successive:
        return
    if Design.REPEATED_EVENTS in study.design:
        yield tr("Patients stay at risk after an event, and every repeat of it is counted.")
    analysed = study.cohort.everyone.iloc[study.cohort.identity.order]
    rows = analysed.assign(**{SUBJECT: study.cohort.identity.patient[study.cohort.identity.order]})
    if columns := changing(rows, [rule.column for rule in study.filters]):
        yield tr(
            "{columns} changes during follow-up. The subgroup goes by each patient's value at its start.",
            columns=listing(map(study.label, columns)),
        )


def study_notes(study: Study, options: Options) -> list[str]:
    covariates = _covariates(options)
    return [
        *_immortal_time(study, covariates),
        *endpoint_notes(study),
        *_start_stop_notes(study),
        *_check_notes(study, options, covariates),
        *_left_out_notes(study),
    ]
