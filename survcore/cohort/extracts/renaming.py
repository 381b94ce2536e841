"""Reading a file under the names that an analysis already uses, so that nothing else has to change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from survcore.cohort.recoding import as_category
from survcore.io.numbers import whole_if_possible
from survcore.io.options import Ambiguous, ReadOptions
from survcore.io.reading import Reading
from survcore.text.i18n import tr

Value = TypeVar("Value")


def in_file_names(options: ReadOptions) -> ReadOptions:
    """Return the options that read a file under its own headers and levels."""
    columns = dict(options.columns) | {
        header: options.columns.get(name, ()) for header, name in options.names.items()
    }
    return replace(options, columns=columns, names={}, levels={})


def _relabelled(values: pd.Series, levels: Mapping[str, str]) -> pd.Series:
    category = as_category(values).cat
    names = [levels.get(level, level) for level in category.categories]
    numbers = pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all():  # the old file had codes where the new one has words
        return whole_if_possible(np.append(numbers, np.nan)[category.codes]).set_axis(values.index)
    order = list(dict.fromkeys(names))
    codes = np.append(pd.Index(order).get_indexer(names), -1)[category.codes]
    texts = pd.Series(pd.Categorical.from_codes(codes, order), values.index)
    # Only a file that orders its levels keeps their order.
    return texts if isinstance(values.dtype, pd.CategoricalDtype) else texts.astype("str")


def _applicable(names: Mapping[str, str], headers: Mapping[str, str]) -> dict[str, str]:
    """Drop each renaming that would give two columns one name, as it does on the earlier file."""
    present = {header: name for header, name in names.items() if header in headers}
    taken = [present.get(header, header) for header in headers]
    free = {header: name for header, name in present.items() if taken.count(name) == 1}
    return free if free == present else _applicable(free, headers)


def renamed(reading: Reading, options: ReadOptions) -> Reading:
    """Give a file's columns and levels their names in the analysis, with a note for each."""
    if not (options.names or options.levels):
        return reading
    names = _applicable(options.names, reading.kinds)
    frame = reading.frame.rename(columns=names)
    notes = [
        tr("The file's column “{header}” is read as “{column}”.", header=header, column=name)
        for header, name in names.items()
    ]
    kinds = {names.get(header, header): kind for header, kind in reading.kinds.items()}
    for column, levels in options.levels.items():
        present = list(as_category(frame[column]).cat.categories) if column in frame else []
        if used := {level: name for level, name in levels.items() if level in present}:
            frame = frame.assign(**{column: _relabelled(frame[column], used)})
            kinds[column] = "numbers" if frame[column].dtype.kind in "iuf" else "text"
            notes += [
                tr("Column “{column}”: “{level}” is read as “{name}”.", column=column, level=level, name=name)
                for level, name in used.items()
            ]

    def by_name(by_header: Mapping[str, Value]) -> dict[str, Value]:
        return {names.get(header, header): value for header, value in by_header.items()}

    return replace(
        reading,
        frame=frame,
        kinds=kinds,
        labels=by_name(reading.labels),
        unread=by_name(reading.unread),
        units=by_name(reading.units),
        errors=by_name(reading.errors),
        notes=(*reading.notes, *notes),
        questions=tuple(
            Ambiguous(asked.args[0], names.get(asked.column, asked.column), asked.answers, asked.is_safe)
            for asked in reading.questions
        ),
    )
