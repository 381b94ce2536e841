"""What a life table holds, in a few words by which its reader can check it."""

from survcore.population.life_table import LifeTable
from survcore.text.i18n import enumerated, mark, tr, value_text

_AGE = 60
_PEOPLE = {"male": mark("men"), "female": mark("women")}


def span(first: float, last: float) -> str:
    if first == last:
        return value_text(first)
    return tr("{first} to {last}", first=value_text(first), last=value_text(last))


def overview(table: LifeTable) -> list[str]:
    """Return sentences on the table's sexes, years and ages, and on its latest life expectancy at 60."""
    sentences = [
        tr(
            "Rates for {sexes}, in {years}, at ages {ages}.",
            sexes=enumerated([tr(_PEOPLE[sex]) for sex in table.sexes]),
            years=span(table.years[0], table.years[-1]),
            ages=span(table.ages[0], table.ages[-1]),
        )
    ]
    if not table.gives_lifetimes:
        return [*sentences, tr("It says too little of old age to give a life expectancy.")]
    year, shown = table.years[-1], table.of(table.groups[0]) if table.groups else table
    expectancies = [
        tr(
            "{years:.1f} years for {sex}",
            years=shown.life_expectancy(sex=sex, age=_AGE, year=year),
            sex=tr(_PEOPLE[sex]),
        )
        for sex in table.sexes
    ]
    return [
        *sentences,
        tr(
            "Life expectancy at 60 ({year}): {expectancies}.",
            year=", ".join([value_text(year), *table.groups[:1]]),
            expectancies=enumerated(expectancies),
        ),
    ]
