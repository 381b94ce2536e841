"""Columns of plain numbers that are dates: Excel's count of days, or digits such as 20050630."""

from collections.abc import Iterable

import numpy as np

from survcore.io import dates
from survcore.io.placeholders import NO_DATE_NUMBERS, placeholder_note, without_placeholders
from survcore.runtime.arrays import Array
from survcore.text.i18n import tr, value_text
from survcore.text.words import mentions

MEASURES = r"age|poids|weight|delai|duree|days|jours|time|temps|years?|annees?|mois|months?"
EVENTS = (
    r"nouvelles|news|contact|greffe|transplant|deces|death|dialyse|dialysis|visite?|inclusion|follow ?up|"
    r"suivi|last|derni[a-z]+|diagnos[a-z]+|surgery|chirurgie|relapse|rechute|recurrence|recidive|"
    r"randomi[sz]ation|admission|discharge"
)
NEVER_DATES = (
    rf"{MEASURES}|hours?|heures?|minutes?|id|n|no|num|numero|cost|cout|code|postcode|zip|cp|count|"
    r"platelets?|plaquettes|load|dose"
)


def serials_note(name: str, numbers: Array, days: Array) -> list[str]:
    if np.isnat(days).all():
        return []
    first = np.argmin(np.isnat(days))
    return [
        tr(
            "Column “{column}”: its numbers are read as dates, {number} as {date}.",
            column=name,
            number=f"{numbers[first]:.0f}",
            date=str(days[first])[:10],
        )
    ]


def _as_dates(name: str, numbers: Array, floor: float) -> tuple[Array, list[str]] | None:
    """None unless every number is a date or stands for none, and most dates are after the floor."""
    if not np.any(numbers > floor):
        return None
    void = np.isin(numbers, NO_DATE_NUMBERS)
    days = dates.from_serials(numbers)
    if np.any(np.isnat(days) & ~np.isnan(numbers) & ~void):
        return None
    days, notes = without_placeholders(name, days)
    real = numbers[~np.isnat(days)]
    if not len(real) or np.median(real) <= floor:
        return None
    notes += [
        placeholder_note(name, value_text(number), int(count))
        for number, count in zip(*np.unique(numbers[void], return_counts=True))
    ]
    return days, [*serials_note(name, numbers, days), *notes]


def dates_by_name(name: str, numbers: Array) -> tuple[Array, list[str]] | None:
    if not mentions(name, f"{dates.DATE_WORDS}|{EVENTS}") or mentions(name, NEVER_DATES):
        return None
    # Under the name of an event, a number could also be a delay in days; few are of 55 years.
    return _as_dates(name, numbers, 5000 if mentions(name, dates.DATE_WORDS) else 20_000)


def _goes_with(dated: Array, other: Array) -> bool:
    """Whether each row's two dates are the same, or in the same order, far more often than by chance."""
    both = ~np.isnat(dated) & ~np.isnat(other)
    ours, theirs = (values[both][:5000].astype("datetime64[D]") for values in (dated, other))
    if len(np.unique(ours[ours == theirs])) >= max(3, len(np.unique(ours)) / 10):
        return True
    before = np.searchsorted(np.sort(theirs), ours) / max(len(ours), 1)  # the chance of following the other
    return any(
        expected >= 4 and seen <= min(expected / 8, len(ours) / 20)
        for expected, seen in (
            (before.sum(), np.sum(ours > theirs)),
            ((1 - before).sum(), np.sum(ours < theirs)),
        )
    )


def dates_by_values(name: str, numbers: Array, others: Iterable[Array]) -> tuple[Array, list[str]] | None:
    """Whatever its name, a column is of dates if it keeps step with the file's other dates."""
    head = numbers[:1000]
    if np.any((head != 0) & (head < 5000)) or mentions(name, NEVER_DATES):
        return None
    dated = _as_dates(name, numbers.astype(float), 10_000)
    return dated if dated and any(_goes_with(dated[0], other) for other in others) else None
