"""From a file and its settings to a study."""

from os import PathLike
from typing import Any

from survcore.cohort.settings import Settings
from survcore.cohort.sources import convert, example_source, file_source
from survcore.population.life_table import LifeTable
from survcore.study.study import Study


def open_cohort(
    path: str | PathLike[str] | None = None,
    *,
    example: str = "transplants",
    settings: dict[str, Any] | None = None,
    life_table: LifeTable | None = None,
) -> Study:
    """A file, or else an example, prepared as the dashboard does. Without `settings`, roles are proposed."""
    source = example_source(example) if path is None else file_source(path)
    chosen = convert(settings or {}, Settings)
    reading = source.read(chosen.reading)
    chosen = source.proposed_settings(reading) if settings is None else chosen
    return Study(source.cohort(reading, chosen), chosen.view, life_table)
