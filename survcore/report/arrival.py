"""A file and an analysis that wait to be matched. Until then, neither has changed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from survcore.analyses.registry import texts_in
from survcore.cohort.extracts.dependants import lost_roles, with_offspring, without
from survcore.cohort.extracts.matching import Matching, Read, match
from survcore.cohort.extracts.sheets import on_sheets, proposed_sheets
from survcore.cohort.settings import Settings
from survcore.cohort.sources import Source
from survcore.report.saved import Saved, outline_in
from survcore.text.i18n import clauses, listing, tr
from survcore.text.notes import doubt, remark


@dataclass(frozen=True)
class Arrival:
    source: Source
    analysis: Saved
    matching: Matching
    sheets: Mapping[str, str | None]  # the new name of each joined sheet that has gone
    is_opened: bool = False  # whether the analysis comes from a saved file, and not from the work in hand

    @classmethod
    def of(cls, source: Source, read: Read, analysis: Saved, frame: pd.DataFrame | None = None) -> "Arrival":
        """`frame` is the earlier file, while it is open."""
        matching = match(outline_in(analysis, frame), analysis.settings.reading, read)
        return cls(
            source, analysis, matching, proposed_sheets(analysis.settings.joins, matching.reading, read)
        )

    @property
    def asks(self) -> bool:
        return self.matching.asks or bool(self.sheets)

    @property
    def removable(self) -> list[str]:
        """In words, the preparation that needs a column which the new file lacks."""
        return without(self.analysis.settings, self.matching.missing)[1]

    @property
    def losses(self) -> list[str]:
        """What the missing columns will cost."""
        settings, missing, losses = self.analysis.settings, self.matching.missing, []
        if roles := lost_roles(settings, missing):
            losses.append(
                tr(
                    "You will have to choose other columns for the roles of: {columns}.",
                    columns=listing(roles),
                )
            )
        if self.removable:
            losses.append(
                tr("These need a column that this file lacks: {things}.", things=clauses(self.removable))
            )
        lost = with_offspring(settings, missing)
        report = enumerate(self.analysis.report, 1)
        if results := [number for number, item in report if lost & texts_in((item.analysis, item.view))]:
            losses.append(
                tr(
                    "Results of the report that stay, but cannot be computed: {numbers}.",
                    numbers=listing(results, 30),
                )
            )
        if models := [name for name, kept in self.analysis.models.items() if lost & texts_in(kept.model)]:
            losses.append(
                tr("Kept models that stay, but cannot be fitted: {names}.", names=listing(models, 30))
            )
        return losses

    def agreed(self, removing: bool = False) -> tuple[Settings, list[str]]:
        """Return the settings for the new file, and notes on what differs."""
        settings, notes = self.analysis.settings, self.matching.notes
        settings = replace(
            settings, reading=self.matching.agreed_options, joins=on_sheets(settings.joins, self.sheets)
        )
        notes += [
            remark(tr("The sheet “{sheet}” is read.", sheet=sheet)) for sheet in self.sheets.values() if sheet
        ]
        if removing:
            notes.append(doubt(tr("Removed with them: {things}.", things=clauses(self.removable))))
            settings = without(settings, self.matching.missing)[0]
        return settings, notes
