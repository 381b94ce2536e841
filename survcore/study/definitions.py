"""What a study's results rest on: in words for the methods, and as a digest that shows when it changes."""

import hashlib
import json
from collections.abc import Collection, Iterator

import msgspec

from survcore.cohort.formulas import formula_text
from survcore.cohort.relabelling import pinned
from survcore.cohort.settings import Condition
from survcore.cohort.values import columns_of
from survcore.study.caps import cap_statements
from survcore.study.clock import Clock
from survcore.study.designs import Design
from survcore.study.endpoints import event_list, inside_a_sentence
from survcore.study.single_patients import excluded_rows
from survcore.study.study import Study
from survcore.study.subgroups import criterion_text, stated_criteria
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, enumerated, tr
from survcore.text.statements import cited
from survcore.text.topics import Statement, Topic, about

_UNDEFINED = "none"


def digest_of(value: object) -> str:
    """Saved files hold these digests, so the way they are made must not change."""
    return hashlib.sha256(json.dumps(msgspec.to_builtins(value), sort_keys=True).encode()).hexdigest()[:16]


def _meaning(study: Study, rule: Condition) -> dict[str, object]:
    return {name: value for name, value in vars(pinned(study.cohort, rule)).items() if name != "in_file"}


def definition_of(study: Study) -> str:
    """It changes with the settings that give the endpoint its times and events, and never with a name."""
    settings, roles = study.settings, study.settings.roles
    try:
        endpoint = study.defined_endpoint
        criteria = [
            ([_meaning(study, rule) for rule in criterion.rules], criterion.either)
            for criterion in stated_criteria(settings)
        ]
    except DataError:
        return _UNDEFINED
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
    if roles.mode == "dates" and roles.more_death_dates:
        parts.append(sorted(roles.more_death_dates))
    timed = [roles.entry, *(source.time for source in settings.events if source.kinds & kinds)]
    if set(timed) & set(columns_of(study.cohort.file.frame, "M")):  # dates, which count from the origin
        parts.append(roles.origin)
    if roles.period_start:
        parts.append((roles.period_start, roles.origin))
    if settings.exclusions:
        parts.append(sorted(str(exclusion.patient or exclusion.row) for exclusion in settings.exclusions))
    return digest_of(parts)


def is_outdated(definition: str, study: Study) -> bool:
    """A study that cannot be defined, as while a joined file is awaited, has not been redefined."""
    return bool(definition) and definition_of(study) not in (definition, _UNDEFINED)


def covariate_words(study: Study, column: str) -> str:
    """As a sentence names it: "recipient age (cut at 55)"."""
    source = study.cohort.source_of(column)
    cuts = [
        recode.cuts
        for recode in study.settings.recodes
        if recode.column == source != column and recode.cuts and not recode.levels
    ]
    label = study.label(source)
    # A column's own name stays as it is written.
    name = label if label == source else inside_a_sentence(label)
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


def preparation_sentences(study: Study, named: Collection[str]) -> list[Statement]:
    """For the methods: the criteria, and how the columns in use were made."""
    cohort, statements, used = study.cohort, [], {study.cohort.source_of(name) for name in named}
    if criteria := stated_criteria(study.settings):
        rules = clauses(criterion_text(cohort, criterion) for criterion in criteria)
        used |= {
            cohort.source_of(rule.column) for criterion in criteria for rule in criterion.rules if rule.column
        }
        words = tr("Patients were included if they met these criteria: {criteria}.", criteria=rules)
        statements.append(about(Topic.CRITERIA, words))
    if excluded := excluded_rows(cohort):
        counts = clauses(
            f"{reason} ({len(set(cohort.identity.patient[rows]))})" for reason, rows in excluded.items()
        )
        statements.append(
            about(Topic.CRITERIA, tr("Some patients were left out: {reasons}.", reasons=counts))
        )
    details = [
        tr(
            "{column} was computed as: {formula}.",
            column=cohort.label(computed.name),
            formula=formula_text(computed),
        )
        for computed in study.settings.computed
        if computed.name in used and computed.name != formula_text(computed)
    ]
    details += [
        tr("Each measure of {column} held until the next.", column=cohort.label(column))
        for column in cohort.measures
        if column in used
    ]
    return [*statements, *(about(Topic.DETAIL, words) for words in details)]


def _time_zero(study: Study) -> Iterator[tuple[Topic, str]]:
    clock, landmark = study.clock, study.clock.landmark_name
    if clock.age_scale:
        yield (
            Topic.DETAIL,
            tr("Age was the time scale, and patients entered it at their age when follow-up began."),
        )
    elif clock.landmark:
        yield Topic.FROM_LANDMARK, tr("The time scale was the time since {landmark}.", landmark=landmark)
    else:
        yield Topic.FROM_ORIGIN, tr("The time scale was the time since the origin.")
    if not clock.landmark:
        return
    if Design.DELAYED_ENTRY in study.design:
        kept = tr("Only follow-up after {landmark} was analysed, later entrants included.", landmark=landmark)
    else:
        kept = tr("Only patients still at risk at {landmark} were analysed.", landmark=landmark)
    yield Topic.AT_LANDMARK, kept
    if not any(problem.check == "changing-age" for problem in study.cohort.history.problems):
        yield Topic.AT_LANDMARK, tr("Age as a covariate was taken at the origin.")


def _window(study: Study) -> Iterator[str]:
    clock, entry = study.clock, study.settings.roles.entry
    if clock.period_start:
        words = tr(
            "In a period analysis, only follow-up from {date} onwards was used, by delayed entry.",
            date=clock.period_start,
        )
        yield cited(words, "brenner-1996")
    if entry and Design.DELAYED_ENTRY in study.design:
        yield tr(
            "Patients were at risk only after their delayed entry ({column}).", column=study.label(entry)
        )
    if clock.cutoff:
        yield tr("Follow-up was censored at the cut-off date, {date}.", date=clock.cutoff)
    yield from cap_statements(study.spells.caps)


def design_sentences(study: Study, other_endpoint: str = "") -> list[Statement]:
    """For the methods: the endpoint, then the clock."""
    said = [(Topic.ENDPOINT, endpoint_sentence(study))]
    if other_endpoint:
        words = tr("For the lifetime model, the endpoint was {events}.", events=other_endpoint)
        said = [(Topic.OTHER_ENDPOINT, words)]
    if study.spells.late[study.spells.kept].any():
        words = (
            tr("An event was counted even if follow-up for another kind of event had ended before it.")
            if study.endpoint.count_late
            else tr("Patients were censored when follow-up for any of these events ended.")
        )
        said.append((Topic.DETAIL, words))
    said += [*_time_zero(study), *((Topic.DETAIL, words) for words in _window(study))]
    return [about(topic, words) for topic, words in said]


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
