"""From a file and its settings to a study."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any

import msgspec

from survcore.cohort.checks import CHECKS
from survcore.cohort.cohort import Cohort
from survcore.cohort.settings import Settings
from survcore.cohort.sources import convert, example_source, file_source, ignored_notes, joined_cohort
from survcore.population.life_table import LifeTable
from survcore.runtime.options import unknown_keys
from survcore.study.matching import UPLOADED
from survcore.study.study import Study
from survcore.text.errors import DataError


def _unknown_names(cohort: Cohort) -> Iterator[tuple[str, list[str]]]:
    """Yield each check or column that the settings name and that does not exist, with those that do."""
    settings = cohort.settings
    yield from ((check, list(CHECKS)) for check in settings.excluded if check not in CHECKS)
    if named := {*settings.labels, *settings.steps, *settings.timings} - set(cohort.file.frame):
        with suppress(DataError):  # the cohort's notes say why it cannot be prepared
            columns = list(cohort.everyone)
            yield from ((name, columns) for name in sorted(named - set(columns)))


def open_cohort(
    path: str | PathLike[str] | None = None,
    *,
    example: str = "transplants",
    settings: dict[str, Any] | None = None,
    life_table: LifeTable | None = None,
    join: Sequence[str | PathLike[str]] = (),
) -> Study:
    """A file, or else a simulated example, prepared as the dashboard does, for `analyse`.

    Args:
        path: A file that `read_table` can read. Without it, `example` is opened.
        example: "transplants", "visits" or "illness": the patients of the function `example`.
        settings: The dashboard's settings, such as `{"roles": {"unit": "days"}}`. Unless it names the
            follow-up, the roles that it leaves out are proposed.
        life_table: A `LifeTable`, used unless the settings name another.
        join: The paths of the files that `settings` joins.

    Returns:
        A cohort. `.notes` lists all that was skipped, interpreted or doubted; `.patients` has one row per
        patient analysed, once the follow-up is known.

    Example:
        >>> cohort = sc.open_cohort(example="transplants")
        >>> len(cohort.patients), cohort.notes
        (2864, [])
    """
    source = example_source(example) if path is None else file_source(path)
    chosen = convert(settings or {}, Settings)
    unknown = list(unknown_keys(settings, chosen))
    reading, roles = source.read(chosen.reading), chosen.roles
    if settings is None:
        chosen = source.proposed_settings(reading)
    elif isinstance(settings, dict) and chosen.confirmed is None and not (roles.time or roles.last_news):
        said, view = (msgspec.to_builtins(settings.get(part, {})) for part in ("roles", "view"))
        chosen = source.proposed_settings(reading, chosen, said, table_said="life_table" in view)
    named = isinstance(settings, dict) and "life_table" in msgspec.to_builtins(settings.get("view", {}))
    if life_table is not None and not named:
        chosen = replace(chosen, view=replace(chosen.view, life_table=UPLOADED))
    cohort = joined_cohort(source, reading, chosen, [file_source(joined) for joined in join])
    return Study(cohort, chosen.view, life_table, tuple(ignored_notes([*unknown, *_unknown_names(cohort)])))
