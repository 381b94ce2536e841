"""A study's completed copies. What was measured is imputed, and what is made from it is made again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from survcore.cohort.formulas import columns_in, computed_column
from survcore.cohort.preparation import taken_at
from survcore.cohort.recoding import apply_recode, recoded_name
from survcore.cohort.settings import Computed, Imputation
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.imputation.chained import Imputed, impute
from survcore.runtime.memory import key_of
from survcore.study.columns import CAUSE, ENTRY, EVENT, TIME
from survcore.study.designs import ONE_ROW_EACH
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr

Copy = TypeVar("Copy")
Value = TypeVar("Value")
_OTHER = "·other"


@dataclass(frozen=True)
class Copies:
    study: Study
    options: Imputation
    imputed: Imputed
    completed: list[pd.DataFrame]  # the columns that had gaps, indexed like the study's rows
    predictors: list[str]
    filled_in: list[str]  # the measured columns whose imputed values are analysed
    incomplete: int  # patients with a gap

    @property
    def studies(self) -> list[Study]:
        """The study, as each copy completes it."""
        return [self.study.completed(values) for values in self.completed]

    def filled(self, data: pd.DataFrame) -> list[pd.DataFrame]:
        """`data` holds the study's rows, perhaps each in several pieces."""
        places = self.completed[0].index.get_indexer(data.index)
        return [
            data.assign(**{name: values.array[places] for name, values in copy.items()})
            for copy in self.completed
        ]


def _formulas(study: Study, columns: Sequence[str]) -> list[Computed]:
    """Those behind `columns`, in the order in which they are computed. A date is never imputed."""
    cohort, needed, formulas = study.cohort, set(map(study.cohort.source_of, columns)), list[Computed]()
    for computed in reversed(study.settings.computed):
        inputs = columns_in(computed)
        usable = all(name in cohort.variables and name not in cohort.follow_up_columns for name in inputs)
        if computed.name in needed and usable and study.rows[computed.name].isna().any():
            needed, formulas = needed | set(inputs), [computed, *formulas]
    return formulas


def _remade(study: Study, frame: pd.DataFrame, formulas: list[Computed], raw: set[str]) -> pd.DataFrame:
    """`raw` names the columns that are in the file's own coding."""
    cohort = study.cohort
    for computed in formulas:
        years = taken_at(str(next(iter(computed.inputs), "")), cohort.prepared, study.settings)
        values, _ = computed_column(frame, computed, study.settings.roles, years)
        frame = frame.assign(**{computed.name: values})
    recodes = (
        recode
        for recode in study.settings.recodes
        if recode.column in frame and (recode.column in raw or recoded_name(recode) != recode.column)
    )
    return frame.assign(**{recoded_name(recode): apply_recode(frame, recode) for recode in recodes})


def _copies(
    study: Study, columns: list[str], known: Sequence[str], options: Imputation, progress: Progress | None
) -> Copies:
    rows, cohort, ends = study.rows, study.cohort, study.rows[EVENT]
    wanted = [*columns, *known, *require_columns(rows, options.auxiliary)]
    formulas = _formulas(study, wanted)
    made = {formula.name for formula in formulas}
    inputs = {name for formula in formulas for name in columns_in(formula)}
    measured = [name for name in rows if name in ({*map(cohort.source_of, wanted)} | inputs) - made]
    table = rows[[*measured, *rows.columns.intersection([TIME, ENTRY])]].assign(
        **{name: cohort.uncoded[name].array[study.places] for name in inputs - made},
        **{EVENT: ends, _OTHER: (rows[CAUSE] > 0) & ~ends},
    )
    imputed = impute(
        table,
        columns=measured,
        **study.follow_up,
        competing=_OTHER if table[_OTHER].any() else None,
        m=options.copies,
        seed=options.seed,
        progress=progress,
    )
    gaps = rows[columns].isna()
    completed = [
        _remade(study, frame, formulas, inputs | made)[gaps.columns[gaps.any()]] for frame in imputed.frames
    ]
    for recode in study.settings.recodes:
        name = recoded_name(recode)
        if "" in recode.levels.values() and any(
            name in copy and copy[name].isna().any() for copy in completed
        ):
            raise DataError(
                tr(
                    "A level of {column} is made missing, and it cannot be imputed here. Give it a name "
                    "again, and leave its patients out by a criterion if need be.",
                    column=study.label(name),
                )
            )
    behind = {
        *map(cohort.source_of, columns),
        *(name for formula in _formulas(study, columns) for name in columns_in(formula)),
    }
    return Copies(
        study,
        options,
        imputed,
        completed,
        measured,
        [name for name in imputed.chains if name in behind],
        int((gaps.any(axis=1) & rows[list(known)].notna().all(axis=1)).sum()),
    )


def can_impute(study: Study) -> bool:
    return study.design in ONE_ROW_EACH and not study.dependent_rows


def copies_of(
    study: Study, columns: Sequence[str], progress: Progress | None = None, known: Sequence[str] = ()
) -> Copies | None:
    """Return None if the study does not impute, or nothing is missing. `known` columns only predict."""
    if (options := study.view.imputation) is None:
        return None
    columns = [name for name in study.rows if name in require_columns(study.rows, columns)]
    if not study.rows[columns].isna().any(axis=None):
        return None
    if not can_impute(study):
        raise DataError(
            tr(
                "Imputation takes one row per patient, and these patients have several. Use the complete "
                "cases."
            )
        )
    return study.memory.get(
        key_of("copies", columns, known), lambda: _copies(study, columns, known, options, progress)
    )


def stage(progress: Progress | None, start: float, stop: float) -> Progress | None:
    """A part of a progress bar."""
    return None if progress is None else lambda share: progress(start + share * (stop - start))


def each_copy(
    work: Callable[[Copy], Value], copies: Sequence[Copy], progress: Progress | None = None
) -> list[Value]:
    answers = []
    for copy in copies:
        answers.append(work(copy))
        if progress is not None:
            progress(len(answers) / len(copies))
    return answers
