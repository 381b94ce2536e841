"""What a study's results rest on: in words for the methods, and as a digest that shows when it changes."""

import hashlib
import json
from collections.abc import Collection

import msgspec

from survcore.cohort.formulas import formula_text
from survcore.cohort.relabelling import pinned
from survcore.cohort.settings import Condition
from survcore.cohort.values import columns_of
from survcore.study.clock import Clock
from survcore.study.designs import Design
from survcore.study.endpoints import event_list, inside_a_sentence
from survcore.study.study import Study
from survcore.study.subgroups import criterion_text, stated_criteria
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, enumerated, tr


def _meaning(study: Study, rule: Condition) -> dict[str, object]:
    return {name: value for name, value in vars(pinned(study.cohort, rule)).items() if name != "in_file"}


def definition_of(study: Study) -> str:
    """It changes with the settings that give the endpoint its times and events, and never with a name."""
    settings, roles = study.settings, study.settings.roles
    try:
        endpoint = study.defined_endpoint
        criteria = [
            ([_meaning(study, rule) for rule in own.rules], own.either) for own in stated_criteria(settings)
        ]
    except DataError:
        return "none"
    kinds = {*endpoint.counts, *endpoint.competing}
    dates = {kind: column for kind, column in roles.event_dates.items() if column}
    parts: list[object] = [
        (sorted(endpoint.counts), sorted(endpoint.competing), endpoint.repeats, endpoint.count_late),
        (roles.origin, roles.last_news, dates) if roles.mode == "dates" else (roles.time, roles.unit),
        (roles.status, roles.status and roles.meanings, roles.row_per, roles.count),
        roles.mode == "duration" and (roles.event_time, roles.months, roles.missing_codes),
        criteria,
        [source for source in settings.events if source.kinds & kinds],
        (roles.entry, roles.entry and roles.patient, roles.landmark or 0.0),
        roles.cutoff and (roles.cutoff, roles.origin),
        roles.age_scale and (roles.age, roles.birth),
        sorted(settings.excluded),
    ]
    timed = [roles.entry, *(source.time for source in settings.events if source.kinds & kinds)]
    if set(timed) & set(columns_of(study.cohort.file.frame, "M")):  # dates, which count from the origin
        parts.append(roles.origin)
    if roles.period_start:
        parts.append((roles.period_start, roles.origin))
    return hashlib.sha256(json.dumps(msgspec.to_builtins(parts), sort_keys=True).encode()).hexdigest()[:16]


def is_outdated(definition: str, study: Study) -> bool:
    return bool(definition) and definition != definition_of(study)


def covariate_words(study: Study, column: str) -> str:
    """As a sentence names it: "recipient age (cut at 55)"."""
    source = study.cohort.source_of(column)
    cuts = [
        own.cuts
        for own in study.settings.recodes
        if own.column == source != column and own.cuts and not own.levels
    ]
    label = study.label(source)
    name = (
        label if label == source else inside_a_sentence(label)
    )  # a column's own name stays as it is written
    if cuts:
        return tr("{name} (cut at {values})", name=name, values=enumerated(map(formats.typed, cuts[0])))
    return (
        tr("{name} (in classes)", name=name) if source != column and study.cohort.levels(column, 2) else name
    )


def endpoint_sentence(study: Study) -> str:
    endpoint, cohort = study.endpoint, study.cohort
    values = {"name": study.endpoint_name, "events": event_list(cohort, endpoint.counts)}
    if endpoint.repeats:
        return tr("The endpoint “{name}” counted every occurrence of: {events}.", **values)
    if endpoint.competing:
        return tr(
            "The endpoint “{name}” was the time to {events}; follow-up also ended at {others}.",
            **values,
            others=event_list(cohort, endpoint.competing),
        )
    return tr("The endpoint “{name}” was the time to {events}.", **values)


def preparation_sentences(study: Study, named: Collection[str]) -> list[str]:
    """For the methods: the criteria, and how the columns in use were made."""
    cohort, sentences, used = study.cohort, [], {study.cohort.source_of(name) for name in named}
    if criteria := stated_criteria(study.settings):
        rules = (criterion_text(cohort, own) for own in criteria)
        used |= {cohort.source_of(rule.column) for own in criteria for rule in own.rules if rule.column}
        sentences.append(
            tr("Patients were included if they met these criteria: {criteria}.", criteria=clauses(rules))
        )
    for computed in study.settings.computed:
        if computed.name in used and computed.name != formula_text(computed):
            sentences.append(
                tr(
                    "{column} was computed as: {formula}.",
                    column=cohort.label(computed.name),
                    formula=formula_text(computed),
                )
            )
    for column in used & set(cohort.measures):
        sentences.append(tr("Each measure of {column} held until the next.", column=cohort.label(column)))
    return sentences


def design_sentences(study: Study, own_endpoint: str = "") -> list[str]:
    """For the methods: the endpoint, then the clock."""
    clock, design, sentences = study.clock, study.design, [endpoint_sentence(study)]
    if own_endpoint:
        sentences = [tr("For the lifetime model, the endpoint was {events}.", events=own_endpoint)]
    if study.spells.late[study.spells.kept].any():
        sentences.append(
            tr("An event was counted even if follow-up for another kind of event had ended before it.")
            if study.endpoint.count_late
            else tr("Patients were censored when follow-up for any of these events ended.")
        )
    if clock.age_scale:
        sentences.append(
            tr("Age was the time scale, and patients entered it at their age when follow-up began.")
        )
    elif not clock.landmark:
        sentences.append(tr("The time scale was the time since the origin."))
    else:
        sentences.append(tr("The time scale was the time since {landmark}.", landmark=clock.landmark_name))
    if clock.landmark:
        sentences.append(
            tr(
                "Only follow-up after {landmark} was analysed, later entrants included.",
                landmark=clock.landmark_name,
            )
            if Design.DELAYED_ENTRY in design
            else tr("Only patients still at risk at {landmark} were analysed.", landmark=clock.landmark_name)
        )
    if clock.landmark and not any(own.check == "changing-age" for own in study.cohort.history.problems):
        sentences.append(tr("Age as a covariate was taken at the origin."))
    if clock.period_start:
        sentences.append(
            tr(
                "In a period analysis, only follow-up from {date} onwards was used, by delayed entry.",
                date=clock.period_start,
            )
        )
    if Design.DELAYED_ENTRY in design and study.settings.roles.entry:
        column = study.label(str(study.settings.roles.entry))
        sentences.append(
            tr("Patients were at risk only after their delayed entry ({column}).", column=column)
        )
    if clock.cutoff:
        sentences.append(tr("Follow-up was censored at the cut-off date, {date}.", date=clock.cutoff))
    return sentences


def clock_summary(clock: Clock) -> list[str]:
    parts = []
    if clock.landmark:
        parts.append(tr("From {landmark}.", landmark=clock.landmark_name))
    if clock.age_scale:
        parts.append(tr("Time scale: age."))
    if clock.period_start:
        parts.append(tr("Period: from {date}.", date=clock.period_start))
    if clock.cutoff:
        parts.append(tr("Cut-off: {date}.", date=clock.cutoff))
    return parts
