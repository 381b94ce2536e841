"""A study's life table, and the columns that place its patients in it."""

from survcore.population.built_in import built_in_title, is_built_in
from survcore.population.life_table import LifeTable
from survcore.population.matching import Population
from survcore.study.columns import AGE, DATE, SEX
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

UPLOADED = "uploaded"


def life_table_of(study: Study) -> LifeTable:
    if study.view.life_table != UPLOADED:
        return LifeTable.builtin(study.view.life_table)
    if study.uploaded_table is None:
        raise DataError(tr("Upload a life table, or choose a built-in one."))
    return study.uploaded_table


def table_title(table: LifeTable) -> str:
    """Return what the user reads for a table. A file may bear the name of a built-in one."""
    if is_built_in(table.name) and table.digest == LifeTable.builtin(table.name).digest:
        return built_in_title(table.name)
    return table.name or tr("unnamed")


def life_table_name(study: Study) -> str:
    return table_title(life_table_of(study))


def life_table_key(study: Study) -> str | None:
    """A column chosen for one table has no object under another."""
    has_key = study.view.life_table == UPLOADED and study.uploaded_table and study.uploaded_table.groups
    return study.view.life_table_key if has_key else None


def missing_for_population(study: Study) -> list[str]:
    needs = {AGE: tr("age"), SEX: tr("sex"), DATE: tr("date or year of origin")}
    return [name for column, name in needs.items() if column not in study.rows]


def matched_population(study: Study) -> Population:
    if missing := missing_for_population(study):
        raise DataError(
            tr(
                "Comparing with the population needs each patient's {missing}. Choose the columns on "
                "the Cohort page.",
                missing=listing(missing),
            )
        )
    return Population(life_table_of(study), AGE, SEX, DATE, study.view.unit, group=life_table_key(study))


def population_of(study: Study) -> Population:
    """For a comparison of the endpoint itself with the life table."""
    population = matched_population(study)
    if not study.studies_death:
        raise DataError(tr("A life table counts deaths. Choose an endpoint that counts death alone."))
    return population
