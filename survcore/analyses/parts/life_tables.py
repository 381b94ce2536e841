"""What is said wherever a life table is used."""

from survcore.cohort.cohort import Cohort
from survcore.i18n import tr


def population_notes(cohort: Cohort) -> list[str]:
    return [tr("The event is taken to be death, since a life table counts deaths.")] * (
        cohort.outcome != "death"
    )


def life_table_sentence(cohort: Cohort) -> str:
    return tr(
        "Expected mortality came from this life table, integrated exactly over age and calendar year: "
        "{table}.",
        table=cohort.life_table_name,
    )
