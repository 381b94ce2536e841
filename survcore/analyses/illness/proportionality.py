"""Whether each ratio of the illness-death model holds over time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, p_values, ranges, words
from survcore.analyses.present.ratios import covariate_label, ratio_rows
from survcore.analyses.present.tables import tests_table
from survcore.analyses.present.times import interval_column
from survcore.engine.design import covariate_name
from survcore.engine.results import holm
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.illness.goodness import goodness
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.families.illness_death import IllnessOf, move_name
from survcore.models.fitted import Fitted
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import cited, paragraph

_RATIOS = ["estimate", "lower", "upper"]


def _by_band(fit: IllnessDeathFit, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each term's ratios over time, for the step that its label names."""
    tables = {name: fit.ratios_over_time(name) for name in rows.index}
    return {name: table.assign(**table[_RATIOS] ** rows["step"][name]) for name, table in tables.items()}


def _figure(study: Study, row: pd.Series, bands: pd.DataFrame) -> Figure:
    labels = [f"{interval} {study.clock.unit_name}" for interval in interval_column(study, bands).shown]
    ratios = pd.DataFrame([*bands[_RATIOS].to_numpy(), row[_RATIOS].to_numpy(float)], columns=_RATIOS)
    figure = charts.forest([*labels, tr("All times together")], {"": ratios}, tr("Hazard ratio"))
    return replace(figure, title=row["label"])


def _change(study: Study, rows: pd.DataFrame, bands: dict[str, pd.DataFrame]) -> str:
    """Give in figures the term that changes most."""
    spread = pd.Series(
        {name: abs(np.diff(np.log(bands[name]["estimate"].iloc[[0, -1]]))[0]) for name in rows.index}
    )
    if spread.isna().all():
        return ""
    first, last = bands[spread.idxmax()].iloc[0], bands[spread.idxmax()].iloc[-1]
    return tr(
        "The hazard ratio for “{label}” goes from about {early} before {first} to about {late} after {last}.",
        label=rows["label"][spread.idxmax()].partition(" | ")[2],
        early=formats.number(first["estimate"], "ratio"),
        late=formats.number(last["estimate"], "ratio"),
        first=study.clock.length(first["stop"]),
        last=study.clock.length(last["start"]),
    )


def proportionality(fitted: Fitted[IllnessOf]) -> Output:
    study, fit = fitted.study, fitted.fit
    rows = ratio_rows(study, fit, part_name=move_name).loc[fit.covariance.index]
    if rows.empty:
        raise DataError(tr("Tick at least one covariate."))
    rows["tested"] = [f"{term.prefix}: {covariate_name(term.covariate)}" for term in rows["term"]]
    rows["covariate"] = [covariate_label(study, covariate_name(term.covariate), fit) for term in rows["term"]]
    tests, bands = fit.proportionality(), _by_band(fit, rows)
    corrected = holm(tests["p"].drop("global"))
    if corrected.isna().all():
        raise DataError(tr("Too few moves were seen to tell whether a ratio changes over time."))
    ranked = rows.iloc[np.argsort(tests["p"][rows["tested"]].to_numpy(), kind="stable")]
    worst, p = ranked.iloc[0], formats.p_phrase(corrected.min())
    notes = [
        remark(
            tr(
                "The ratios by band of time are approximate, and an illness that nobody saw is "
                "counted by its probability."
            )
        )
    ]
    sentence = tr(
        "No hazard ratio clearly changes over time (smallest {p}, allowing for the number of tests).", p=p
    )
    if len(changing := ranked[corrected[ranked["tested"]].to_numpy() < 0.05]):
        finding = tr(
            "The association of {column} with {move} changes over time ({p}, allowing for the number of "
            "tests).",
            column=worst["covariate"],
            move=worst["part"].lower(),
            p=p,
        )
        sentence = f"{finding} {_change(study, ranked[ranked['tested'] == worst['tested']], bands)}".strip()
        averaged = tr(
            "These ratios are only averages over time: {labels}.", labels=listing(changing["label"])
        )
        notes.append(
            doubt(averaged, tr("If the covariate has a few levels, stratify by it under “More options”."))
        )
    if poor := goodness(fit).poorly_described:
        misfit = tr("The Weibull shape does not describe: {moves}.", moves=listing(map(move_name, poor)))
        notes.insert(0, doubt(misfit, tr("That can mislead this check, so repeat it with splines.")))
    if fitted.model.model.clock == "reset":
        notes.append(remark(tr("Death after illness depended on the time since onset.")))
    labels = dict(zip(rows["tested"], rows["part"] + " | " + rows["covariate"])) | {
        "global": tr("All together")
    }
    tested = tests_table(tr("Test of proportional hazards"), tests.rename(labels))
    holm_column = p_values(corrected.reindex(tests.index), tr("p, allowing for the number of tests"))
    listed = pd.concat(bands.values(), keys=rows["label"]).droplevel(1)
    by_band = [
        words(tr("Covariate"), listed.index),
        interval_column(study, listed),
        ranges(tr("Hazard ratio"), listed, "ratio", tr("not estimable")),
    ]
    statement = tr(
        "Proportionality was checked, for each covariate and transition, by a score test of a trend in its "
        "coefficient over four bands of time, under interval censoring and with Holm's correction."
    )
    return Output(
        tr("Proportionality in the illness-death model"),
        sentence,
        [_figure(study, row, bands[name]) for name, row in ranked.iterrows()],
        [
            replace(tested, columns=[*tested.columns, holm_column]),
            Table(tr("Hazard ratio by band of time"), by_band),
        ],
        [*fit.notes, *notes],
        paragraph(fitted.method, cited(statement, "holm-1979")),
        tests,
    )
