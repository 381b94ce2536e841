"""The sheets that are joined to the cohort, when the next workbook names them otherwise."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from survcore.cohort.extracts.matching import MOST_SHEETS, Read
from survcore.cohort.newer_files import share_of_columns, with_file
from survcore.cohort.settings import Join
from survcore.io.reading import Reading
from survcore.text.errors import DataError


def proposed_sheets(joins: tuple[Join, ...], reading: Reading, read: Read) -> dict[str, str | None]:
    """For each joined sheet that has gone, the one that has most of its columns, if it has no equal."""
    taken = {reading.detected.get("sheet"), *(join.file for join in joins)}
    gone = {join.file: join for join in joins if join.same_file and join.file not in reading.sheets}
    proposed: dict[str, str | None] = {}
    for name, join in gone.items():
        shares = {}
        for sheet in reading.sheets[:MOST_SHEETS]:
            if sheet not in (*taken, *proposed.values()):
                with suppress(DataError):
                    shares[sheet] = share_of_columns(join, read(replace(join.reading, sheet=sheet)).frame)
        best = [sheet for sheet, share in shares.items() if share == max(shares.values()) > 0.5]
        proposed[name] = best[0] if len(best) == 1 else None
    return proposed


def on_sheets(joins: tuple[Join, ...], sheets: Mapping[str, str | None]) -> tuple[Join, ...]:
    for old, new in sheets.items():
        if new is not None:
            moved = (
                replace(join, reading=replace(join.reading, sheet=new)) if join.file == old else join
                for join in joins
            )
            joins = with_file(tuple(moved), old, new, same_file=True)
    return joins
