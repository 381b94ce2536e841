"""A selection of covariates, in any model, as tables and words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from survcore.analyses.output import Table, figures, p_values, words
from survcore.analyses.parts.forests import ratio_forest, side_by_side
from survcore.analyses.parts.ratios import ratio_table
from survcore.figures.figure import Figure
from survcore.i18n import listing, tr
from survcore.study.study import Study
from survcore.survival.selection import Selection


def selection_tables(found: Selection, labels: Mapping[str, str]) -> tuple[str, list[Table], list[str]]:
    """The sentence, tables and notes of any selection."""
    table, steps = found.table.rename(labels), found.steps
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
        words(tr("Coefficient that moved most"), steps["most_moved"]),
        figures(tr("Its change"), steps["change"], "percent"),
        words(tr("30% or more"), np.where(steps["confounding"], tr("yes"), "")),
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
        tr(
            "Removing {columns} moved another coefficient by 30% or more, which may mean confounding. "
            "Consider forcing it in.",
            columns=flagged,
        )
    ] * bool(flagged)
    return (
        sentence,
        [Table(tr("What each strategy kept"), kept), Table(tr("Steps"), history)],
        [*found.notes, *notes],
    )


def selected_ratios(
    study: Study, name: str, rows: Mapping[int, pd.DataFrame]
) -> tuple[list[Figure], list[Table]]:
    """The final model, or each strategy's where they differ."""
    if list(rows[1]["label"]) == list(rows[2]["label"]):
        return ratio_forest(study, name, rows[1]), ratio_table(name, rows[1])
    return side_by_side(study, name, name, {tr("Strategy {n}", n=n): own for n, own in rows.items()})


def selection_method(screen: float, stay: float) -> str:
    return tr(
        "Covariates were screened by univariate Wald tests (p < {screen}), then removed one by one by "
        "likelihood-ratio tests (p > {stay}); elimination from the full model was run as a check.",
        screen=screen,
        stay=stay,
    )
