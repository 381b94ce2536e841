"""Which sheet, columns and levels of a new file stand for those of an analysis."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from survcore.cohort.extracts.columns import (
    Proposed,
    is_contradicted,
    pairs_of,
    proposed_columns,
    rows_in_both,
)
from survcore.cohort.extracts.evidence import equal_share, sketch_likeness, stated_unit
from survcore.cohort.extracts.levels import proposed_levels
from survcore.cohort.extracts.outline import Outline, level_sizes, sketch_of
from survcore.cohort.extracts.renaming import in_file_names
from survcore.io.options import ALL_SHEETS, ReadOptions
from survcore.io.reading import Reading
from survcore.runtime.lazy import lazy
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import remark

Read = Callable[[ReadOptions], Reading]
MOST_SHEETS = 20
_RELATED = 1 / 3  # the share of the columns in use that another extract of the same cohort still has


@dataclass(frozen=True, eq=False)
class Matching:
    old: Outline
    earlier: ReadOptions  # how the old file was read
    options: ReadOptions  # how the new one is, under its own names
    reading: Reading
    chosen: Mapping[str, str | None] = field(default_factory=dict)  # the user's headers, by old column
    chosen_levels: Mapping[tuple[str, str], str | None] = field(default_factory=dict)  # by header and level

    @lazy
    def settled(self) -> dict[str, str]:
        """The columns in use that have the header that they had, or the name that the analysis uses."""
        headers, before = self.reading.kinds, self.earlier.names
        kept = {name: header for header, name in before.items() if header in headers}
        same = {name: name for name in headers if name not in kept.values()}
        return {name: header for name, header in (same | kept).items() if name in self.old.sketches}

    @lazy
    def proposed(self) -> dict[str, Proposed]:
        return proposed_columns(self.old, self.reading.frame, self.settled)

    @lazy
    def headers(self) -> dict[str, str | None]:
        """By column in use; None if the new file lacks it."""
        usual = self.settled | {name: match.header for name, match in self.proposed.items()}
        free = {name: header for name, header in usual.items() if header not in self.chosen.values()}
        return {name: self.chosen.get(name, free.get(name)) for name in self.old.sketches}

    @property
    def missing(self) -> list[str]:
        return [name for name, header in self.headers.items() if header is None]

    @property
    def added(self) -> list[str]:
        """The headers that the old file is known not to have had."""
        known = {*self.old.headers, *self.earlier.names, *self.headers.values()}
        return [header for header in self.reading.kinds if self.old.headers and header not in known]

    @lazy
    def _compared(self) -> dict[str, tuple[pd.Series, pd.DataFrame | None]]:
        """Each matched column's new values, and those of the patients who are in both files."""
        frame = self.reading.frame
        rows = rows_in_both(self.old, frame, self.headers.get(self.old.patient or ""))
        return {
            name: (frame[header], pairs_of(self.old, name, frame[header], rows))
            for name, header in self.headers.items()
            if header in frame and name != self.old.patient
        }

    @lazy
    def levels(self) -> dict[str, dict[str, str | None]]:
        """By column, each level in question with the old one that it stands for; None if it is itself."""
        levels = {}
        for name, (values, pairs) in self._compared.items():
            header, carried = str(values.name), self.earlier.levels.get(name, {})
            if proposed := proposed_levels(self.old.sketches[name], values, pairs, carried):
                levels[name] = {
                    level: self.chosen_levels.get((header, level), match) for level, match in proposed.items()
                }
        return levels

    def _has_other_values(self, name: str, pairs: pd.DataFrame) -> bool:
        """A status may change for many patients between two extracts, and still be the same column."""
        if self.headers[name] == self.settled.get(name) and equal_share(pairs) >= 0.5:
            return False
        return pairs["old"].nunique() > 1 and is_contradicted(pairs)

    def _doubts_on(self, name: str) -> Iterator[str]:
        (values, pairs), old = self._compared[name], self.old.sketches[name]
        header, new = str(values.name), sketch_of(values)
        if len({stated_unit(name), stated_unit(header)} - {""}) > 1 and self.settled.get(name) != header:
            yield tr("The headers give different units. No value is converted.")
        if pairs is not None and self._has_other_values(name, pairs):
            yield tr("The patients who are in both files have other values here.")
        elif pairs is None and sketch_likeness(old, new) == 0:
            yield tr("Its values are unlike the earlier ones.")
        else:
            return
        if old.quartiles[1:] and new.quartiles and old.kind == new.kind == "numbers":
            before, now = formats.typed(old.quartiles[1]), formats.typed(new.quartiles[1])
            yield tr("The median was {before}, and is now {now}.", before=before, now=now)

    @lazy
    def doubts(self) -> dict[str, list[str]]:
        """By column, why its match may be wrong."""
        return {name: doubts for name in self._compared if (doubts := list(self._doubts_on(name)))}

    def examples(self, name: str) -> str:
        """Show a few values of the header that stands for a column."""
        if (header := self.headers[name]) not in self.reading.frame:
            return ""
        values = self.reading.frame[header].iloc[:500].dropna()
        shown = values.dt.strftime("%Y-%m-%d") if values.dtype.kind == "M" else values
        return tr("Its first values: {values}.", values=listing(shown.unique()[:4]))

    def lost_levels(self, name: str) -> list[str]:
        """Return the old levels that no level of the new file stands for."""
        matches, sizes = self.levels.get(name, {}), level_sizes(self._compared[name][0]) or {}
        present = {matches.get(level) or level for level in sizes}
        return [level for level in self.old.sketches[name].levels or () if level not in present]

    @property
    def has_other_sheet(self) -> bool:
        return bool(self.reading.sheets) and self.options.sheet != self.earlier.sheet

    @property
    def asks(self) -> bool:
        """Whether anything differs that the user has not already matched on an earlier extract."""
        carried = self.earlier.levels
        has_new_levels = any(
            match is None or carried.get(name, {}).get(level) != match or level in carried[name].values()
            for name, matches in self.levels.items()
            for level, match in matches.items()
        )
        is_whole = len(self.settled) == len(self.old.sketches)
        return not is_whole or has_new_levels or self.has_other_sheet or bool(self.doubts)

    @property
    def is_related(self) -> bool:
        return len(self.headers) - len(self.missing) >= _RELATED * len(self.headers)

    def with_header(self, name: str, header: str | None) -> "Matching":
        """A header stands for one column, so any other that was given it loses it."""
        others = {other: given for other, given in self.chosen.items() if given is None or given != header}
        return replace(self, chosen=others | {name: header})

    def with_level(self, name: str, level: str, old_level: str | None) -> "Matching":
        return replace(
            self, chosen_levels={**self.chosen_levels, (str(self.headers[name]), level): old_level}
        )

    def on_sheet(self, read: Read, sheet: str) -> "Matching":
        return _matching(self.old, self.earlier, read, replace(self.options, sheet=sheet))

    @property
    def agreed_options(self) -> ReadOptions:
        """Those that read the new file under the analysis's names."""
        names = {header: name for name, header in self.headers.items() if header not in (None, name)}
        for name in self.headers:
            if name in self.reading.kinds and name not in self.headers.values():
                names[name] = f"{name} (2)"  # the user says that it is no longer the same thing
        levels = {
            name: {level: match for level, match in matches.items() if match not in (None, level)}
            for name, matches in self.levels.items()
        }
        return replace(
            self.options,
            columns=self.earlier.columns,
            names={str(header): name for header, name in names.items()},
            levels={name: matches for name, matches in levels.items() if matches},
        )

    @property
    def notes(self) -> list[str]:
        """What differs, for the record."""
        notes: list[str] = []
        if self.has_other_sheet:
            notes.append(remark(tr("The sheet “{sheet}” is read.", sheet=self.reading.detected["sheet"])))
        if self.added:
            notes.append(remark(tr("New columns: {columns}.", columns=listing(self.added, 30))))
        if self.missing:
            notes.append(tr("Columns that this file lacks: {columns}.", columns=listing(self.missing, 30)))
        for name, matches in self.levels.items():
            if levels := [level for level, match in matches.items() if match is None]:
                notes.append(
                    tr("Column “{column}” has new levels: {levels}.", column=name, levels=listing(levels))
                )
        return notes


def _matching(old: Outline, earlier: ReadOptions, read: Read, options: ReadOptions) -> Matching:
    return Matching(old, earlier, options, read(options))


def _fit(matching: Matching) -> tuple[int, int]:
    return -len(matching.missing), len(matching.settled)


def match(old: Outline, earlier: ReadOptions, read: Read) -> Matching:
    """Read a file as the old one was. Where columns are then missing, try its other sheets and layouts."""
    same = in_file_names(earlier)
    tried, detected = [], ReadOptions(columns=same.columns)
    with suppress(DataError):
        tried.append(_matching(old, earlier, read, same))
    if not tried or (same != detected and len(tried[0].settled) < len(old.sketches)):
        try:
            tried.append(_matching(old, earlier, read, detected))
        except DataError:
            if not tried:
                raise
    best = max(tried, key=_fit)
    sheets = best.reading.sheets[:MOST_SHEETS]
    is_sheet_gone = earlier.sheet not in (None, ALL_SHEETS, *sheets)
    if sheets and (is_sheet_gone or (len(sheets) > 1 and len(best.settled) < len(old.sketches))):
        tried = [] if is_sheet_gone else [best]
        for sheet in sheets:
            for options in [same] if same.header_row is None else [same, detected]:
                with suppress(DataError):
                    tried.append(_matching(old, earlier, read, replace(options, sheet=sheet)))
    return max(tried, key=_fit, default=best)
