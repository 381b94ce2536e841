"""What is said wherever a life table is used."""

from collections.abc import Sequence

from survcore.population.countries import country_codes, country_name
from survcore.population.life_table import LifeTable
from survcore.study.matching import life_table_key, life_table_name, life_table_of, table_title
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.notes import doubt
from survcore.text.statements import cited, paragraph


def population_notes(study: Study) -> list[str]:
    if study.endpoint.counts == ("death",):
        return []
    return [tr("The event is taken to be death, since a life table counts deaths.")]


def life_table_line(table: LifeTable) -> str:
    """Name the table, for the line under a result, a caption or a model's card."""
    return tr("Life table: {table}.", table=table_title(table))


def guess_notes(study: Study, tables: Sequence[LifeTable]) -> list[str]:
    """Warn if one of a result's tables is the one that the browser suggested."""
    guess = study.settings.guessed_life_table
    if guess is None or guess not in country_codes() or all(table.name != guess for table in tables):
        return []
    finding = tr(
        "The life table's country, {country}, was guessed from the browser's language.",
        country=country_name(guess),
    )
    return [
        doubt(
            finding, tr("Confirm or change it under “Life table”, here or on the page “Versus population”.")
        )
    ]


def old_age_statement(study: Study) -> str:
    """Say how a table that stops early was extended; nothing for any other."""
    if (age := life_table_of(study).carried_from) is None:
        return ""
    return tr(
        "From age {age}, where the table stops, its rates were extrapolated by a Kannisto (logistic) curve "
        "that rises to the mortality of centenarians.",
        age=age,
    )


def life_table_sentence(study: Study) -> str:
    sentence = tr(
        "Expected mortality was taken from the life table “{table}”, matched on sex, attained age and "
        "calendar year.",
        table=life_table_name(study),
    )
    if key := life_table_key(study):
        sentence = tr(
            "Expected mortality was taken from the life table “{table}”, matched on sex, attained age, "
            "calendar year and {column}.",
            table=life_table_name(study),
            column=study.label(key),
        )
    if study.view.life_table in country_codes():
        source = tr(
            "Its rates were interpolated on the log scale, in age and year, from the United Nations' World "
            "Population Prospects 2024, with the excess mortality of 2020 confined to that year."
        )
        sentence = paragraph(sentence, cited(source, "united-nations-2024"))
    sentence = paragraph(sentence, old_age_statement(study))
    if not study.cohort.half_year:
        return sentence
    return paragraph(sentence, tr("Ages in whole years were taken as the middle of that year of age."))
