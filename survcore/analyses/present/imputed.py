"""What goes with any result of imputed data: its assumption, its checks, and the complete cases."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.dependence import events_words
from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.present.forests import side_by_side
from survcore.analyses.present.ratios import ratio_rows
from survcore.cohort.recoding import as_category
from survcore.engine.inputs import INCOMPLETE
from survcore.figures.description import Axis, Line, Points
from survcore.figures.figure import Figure
from survcore.models.fitted import Fitted
from survcore.models.regression import Model
from survcore.runtime.arrays import Array
from survcore.study.copies import Copies
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, tr, value_text
from survcore.text.notes import doubt, of_kind, remark
from survcore.text.statements import cited, paragraph

_MOST_CHAINS, _UNMIXED, _MOSTLY_MISSING = 6, 1.2, 0.5


def _values(copies: Copies, column: str) -> tuple[pd.Series, pd.Series]:
    """Those observed, and those imputed in every copy."""
    gaps, frames = copies.imputed.missing[column].to_numpy(), copies.imputed.frames
    return frames[0][column][~gaps], pd.concat([frame[column][gaps] for frame in frames], ignore_index=True)


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and values.nunique() > 6


def _distributions(label: str, observed: pd.Series, imputed: pd.Series) -> Figure:
    title = tr("{column}: observed and imputed", column=label)
    series = {tr("Observed"): observed, tr("Imputed"): imputed}
    share = Axis(tr("Share of the values"), 0, percent=True)
    if _is_number(observed):
        edges = np.linspace(observed.quantile(0.005), observed.quantile(0.995), 21)
        heights = (
            np.histogram(values.clip(edges[0], edges[-1]), edges)[0] / len(values)
            for values in series.values()
        )
        lines = (
            Line(edges, np.append(values, values[-1]), name, i, step=True)
            for i, (name, values) in enumerate(zip(series, heights))
        )
        return Figure(tuple(lines), Axis(label), share, title)
    levels = list(as_category(observed).cat.categories)
    shares = (
        as_category(values).value_counts(normalize=True).reindex(levels, fill_value=0).to_numpy()
        for values in series.values()
    )
    points = (
        Points(values, np.arange(len(levels)) + 0.24 * i - 0.12, name, i, "square")
        for i, (name, values) in enumerate(zip(series, shares))
    )
    return Figure(tuple(points), replace(share, high=1.02), Axis(categories=tuple(levels)), title)


def _trace(label: str, chains: Array, is_mean: bool) -> Figure:
    rounds = np.arange(1.0, chains.shape[1] + 1)
    lines = tuple(Line(rounds, chain, colour=i) for i, chain in enumerate(chains[:_MOST_CHAINS]))
    name = tr("Mean of the imputed values") if is_mean else tr("Share of the commonest level")
    return Figure(
        lines,
        Axis(tr("Round"), 1, rounds[-1]),
        Axis(name),
        tr("{column}: convergence of the first copies", column=label),
    )


def _summary(values: pd.Series, like: pd.Series) -> str:
    if _is_number(like):
        return f"{formats.number(values.mean())} ({formats.number(values.std())})"
    commonest = like.mode().iloc[0]
    return tr(
        "{name}: {text}",
        name=value_text(commonest),
        text=formats.number((values == commonest).mean(), "percent"),
    )


def _doubts(study: Study, copies: Copies, output: Output) -> list[str]:
    mixing = copies.imputed.convergence()[copies.filled_in]
    shares = copies.imputed.missing[copies.filled_in].mean()
    notes = list[str]()
    # With few copies, the ratio itself is too uncertain to doubt them.
    if unmixed := list(mixing.index[mixing > _UNMIXED + 1 / copies.options.copies]):
        notes.append(
            doubt(
                tr(
                    "The imputation of {columns} has not settled.", columns=listing(map(study.label, unmixed))
                ),
                tr("Remove a covariate that nearly repeats it."),
            )
        )
    if rare := list(shares.index[shares > _MOSTLY_MISSING]):
        notes.append(
            tr(
                "{columns} is missing for most patients, so the result rests heavily on the imputation.",
                columns=listing(map(study.label, rare)),
            )
        )
    if of_kind(output.notes, INCOMPLETE):
        notes.append(
            remark(tr("The exposure, groups, and what places a patient in the life table are never imputed."))
        )
    return notes


def _checks(study: Study, copies: Copies) -> tuple[list[Figure], Table]:
    values = {column: _values(copies, column) for column in copies.filled_in}
    drawn = [_distributions(study.label(column), *both) for column, both in values.items()]
    drawn += [
        _trace(study.label(c), copies.imputed.chains[c], seen.dtype.kind in "iuf")
        for c, (seen, _) in values.items()
    ]
    missing = copies.imputed.missing[copies.filled_in]
    columns = [
        words(tr("Column"), map(study.label, values)),
        counts(tr("Missing"), missing.sum()),
        figures(tr("Share"), missing.mean(), "percent"),
        words(tr("Observed: mean (SD), or share"), (_summary(seen, seen) for seen, _ in values.values())),
        words(tr("Imputed"), (_summary(made, seen) for seen, made in values.values())),
        figures(tr("Convergence (1 is best)"), copies.imputed.convergence()[copies.filled_in], "fixed"),
    ]
    return drawn, Table(tr("Imputed values"), columns)


def with_imputation(
    study: Study, copies: Copies | None, output: Output, checks: bool = True, names_file: bool = False
) -> Output:
    """Say that values were imputed, and how. With `checks`, show them beside those observed."""
    if copies is None:
        return output
    count, total = tr("Values were imputed for {n} patients.", n=copies.incomplete), len(study.patients)
    if output.analysed and output.analysed.patients != total:
        count = tr(
            "Values were imputed for {n} patients, out of {total} in all.", n=copies.incomplete, total=total
        )
    if names_file:
        count = tr("{name}: {text}", name=study.cohort.name, text=count)
    assumption = tr(
        "{count} This assumes that, among patients with the same outcome and the same other covariates, "
        "those with a missing value are like those without. No data can check that.",
        count=count,
    )
    method = tr(
        "Missing values of {columns} were imputed {m} times by chained equations (predictive mean matching "
        "for numbers, multinomial regression for categories; seed {seed}), from {predictors}, the event and "
        "the Nelson-Aalen cumulative hazard, assuming them missing at random.",
        columns=enumerated(map(study.label, copies.filled_in)),
        m=copies.options.copies,
        seed=str(copies.options.seed),
        predictors=listing(map(study.label, copies.predictors), 60),
    )
    if checks:
        drawn, table = _checks(study, copies)
        output = replace(output, figures=[*output.figures, *drawn], tables=[*output.tables, table])
    # Beside a described patient, the shorter words would seem to be about that patient's values.
    said = tr("Missing values are imputed.") if checks else tr("The cohort's missing values are imputed.")
    pooling = cited(tr("Estimates were pooled by Rubin's rules."), "rubin-1987")
    return replace(
        output,
        sentence=output.sentence if output.imputed else f"{output.sentence} {said}".strip(),
        notes=[*output.notes, *_doubts(study, copies, output), assumption],
        method=paragraph(output.method, cited(method, "aalen-1978", "white-2009"), pooling),
        seed=copies.options.seed,
        imputed=True,
    )


def _complete_case_notes(fitted: Fitted[Any]) -> list[str]:
    """Count the patients behind the column of complete cases, which the caption does not."""
    study = fitted.study.complete_cases
    complete = fitted.family.analysed(study, fitted.model, fitted.family.rows(study, fitted.model))
    if complete.events is None or not complete.patients:
        return []
    return [
        remark(
            tr(
                "The complete cases are {n} patients, with {events}.",
                n=complete.patients,
                events=events_words(study, complete),
            )
        )
    ]


def resting_on(fitted: Fitted[Any], output: Output, checks: bool = False) -> Output:
    """Give a result the facts of its model: whom it used, whom it left out, and what was imputed."""
    notes = [*output.notes, *of_kind(fitted.fit.notes, INCOMPLETE)]
    if checks and fitted.copies:
        notes += _complete_case_notes(fitted)
    analysed = (output.analysed or fitted.analysed).matched_with(fitted.population)
    output = replace(output, analysed=analysed, notes=list(dict.fromkeys(notes)))
    return with_imputation(fitted.study, fitted.copies, output, checks)


def beside_complete_cases(
    fitted: Fitted[Model], name: str, pooled: pd.DataFrame, title: str = ""
) -> tuple[list[Figure], list[Table]]:
    """Set the pooled rows of ratios beside those of the complete cases, if these can be fitted."""
    study = fitted.study
    series = {tr("Imputed"): pooled}
    with suppress(DataError):
        series[tr("Complete cases")] = ratio_rows(study, fitted.complete_cases.fit, fitted.model.intermediate)
    drawn, tables = side_by_side(study, title or name, name, series)
    lost = pooled[~pooled["curved"]].drop_duplicates("label").set_index("label")["fmi"]
    return drawn, [
        replace(
            table,
            columns=[
                *table.columns,
                figures(tr("Missing information"), lost.reindex(table.columns[0].shown), "percent"),
            ],
        )
        for table in tables
    ]
