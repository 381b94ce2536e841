"""Further events, kinds of event, and the endpoints that are built from them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd
import streamlit as st

from pages.controls import inputs
from pages.controls.inputs import translated
from pages.controls.text import box, paragraph
from pages.forms.cohort.roles import kind_names, meanings_form, status_meanings
from pages.forms.cohort.tables import best_frame, confirming, say_missing, with_missing, workable_cohort
from pages.session.bindings import Binding, draft, in_language, setting
from pages.session.workspace import workspace
from survcore.cohort.cohort import Cohort, kind_name
from survcore.cohort.proposals.meanings import coding_of, kind_in
from survcore.cohort.proposals.proposal import Columns
from survcore.cohort.settings import UNITS, Endpoint, EventColumns
from survcore.cohort.values import columns_of, likely_unit
from survcore.study.endpoints import usual_endpoints, usual_name
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import folded

_OWN = "endpoint "  # begins the key of one that the user adds


def _propose(frame: pd.DataFrame, place: str, changed: str) -> Callable[[], None]:
    """When a column changes, propose again what depends on it."""

    def then() -> None:
        binding = setting("events", place)
        source = binding.value
        if changed == "time" and source.time in columns_of(frame, "iuf"):
            source = replace(
                source, unit=likely_unit(frame[source.time]), kind=source.kind or kind_in(source.time)
            )
        if changed == "status":
            meanings = (
                coding_of(Columns(workable_cohort().reading), source.status).meanings
                if source.status in frame
                else {}
            )
            # An unnamed event here is not the unnamed event of the main follow-up.
            source = replace(
                source, meanings={v: None if meant == "other" else meant for v, meant in meanings.items()}
            )
        binding.store(source)
        confirming("events")()

    return then


def _source(frame: pd.DataFrame, index: int) -> None:
    place, source, none = str(index), workspace().settings.events[index], tr("None")

    def column(label: str, columns: list[str], role: str, help: str | None = None) -> None:
        binding = setting("events", place, role, then=_propose(frame, place, role))
        inputs.pick(
            label,
            with_missing(columns, binding.value),
            binding,
            nothing=none,
            help=help,
        )

    def remove() -> None:
        events = workspace().settings.events
        setting("events", then=confirming("events")).store((*events[:index], *events[index + 1 :]))

    first, second, third, fourth = st.columns([3, 2, 3, 2], vertical_alignment="bottom")
    with first:
        column(tr("Time or date of the event"), columns_of(frame, "iufM"), "time")
    with second:
        if source.time not in columns_of(frame, "M"):
            inputs.pick(
                tr("Unit of this time"),
                translated(UNITS),
                setting("events", place, "unit", then=confirming("events")),
            )
    with third:
        advice = tr("Without one, the time must be empty for the patients who did not have the event.")
        column(tr("Status of the event"), columns_of(frame, "biufO"), "status", advice)
    fourth.button(tr("Remove"), key=f"remove events {index}", on_click=remove, width="stretch")
    say_missing(frame, source.time, source.status)
    if source.status:
        meanings_form(frame, source.status, status_meanings(), "events", place, "meanings")
    elif source.time:
        with st.columns(4)[0]:
            inputs.pick(
                tr("Kind of event"), kind_names(), setting("events", place, "kind"), nothing=tr("Choose…")
            )


def _kinds() -> None:
    def add(name: str) -> None:
        settings = workspace().settings
        if name.strip() and folded(name) not in map(folded, kind_names().values()):
            key = next(key for n in count(1) if (key := f"kind {n}") not in settings.codes)
            setting("kinds", key).store(name.strip())

    places = st.columns(3)
    with places[0]:
        inputs.write(
            tr("Add a kind of event"),
            Binding("new kind", "", in_language(add)),
            placeholder=tr("such as Rejection"),
            help=tr("It can then be chosen as the meaning of a status, or as the kind of an event."),
        )
    with places[1]:
        inputs.write(
            tr("Name of the other event"), setting("roles", "other_name"), placeholder=tr("Other event")
        )
    for i, kind in enumerate(workspace().settings.kinds, 2):
        with places[i % 3]:
            inputs.write(tr("Name of kind {n}", n=i - 1), setting("kinds", kind))


def _new_endpoint(study: Study) -> None:
    key = next(key for n in count(1) if (key := f"{_OWN}{n}") not in study.endpoints)
    setting("endpoints", key).store(Endpoint(tuple(study.cohort.history.when)))
    setting("view", "outcome").store(key)


def _editor(key: str, endpoint: Endpoint, cohort: Cohort | None) -> None:
    """There is no `cohort` while its follow-up cannot be read."""
    named = {kind: kind_name(workspace().settings, kind) for kind in (*endpoint.counts, *endpoint.competing)}
    present = (
        {kind: cohort.event_name(kind) for kind in cohort.history.when} if cohort else kind_names() | named
    )
    gone = {kind: name for kind, name in named.items() if kind not in present}
    kinds = present | {kind: tr("{name} (missing)", name=name) for kind, name in gone.items()}
    is_usual = key in usual_endpoints(cohort) if cohort else not key.startswith(_OWN)

    def field(name: str, read: Callable[[Any], Any]) -> Binding:
        def store(value: Any) -> None:
            changed = replace(workspace().settings.endpoints.get(key, endpoint), **{name: read(value)})
            competing = tuple(kind for kind in changed.competing if kind not in changed.counts)
            setting("endpoints", key).store(replace(changed, competing=competing))

        return Binding(f"endpoint/{key}/{name}", getattr(endpoint, name), store)

    def forget() -> None:
        if workspace().settings.view.outcome == key and not is_usual:
            setting("view", "outcome").store(None)
        setting("endpoints").store(
            {k: other for k, other in workspace().settings.endpoints.items() if k != key}
        )
        if not is_usual:
            workspace().styles.pop(key, None)  # or the next new endpoint would inherit them

    inputs.write(
        tr("Name of the endpoint"),
        field("name", str),
        placeholder=usual_name(cohort, endpoint) if cohort else "",
    )
    if gone:
        box("doubt", [tr("This cohort has no event of these kinds: {kinds}.", kinds=listing(gone.values()))])
    first, second = st.columns(2)
    with first:
        inputs.pick_many(tr("Events that count"), kinds, field("counts", tuple), ticks=True)
    with second:
        if others := {kind: name for kind, name in kinds.items() if kind not in endpoint.counts}:
            advice = tr("Follow-up goes on through any other event.")
            inputs.pick_many(
                tr("Events that end follow-up without counting"),
                others,
                field("competing", tuple),
                ticks=True,
                help=advice,
            )
    if endpoint.repeats or (cohort and cohort.identity.successive):
        inputs.tick(tr("Patients stay at risk after an event, and can have it again"), field("repeats", bool))
    if workspace().settings.events:
        inputs.tick(
            tr("Count an event even if follow-up for another kind ended before it"), field("count_late", bool)
        )
    if key in workspace().settings.endpoints:
        label = tr("Restore the usual definition") if is_usual else tr("Remove this endpoint")
        used = [
            *(item.view.outcome for item in workspace().report),
            *(kept.endpoint for kept in workspace().models.values()),
        ]
        needed = key in used and not is_usual
        st.button(label, key="forget endpoint", on_click=forget, disabled=needed)
        if needed:
            paragraph(tr("Results in the report, or kept models, rest on it. Remove those first."), "small")


def _endpoints(study: Study) -> None:
    names, chosen = study.endpoint_names, setting("view", "outcome")
    first, second = st.columns([3, 2], vertical_alignment="bottom")
    with first:
        key = inputs.pick(tr("Endpoint to study or edit"), names, replace(chosen, name="edited endpoint"))
    second.button(
        tr("New endpoint"), icon=":material/add:", on_click=_new_endpoint, args=(study,), width="stretch"
    )
    _editor(key, study.endpoints[key], study.cohort)


def _endpoints_without_follow_up() -> None:
    endpoints = workspace().settings.endpoints
    names = {
        key: endpoint.name
        or listing(kind_name(workspace().settings, kind) for kind in endpoint.counts)
        or key
        for key, endpoint in endpoints.items()
    }
    key = inputs.pick(tr("Endpoint to study or edit"), names, draft("edited endpoint"))
    _editor(key, endpoints[key], None)


def endpoints_form(study: Study) -> None:
    frame, events = best_frame(), setting("events", then=confirming("events"))
    st.markdown(f"**{tr('Events in other columns')}**")
    for index in range(len(events.value)):
        with st.container(border=True):
            _source(frame, index)
    st.button(
        tr("Add an event that has its own time"),
        icon=":material/add:",
        help=tr("Such as a recurrence or a rejection."),
        on_click=events.store,
        args=((*events.value, EventColumns()),),
    )
    _kinds()
    try:
        names, fault = study.endpoint_names, None
    except DataError as error:
        names, fault = {}, error
    if names or study.settings.endpoints:
        st.markdown(f"**{tr('Endpoints')}**")
        if fault is None:
            _endpoints(study)
        else:
            box("doubt", [str(fault)])
            _endpoints_without_follow_up()
