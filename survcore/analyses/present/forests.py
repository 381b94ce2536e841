"""Forest plots as journals print them: a heading per covariate, its reference, patients and events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcore.analyses.grouping.dependence import count_header
from survcore.analyses.output import Table, words
from survcore.analyses.present.ratios import coefficient_columns, ratio_columns
from survcore.cohort.recoding import as_category
from survcore.engine.design import Term
from survcore.figures import charts
from survcore.figures.description import Points, TextColumn
from survcore.figures.figure import Figure
from survcore.study.columns import EVENT
from survcore.study.study import Study
from survcore.study.tables import count_patients
from survcore.text import formats
from survcore.text.i18n import tr, value_text


@dataclass(frozen=True)
class _Row:
    text: str
    column: str
    kind: str  # heading, reference, level (under a heading) or alone
    label: str | None = None  # of its ratio
    level: str | None = None  # the patients that it stands for, if not all


def _levels(study: Study, term: Term) -> tuple[str, str] | None:
    """Its reference and its own level, if it is one level of a plain covariate."""
    factor = term.factors[0]
    if len(term.factors) > 1 or factor.column not in study.cohort.everyone:
        return None
    if factor.levels is not None:
        return (value_text(factor.levels[0]), term.parts[0]) if len(factor.levels) > 1 else None
    return ("0", "1") if study.cohort.levels(factor.column, 2) == ["0", "1"] else None


def _outline(study: Study, ratios: pd.DataFrame) -> list[_Row]:
    """Where a model has several transitions or causes, these are the headings."""
    sections: dict[object, list[_Row]] = {}
    for label, column, part, term, held in ratios[["label", "column", "part", "term", "held"]].itertuples(
        index=False
    ):
        if part:
            rows = sections.setdefault(part, [_Row(part, column, "heading")])
            rows.append(_Row(label.removeprefix(f"{part} | "), column, "level", label))
        elif not held and (levels := _levels(study, term)):
            heading = _Row(study.label(study.cohort.source_of(column)), column, "heading")
            rows = sections.setdefault(
                (column, levels[0]), [heading, _Row(levels[0], column, "reference", level=levels[0])]
            )
            rows.append(_Row(levels[1], column, "level", label, levels[1]))
        else:
            levels = _levels(study, term)
            sections[label,] = [_Row(label, column, "alone", label, levels[1] if levels else None)]
    return [row for rows in sections.values() for row in rows]


def _sizes(study: Study, rows: list[_Row], ratios: pd.DataFrame, data: pd.DataFrame) -> list[TextColumn]:
    """A product of covariates, or an effect by period, has no patients of its own."""
    terms, sizes = dict(zip(ratios["label"], ratios["term"])), []
    levels = {
        column: as_category(data[column]) for column in {row.column for row in rows if row.level is not None}
    }
    for row in rows:
        members = data if row.level is None else data[(levels[row.column] == row.level).to_numpy()]
        has_own = row.level is not None or (
            row.label is not None and len(terms[row.label].factors) == 1 and row.column in data
        )
        sizes.append(
            [formats.number(n, "count") * has_own for n in (count_patients(members), members[EVENT].sum())]
        )
    return [
        TextColumn(header, cells, before=True)
        for header, cells in zip((count_header(study), tr("Events")), zip(*sizes))
    ]


def _forest(
    study: Study, name: str, series: Mapping[str, pd.DataFrame], data: pd.DataFrame | None = None
) -> list[Figure]:
    every = pd.concat(series.values()).drop_duplicates("label")
    if not (rows := _outline(study, every)):
        return []
    if len(series) > 2:  # each row is then tall, and there is no room for empty ones
        rows = [_Row(row.label, row.column, "alone", row.label) for row in rows if row.label is not None]
    labels = [row.label for row in rows]
    aligned = {
        key: ratios.drop_duplicates("label").set_index("label").reindex(labels)
        for key, ratios in series.items()
    }
    notes = {
        i: tr("Reference") * (row.kind == "reference") for i, row in enumerate(rows) if row.label is None
    }
    curved = set(every["label"][every["curved"]])
    notes |= {i: tr("see its curve") for i, row in enumerate(rows) if row.label in curved}
    figure = charts.forest(
        [row.text for row in rows],
        aligned,
        tr("{name} (95% CI)", name=name),
        [row.column for row in rows],
        notes=notes,
    )
    references = np.flatnonzero([row.kind == "reference" for row in rows]).astype(float)
    columns = list(figure.columns)
    if len(series) == 1:
        p = (
            "" if row.label is None else formats.p_value(p)
            for row, p in zip(rows, next(iter(aligned.values()))["p"])
        )
        columns.append(TextColumn("p", tuple(p), dispensable=True))
    return [
        replace(
            figure,
            layers=(*figure.layers, Points(np.ones(len(references)), references, marker="hollow")),
            columns=(*(() if data is None else _sizes(study, rows, every, data)), *columns),
            headings=tuple(i for i, row in enumerate(rows) if row.kind in ("heading", "alone")),
            indented=tuple(i for i, row in enumerate(rows) if row.kind in ("reference", "level")),
        )
    ]


def ratio_forest(
    study: Study, name: str, rows: pd.DataFrame, data: pd.DataFrame | None = None
) -> list[Figure]:
    """`data` holds the rows that the fit used."""
    return _forest(study, name, {"": rows}, data)


def side_by_side(
    study: Study, title: str, name: str, series: Mapping[str, pd.DataFrame], data: pd.DataFrame | None = None
) -> tuple[list[Figure], list[Table]]:
    """Several fits' rows, aligned by their labels."""
    labels = list(dict.fromkeys(label for rows in series.values() for label in rows["label"]))
    if not labels:
        return [], []
    aligned = {
        key: rows.drop_duplicates("label").set_index("label", drop=False).reindex(labels)
        for key, rows in series.items()
    }
    columns = [column for key, rows in aligned.items() for column in ratio_columns(key, rows)]
    further = {1 + 2 * i: coefficient_columns(rows, key) for i, (key, rows) in enumerate(aligned.items())}
    table = Table(title, [words(tr("Covariate"), labels), *columns], further=further)
    return _forest(study, name, series, data), [table]
