"""What is said wherever a life table is used."""

from survcore.study.matching import life_table_key, life_table_name
from survcore.study.study import Study
from survcore.text.i18n import tr
from survcore.text.statements import paragraph


def population_notes(study: Study) -> list[str]:
    if study.endpoint.counts == ("death",):
        return []
    return [tr("The event is taken to be death, since a life table counts deaths.")]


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
    if not study.cohort.half_year:
        return sentence
    return paragraph(sentence, tr("Ages in whole years were taken as the middle of that year of age."))
