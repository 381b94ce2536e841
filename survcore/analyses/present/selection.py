"""A selection of covariates, in any model, as tables and words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, p_values, words
from survcore.analyses.present.forests import ratio_forest, side_by_side
from survcore.analyses.present.ratios import ratio_rows, ratio_table
from survcore.cohort.sources import ignored_notes
from survcore.engine.design import Within, covariate_columns, covariate_name
from survcore.engine.replicates import Progress
from survcore.estimators.survival.selection import Selection, select_covariates
from survcore.figures.figure import Figure
from survcore.models.family import Call
from survcore.models.regression import AFTER
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import paragraph

Removal = Literal["likelihood-ratio", "wald"]


def _tables(selection: Selection, labels: Mapping[str, str]) -> tuple[str, list[Table], list[str]]:
    table, steps = selection.table.rename(labels), selection.steps
    headers = {
        "screened": tr("Strategy 1: screened in"),
        "strategy_1": tr("Strategy 1: kept"),
        "strategy_2": tr("Strategy 2: kept"),
    }
    kept = [words(tr("Covariate"), table.index), p_values(table["univariate_p"], tr("Univariate p"))]
    kept += [words(header, np.where(table[name], tr("yes"), "")) for name, header in headers.items()]
    history = [
        words(tr("Strategy"), steps["strategy"]),
        words(tr("Removed"), steps["removed"].map(labels)),
        p_values(steps["p"]),
        words(tr("Coefficient that moved most"), (labels.get(name, name) for name in steps["most_moved"])),
        figures(tr("Its change"), steps["change"], "percent"),
        words(tr("30% or more"), np.where(steps["confounding"], tr("yes"), "")),
        figures(tr("Chi-square"), steps["statistic"], "fixed"),
        counts(tr("Degrees of freedom"), steps["df"]),
    ]
    if steps["deviance"].notna().any():
        history += [
            figures(tr("Deviance left"), steps["deviance"], "fixed"),
            figures(tr("Per degree of freedom"), steps["deviance"] / steps["deviance_df"], "fixed"),
        ]
    first, second = (
        listing(table.index[table[name]], 40) or tr("nothing") for name in ("strategy_1", "strategy_2")
    )
    sentence = (
        tr("Both strategies keep: {kept}.", kept=first)
        if first == second
        else tr(
            "Strategy 1, which first screens each covariate alone, keeps: {first}. Strategy 2, which starts "
            "from all of them, keeps: {second}.",
            first=first,
            second=second,
        )
    )
    flagged = listing(dict.fromkeys(steps.loc[steps["confounding"].astype(bool), "removed"].map(labels)))
    notes = [
        doubt(
            tr(
                "Removing {columns} moved another coefficient by 30% or more, which may mean confounding.",
                columns=flagged,
            ),
            tr("Consider forcing it in."),
        )
    ] * bool(flagged)
    return (
        sentence,
        [Table(tr("What each strategy kept"), kept), Table(tr("Steps"), history)],
        [*selection.notes, *notes],
    )


def _final_ratios(
    study: Study, name: str, rows: Mapping[int, pd.DataFrame]
) -> tuple[list[Figure], list[Table]]:
    """The final model, or each strategy's where they differ."""
    if list(rows[1]["label"]) == list(rows[2]["label"]):
        return ratio_forest(study, name, rows[1]), ratio_table(name, rows[1])
    return side_by_side(study, name, name, {tr("Strategy {n}", n=n): ratios for n, ratios in rows.items()})


@dataclass(frozen=True)
class Rules:
    forced: tuple[str, ...]
    screen: float
    stay: float
    test: Removal


def _method(rules: Rules, test: str) -> str:
    return tr(
        "Covariates were screened by univariate Wald tests (p < {screen}), then removed one by one by "
        "{tests} (p > {stay}); elimination from the full model was run as a check.",
        screen=rules.screen,
        stay=rules.stay,
        tests=tr("Wald tests") if test == "wald" else tr("likelihood-ratio tests"),
    )


def _labels(
    study: Study, covariates: Any, intermediate: str | None, part_name: Callable[[str], str]
) -> dict[str, str]:
    labels = {}
    for part, terms in covariates.items() if isinstance(covariates, Mapping) else [(None, covariates)]:
        key, heading = ("", "") if part is None else (f"{part}: ", f"{part_name(str(part))} | ")
        for term in terms:
            names = [study.label(str(intermediate) if c == AFTER else c) for c in covariate_columns([term])]
            if isinstance(term, Within):
                labels[key + term.column] = heading + names[0]
                names[1] = tr("time")
            labels[key + covariate_name(term)] = heading + " × ".join(names)
    return labels


def selected(
    study: Study,
    key: str,
    call: Call,
    covariates: Any,
    rules: Rules,
    progress: Progress | None,
    method: str,
    name: str = "",
    intermediate: str | None = None,
    part_name: Callable[[str], str] = str,
) -> Output:
    """`covariates` is one list, or one by transition or cause. `name` is that of the ratios."""
    every = (
        [term for group in covariates.values() for term in group]
        if isinstance(covariates, Mapping)
        else covariates
    )
    if not every:
        raise DataError(tr("Tick at least one covariate."))
    forced = [
        term for term in every if not isinstance(term, tuple) and covariate_columns([term])[0] in rules.forced
    ]
    columns = covariate_columns(every)
    unknown = ignored_notes((name, columns) for name in rules.forced if name not in columns)
    options: dict[str, Any] = vars(rules) | {"forced": forced} | call.options
    selection = study.memory.get(
        key_of("selection", key, rules),
        lambda: select_covariates(
            call.estimator, call.data, covariates=covariates, progress=progress, **options
        ),
    )
    rows = {n: ratio_rows(study, fit, intermediate, part_name) for n, fit in selection.fits.items()}
    labels = {name: label for group in rows.values() for name, label in group["label"].items()}
    sentence, tables, notes = _tables(selection, labels | _labels(study, covariates, intermediate, part_name))
    drawn, ratios = _final_ratios(study, name or tr("Hazard ratio"), rows)
    if selection.test != rules.test:
        notes.append(remark(tr("With robust errors, likelihood ratios are no test, so Wald's was used.")))
    return Output(
        tr("Selection of covariates"),
        sentence,
        drawn,
        [*tables, *ratios],
        [*unknown, *notes, *selection.fits[1].notes, *call.notes],
        paragraph(method, _method(rules, selection.test)),
        selection,
    )
