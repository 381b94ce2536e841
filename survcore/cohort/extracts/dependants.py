"""What an analysis loses with a column."""

from collections.abc import Iterable
from dataclasses import replace

from survcore.cohort.formulas import columns_in
from survcore.cohort.recoding import recoded_name
from survcore.cohort.settings import Settings
from survcore.text.i18n import listing, tr

_ROLES = (
    *("time", "status", "origin", "last_news", "entry", "age", "birth", "sex", "centre", "patient"),
    *("row_per", "event_time", "months", "count", "numbered_within"),
)


def with_offspring(settings: Settings, missing: Iterable[str]) -> set[str]:
    """Return these columns, and those that are computed or recoded from them."""
    lost = set(missing)
    for computed in settings.computed:
        if lost & set(columns_in(computed)):
            lost.add(computed.name)
    return lost | {recoded_name(recode) for recode in settings.recodes if recode.column in lost}


def role_columns(settings: Settings) -> set[str]:
    roles = settings.roles
    named = {getattr(roles, role) for role in _ROLES} | set(roles.event_date_columns)
    named |= {name for source in settings.events for name in (source.time, source.status)}
    return set(filter(None, named))


def lost_roles(settings: Settings, missing: Iterable[str]) -> list[str]:
    """Return the missing columns that have a role. Only the user can replace them."""
    return sorted(with_offspring(settings, missing) & role_columns(settings))


def without(settings: Settings, missing: Iterable[str]) -> tuple[Settings, list[str]]:
    """Return the settings less the preparation that needs these columns, and that preparation in words."""
    lost = with_offspring(settings, missing)

    def columns(names: Iterable[str | None]) -> list[str]:
        return list(dict.fromkeys(name for name in names if name and name in lost))

    kept = replace(
        settings,
        corrections=tuple(change for change in settings.corrections if change.column not in lost),
        computed=tuple(computed for computed in settings.computed if computed.name not in lost),
        recodes=tuple(recode for recode in settings.recodes if recode.column not in lost),
        criteria=tuple(each for each in settings.criteria if not columns(rule.column for rule in each.rules)),
        view=replace(settings.view, filters=tuple(r for r in settings.view.filters if r.column not in lost)),
    )
    removed = []
    if names := columns(change.column for change in settings.corrections):
        removed.append(tr("the corrections of {columns}", columns=listing(names)))
    if names := columns(computed.name for computed in settings.computed):
        removed.append(tr("the formula of {columns}", columns=listing(names)))
    if names := columns(recode.column for recode in settings.recodes):
        removed.append(tr("the recoding of {columns}", columns=listing(names)))
    if names := columns(rule.column for criterion in settings.criteria for rule in criterion.rules):
        removed.append(tr("the inclusion criteria on {columns}", columns=listing(names)))
    if names := columns(rule.column for rule in settings.view.filters):
        removed.append(tr("the subgroup on {columns}", columns=listing(names)))
    return kept, removed
