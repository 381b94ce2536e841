"""The Describe page's analyses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.describe.visits import VisitColumns, visits_in_order
from survcore.analyses.grouping.dependence import size_words
from survcore.analyses.grouping.groups import BY_OUTCOME, GROUP, By, grouped, grouped_patients
from survcore.analyses.output import Output, Table, counts, figures, p_values, words
from survcore.analyses.registry import Options, method
from survcore.cohort import description
from survcore.cohort.description import EXACT_SEED
from survcore.cohort.recoding import as_category
from survcore.engine.inputs import require_columns
from survcore.figures import charts
from survcore.runtime.options import ColumnNames
from survcore.study.analysed import Analysed, analysed_in
from survcore.study.columns import EVENT
from survcore.study.designs import EVERY_DESIGN
from survcore.study.study import Study
from survcore.study.tables import changing
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import remark
from survcore.text.statements import paragraph

_MOST_LEVELS = 30


def _share(count: float, total: float) -> str:
    return (
        f"{formats.number(count, 'count')} ({formats.number(count / total, 'percent')})"
        if total
        else formats.BLANK
    )


def _measured_rows(label: str, samples: list[np.ndarray]) -> list[tuple[str, list[str]]]:
    def mean(values: np.ndarray) -> str:
        spread = values.std(ddof=1) if len(values) > 1 else np.nan
        return f"{formats.number(values.mean())} ({formats.number(spread)})"

    def median(values: np.ndarray) -> str:
        return formats.interval(
            dict(zip(("estimate", "lower", "upper"), np.quantile(values, [0.5, 0.25, 0.75])))
        )

    names = (tr("{label}, mean (SD)", label=label), "    " + tr("median (quartiles)"))
    return [
        (name, [summary(sample) if len(sample) else formats.BLANK for sample in samples])
        for name, summary in zip(names, (mean, median))
    ]


def _characteristics(
    study: Study, columns: Sequence[str], data: pd.DataFrame, group: pd.Series | None, title: str
) -> Table:
    require_columns(data, columns)
    compared = group is not None
    group = (
        pd.Series(pd.Categorical.from_codes(np.zeros(len(data), int), [""]), data.index)
        if group is None
        else group.cat.remove_unused_categories()
    )
    members = [
        np.ones(len(data), bool),
        *((group == level).to_numpy() for level in group.cat.categories if compared),
    ]
    rows: list[tuple[str, list[str]]] = []
    tests: dict[int, tuple[float, float]] = {}
    for column in columns:
        levels, absent, place = study.cohort.levels(column, 5), data[column].isna().to_numpy(), len(rows)
        if levels is None:
            samples = [data[column].to_numpy(float)[member & ~absent] for member in members]
            rows += _measured_rows(study.label(column), samples)
            tests[place] = description.rank_p(samples[1:]), description.mean_difference(samples[1:])
        elif len(levels) > _MOST_LEVELS:
            rows.append(
                (
                    tr("{label}: {n} levels, not listed", label=study.label(column), n=len(levels)),
                    [""] * len(members),
                )
            )
        else:
            values = as_category(data[column])
            table = description.cross_counts(values, group)
            shown = np.column_stack([values.value_counts(sort=False), table])[:, : len(members)]
            rows.append((study.label(column), [""] * len(members)))
            rows += [
                ("    " + level, list(map(_share, level_counts, shown.sum(axis=0))))
                for level, level_counts in zip(values.cat.categories, shown)
            ]
            tests[place] = description.independence_p(table), description.share_difference(table)
        if absent.any():
            rows.append(
                (
                    "    " + tr("missing"),
                    [formats.number(np.sum(member & absent), "count") for member in members],
                )
            )
    headers = [
        f"{name} (n = {formats.number(member.sum(), 'count')})"
        for name, member in zip(
            [tr("All rows") if study.cohort.is_in_pieces else tr("All patients"), *group.cat.categories],
            members,
        )
    ]
    built = [words(tr("Characteristic"), (name for name, _ in rows))]
    built += [
        replace(words(header, (cells[j] for _, cells in rows)), style="summary")
        for j, header in enumerate(headers)
    ]
    if compared:
        p, difference = np.array([tests.get(i, (np.nan, np.nan)) for i in range(len(rows))]).reshape(-1, 2).T
        for tested in (p_values(p), figures(tr("Standardised difference"), difference, "fixed")):
            built.append(
                replace(tested, shown=[text if i in tests else "" for i, text in enumerate(tested.shown)])
            )
    return Table(title, built)


def first_row_notes(study: Study, columns: Sequence[str]) -> list[str]:
    if not (changes := changing(study.rows, columns)):
        return []
    note = tr(
        "Each patient counts once, with their first value of: {columns}.",
        columns=listing(map(study.label, changes)),
    )
    return [note]


def _is_of_visits(options: Options) -> bool:
    return options.get("first_visit") is not None


def _patients(
    study: Study, columns: Sequence[str], first_visit: VisitColumns | None
) -> tuple[pd.DataFrame, list[str]]:
    if first_visit is None:
        return study.patients, first_row_notes(study, columns)
    sample = visits_in_order(study, first_visit)
    note = remark(tr("Each patient counts once, as they were at their first visit."))
    first_visits = sample.frame.drop_duplicates(first_visit.subject).index
    return study.cohort.everyone.loc[first_visits], [*sample.notes, note]


def _analysed(
    study: Study, patients: pd.DataFrame, first_visit: VisitColumns | None, left_out: int = 0
) -> Analysed:
    """Count everyone described. `left_out` is the most that any one line lacks."""
    everyone = Analysed(len(patients), len(patients)) if first_visit else analysed_in(study, study.rows)
    return replace(everyone, left_out=left_out, varies=left_out > 0)


@method("table_one", EVERY_DESIGN, own_columns=_is_of_visits)
def table_one(
    study: Study, columns: ColumnNames = (), by: By | None = None, first_visit: VisitColumns | None = None
) -> Output:
    patients, notes = _patients(study, [*columns, *(by.columns if by else [])], first_visit)
    groups = grouped(study, by, patients) if first_visit else grouped_patients(study, by)
    title = (
        tr("Characteristics by {column}", column=groups.title)
        if by
        else tr("Characteristics of the patients")
    )
    shown = [column for column in columns if by is None or column not in by.columns]
    sentence = tr("{n} patients, at their first visit.", n=len(patients))
    if first_visit is None:
        sentence = tr(
            "{size}, of whom {events} had the event studied.",
            size=size_words(study, len(patients)),
            events=int(patients[EVENT].sum()),
        )
    if by and (unplaced := int(groups.data[GROUP].isna().sum())):
        notes.append(tr("{n} patients belong to no group, and appear only under all patients.", n=unplaced))
    if by and by.column == BY_OUTCOME:
        notes.append(
            tr("Comparing by outcome ignores how long each patient was followed. Risk factors does not.")
        )
    table = _characteristics(study, shown, groups.data, groups.data[GROUP] if by else None, title)
    if groups.data[shown].isna().any(axis=None):
        observed = tr(
            "The table describes the values that were observed, and none is imputed. Shares and tests are "
            "among the patients who have a value."
        )
        notes.append(remark(observed))
    return Output(
        title,
        sentence,
        tables=[table],
        notes=notes,
        seed=EXACT_SEED,
        method=paragraph(
            tr(
                "Continuous characteristics were compared by the Kruskal-Wallis test, and categorical ones "
                "by the chi-square test or, where an expected count was below 5, an exact test."
            ),
            tr("The largest standardised difference between two groups was reported."),
        )
        if by
        else "",
        analysed=_analysed(study, patients, first_visit),
    )


@method("missing_values", EVERY_DESIGN, own_columns=_is_of_visits)
def missing_values(
    study: Study, columns: ColumnNames = (), first_visit: VisitColumns | None = None
) -> Output:
    patients, notes = _patients(study, columns, first_visit)
    absent = patients[require_columns(patients, columns)].isna()
    complete = ~absent.any(axis=1)
    listed = [
        words(tr("Covariate"), map(study.label, columns)),
        counts(tr("Missing"), absent.sum()),
        figures(tr("Share"), absent.mean(), "percent"),
    ]
    tables = [Table(tr("Missing values"), listed)]
    if not complete.all():
        group = pd.Series(
            pd.Categorical.from_codes((~complete).astype(int), [tr("Complete"), tr("Incomplete")]),
            complete.index,
        )
        tables.append(
            _characteristics(study, columns, patients, group, tr("Complete cases against the whole cohort"))
        )
    sentence = tr(
        "{complete} of {size} ({share:.1%}) have every covariate.",
        complete=int(complete.sum()),
        size=size_words(study, len(complete)),
        share=complete.mean(),
    )
    return Output(
        tr("Missing values"),
        sentence,
        tables=tables,
        notes=notes,
        analysed=_analysed(study, patients, first_visit),
    )


@method("associations", EVERY_DESIGN, own_columns=_is_of_visits)
def associations(study: Study, columns: ColumnNames = (), first_visit: VisitColumns | None = None) -> Output:
    patients, notes = _patients(study, columns, first_visit)
    labels = [study.label(column) for column in require_columns(patients, columns)]
    strength, p = description.associations(patients[list(columns)])
    pairs = sorted(map(tuple, np.argwhere(np.isfinite(strength))), key=lambda pair: -strength[pair])
    if not pairs:
        raise DataError(tr("Choose at least two covariates that vary."))
    names = [f"{labels[j]} – {labels[i]}" for i, j in pairs]
    gaps = patients[list(columns)].isna().to_numpy()
    left_out = max(int(np.sum(gaps[:, i] | gaps[:, j])) for i, j in pairs)
    listed = [
        words(tr("Pair"), names),
        figures(tr("Cramér's V"), (strength[pair] for pair in pairs), "fixed"),
        p_values(p[pair] for pair in pairs),
    ]
    return Output(
        tr("Association between covariates"),
        tr(
            "Cramér's V runs from 0 (unrelated) to 1. The strongest associations: {pairs}.",
            pairs=listing(names[:3]),
        ),
        [charts.heat_map(labels, strength)],
        [Table(tr("Association between covariates"), listed)],
        notes,
        seed=EXACT_SEED,
        method=tr(
            "Association between covariates was measured by Cramér's V and tested by the chi-square "
            "test, numbers being cut at their quartiles."
        ),
        analysed=_analysed(study, patients, first_visit, left_out),
    )
