"""A cohort without the steps that fail, so that the forms which can mend them still have a table."""

from contextlib import suppress

import pandas as pd

from survcore.cohort.cohort import Cohort
from survcore.cohort.preparation import Prepared
from survcore.cohort.recoding import apply_recodes
from survcore.io.reading import Reading
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError


class _Workable(Cohort):
    @lazy
    def laid_out(self) -> Reading:
        with suppress(DataError):
            return super().laid_out
        return self.file

    @lazy
    def prepared(self) -> Prepared:
        return self.attempted

    @lazy
    def reading(self) -> Reading:
        with suppress(DataError):
            return super().reading
        return self.prepared.reading

    @lazy
    def uncoded(self) -> pd.DataFrame:
        with suppress(DataError):
            return super().uncoded
        return self.reading.frame

    @lazy
    def everyone(self) -> pd.DataFrame:
        frame = self.uncoded
        for recode in self.settings.recodes:
            with suppress(DataError):
                frame = apply_recodes(frame, [recode])
        return frame


def workable(cohort: Cohort) -> Cohort:
    """Return the cohort itself if its table can be made. Any other is for forms, and never for a result."""

    def make() -> Cohort:
        with suppress(DataError):
            if cohort.everyone is not None:
                return cohort
        return _Workable(cohort.file, cohort.settings, cohort.name, cohort.simulated, cohort.others)

    return cohort.memory.get("workable", make)
