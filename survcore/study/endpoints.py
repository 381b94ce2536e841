"""A cohort's endpoints: the usual ones for its kinds of event, the user's own, and their names."""

from dataclasses import replace
from itertools import count

import numpy as np

from survcore.cohort.cohort import Cohort
from survcore.cohort.identity import SAME_TIME
from survcore.cohort.proposals.proposal import quoted
from survcore.cohort.settings import Endpoint, Kind
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.words import mentions

# These keys, like the kinds' own, are the values of `view.outcome` in saved analyses.
EITHER, ANY_DEATH = "either", "any-death"
_SURVIVAL_WORDS = r"survival|survie|free|sans|[a-z]{1,3}fs|os|dss|css"


def _repeated(cohort: Cohort, kind: Kind) -> bool:
    """Whether a patient has this event on several successive rows."""
    if not cohort.identity.successive or kind == "death" or kind not in cohort.history.main:
        return False
    return bool(np.bincount(cohort.identity.patient[~np.isnan(cohort.history.when[kind])]).max() > 1)


def usual_endpoints(cohort: Cohort) -> dict[str, Endpoint]:
    """The kinds of the main follow-up compete with each other, and death competes with every kind."""
    main, kinds = cohort.history.main, list(cohort.history.when)
    usual = {}
    for kind in sorted(kinds, key=lambda kind: kind not in main):
        rivals = [other for other in kinds if other == "death" or {kind, other} <= set(main)]
        first = Endpoint((kind,), tuple(other for other in rivals if other != kind))
        usual[kind] = replace(first, repeats=_repeated(cohort, kind))
        if usual[kind].repeats:
            usual[f"first-{kind}"] = first
    if len(main) > 1:
        usual[EITHER] = Endpoint(main)
    if "death" in kinds:
        for kind in kinds:
            if kind != "death" and not {kind, "death"} <= set(main):
                usual[f"{kind}-or-death"] = Endpoint((kind, "death"))
        any_death = Endpoint(("death",))
        if usual["death"].competing and (
            "dialysis" in main or unfollowed_after(cohort, any_death) != usual["death"].competing
        ):
            usual[ANY_DEATH] = any_death
    return usual


def unfollowed_after(cohort: Cohort, endpoint: Endpoint) -> tuple[Kind, ...]:
    """The kinds that an endpoint would ignore, but after which the file follows nobody."""
    history, ended = cohort.history, []
    watched = np.minimum.reduce([history.until[kind] for kind in endpoint.counts if kind in history.when])
    for kind, when in history.when.items():
        goes_on = (watched > when * SAME_TIME) | (~cohort.identity.is_last & ~np.isnan(when))
        if kind not in (*endpoint.counts, *endpoint.competing) and not goes_on.any():
            ended.append(kind)
    return tuple(ended)


def chosen_key(cohort: Cohort, endpoints: dict[str, Endpoint], outcome: str | None) -> str:
    """Of the endpoint that `outcome` means in this cohort, once it is known to have events."""
    kinds, roles = list(cohort.history.when), cohort.settings.roles
    if not kinds and (timeless := sum(int(rows.sum()) for rows in cohort.history.attested.values())):
        columns = (roles.origin, roles.last_news) if roles.mode == "dates" else (roles.time,)
        repeated = [roles.patient] if cohort.identity.several else []
        raise DataError(
            tr(
                "None of the {n} events has a time, so they would all be left out. Check {columns} on the "
                "Cohort page.",
                n=timeless,
                columns=quoted([*columns, roles.status, *repeated]),
            )
        )
    if not kinds:
        raise DataError(
            tr(
                "Column “{column}” has no event in any of its rows ({first} to {last}). Check what "
                "each value means on the Cohort page.",
                column=roles.status or listing(roles.event_date_columns),
                first=str(cohort.reading.frame.index[0]),
                last=str(cohort.reading.frame.index[-1]),
            )
        )
    first = next(iter(endpoints))
    key = outcome or first
    key = key if key in endpoints else {EITHER: first, ANY_DEATH: "death"}.get(key, key)
    if key not in endpoints and key not in cohort.settings.codes:
        raise DataError(
            tr(
                "This cohort has no endpoint “{name}”. Choose one of: {endpoints}.",
                name=key,
                endpoints=listing(endpoints, 20),
            )
        )
    counts = endpoints[key].counts if key in endpoints else (key,)
    if not counts:
        raise DataError(
            tr(
                "This endpoint counts no event. Tick one under “Endpoints and other events” on the Cohort "
                "page."
            )
        )
    if absent := [kind for kind in counts if kind not in kinds]:
        raise DataError(
            tr(
                "This cohort has no event of the kind “{kind}”. Choose another endpoint.",
                kind=cohort.event_name(absent[0]),
            )
        )
    return key


def inside_a_sentence(name: str) -> str:
    """An acronym keeps its capitals."""
    return name if name[1:2].isupper() else name[:1].lower() + name[1:]


def event_list(cohort: Cohort, kinds: tuple[Kind, ...]) -> str:
    """“a, b or c”, to stand inside a sentence."""
    names = [inside_a_sentence(cohort.event_name(kind)) for kind in kinds]
    if len(names) < 2:
        return "".join(names)
    return tr("{first} or {last}", first=", ".join(names[:-1]), last=names[-1])


def usual_name(cohort: Cohort, endpoint: Endpoint) -> str:
    counts, kinds = set(endpoint.counts), cohort.history.when
    if counts == {"death"} and not endpoint.competing:
        return tr("Patient survival") if "dialysis" in kinds else tr("Overall survival")
    if counts == {"death"}:
        on_graft = endpoint.competing == ("dialysis",)
        return tr("Death with a working graft") if on_graft else tr("Death as the first event")
    if counts == {"dialysis"} and not endpoint.repeats:
        return tr("Death-censored graft survival") if "death" in kinds else tr("Graft survival")
    if counts == {"death", "dialysis"}:
        return tr("Patient and graft survival")
    if counts == {"death", "recurrence"} and not cohort.settings.kinds.get("recurrence"):
        return tr("Recurrence-free survival")
    events = event_list(cohort, endpoint.counts) or tr("no event")
    name = events[:1].upper() + events[1:]
    if endpoint.repeats:
        return tr("{event}, every time", event=name)
    if any(kind in kinds and _repeated(cohort, kind) for kind in counts):
        return tr("{event}, the first time", event=name)
    return name


def endpoint_name(cohort: Cohort, endpoint: Endpoint) -> str:
    return endpoint.name.strip() or usual_name(cohort, endpoint)


def curve_name(cohort: Cohort, endpoint: Endpoint) -> str:
    """What a curve that starts at 100% shows. An endpoint may be named after that, or after its event."""
    name = endpoint_name(cohort, endpoint)
    if mentions(name, _SURVIVAL_WORDS):
        return name
    if not endpoint.name.strip() and endpoint.counts != ("death",):
        name = event_list(cohort, endpoint.counts)
    if name.lower() == tr("Event").lower():
        return tr("Event-free survival")
    event = inside_a_sentence(name)
    if endpoint.counts == ("death",):
        return tr("Survival ({event})", event=event)
    return tr("Free of the event: {event}", event=event)


def distinct_names(cohort: Cohort, endpoints: dict[str, Endpoint]) -> dict[str, str]:
    names: dict[str, str] = {}
    for key, endpoint in endpoints.items():
        name = endpoint_name(cohort, endpoint)
        numbered = (name if n == 1 else f"{name} ({n})" for n in count(1))
        names[key] = next(candidate for candidate in numbered if candidate not in names.values())
    return names
