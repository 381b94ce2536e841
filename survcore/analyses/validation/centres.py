"""Whether centres differ once their case mix is allowed for, and whether they keep track of patients."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import are_patients, group_name
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.present.tables import without_empty_limits
from survcore.analyses.registry import method
from survcore.engine.inputs import categories, complete_rows, require_columns
from survcore.engine.intervals import z_value
from survcore.engine.refusals import require_centre_apart
from survcore.engine.replicates import Progress
from survcore.estimators.survival.cox import cox
from survcore.estimators.validation.centres import (
    censored_at,
    compare_centres,
    funnel_limits,
    outside_by_chance,
    pool_centres,
)
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.models.clusters import patient_cluster
from survcore.runtime.options import ColumnName, CovariateNames
from survcore.study.analysed import analysed_in
from survcore.study.columns import CAUSE, CLOSING, EVENT, SUBJECT, TIME
from survcore.study.copies import copies_of
from survcore.study.definitions import covariate_words
from survcore.study.designs import FROM_ORIGIN, Design
from survcore.study.study import Study
from survcore.study.tables import count_patients, entries_of
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, tr, value_text
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph

_CENTRE, _MOST_NAMED, _MOST_IN_FOREST = "·centre", 5, 30
_WARNING, _ALARM = 0.05, 0.002
_MOST_PREDICTING = 30  # centres that an imputation can take as a predictor
_LAGGING = 0.1  # of completeness, behind the other centres


def _completeness(rows: pd.DataFrame, horizon: float, is_last: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return Clark's, by centre: the time observed, and that which could have been."""
    seen, entry = rows[TIME].clip(upper=horizon), entries_of(rows)
    due = rows[CLOSING].clip(seen, horizon).fillna(horizon) if CLOSING in rows else horizon
    due = seen.where((rows[CAUSE] > 0) | ~is_last, due)
    return (seen - entry).groupby(rows[_CENTRE]).sum(), (due - entry).groupby(rows[_CENTRE]).sum()


def _shrunken(frames: Sequence[pd.DataFrame], horizon: float, **options: Any) -> pd.DataFrame:
    """Return each centre's gamma frailty, pooled over imputed copies on its logarithm."""
    entry = options.get("entry")
    fits = (
        cox(censored_at(rows, TIME, EVENT, horizon, entry), **options, frailty=_CENTRE) for rows in frames
    )
    tables = [fit.frailties() for fit in fits]
    if len(tables) == 1:
        return without_empty_limits(tables[0])
    # The limits are a posterior's, and uneven, so the spread between copies is added to each side.
    logs = np.log([table[["estimate", "lower", "upper"]] for table in tables])
    centre, between = logs[..., 0].mean(axis=0), (1 + 1 / len(logs)) * logs[..., 0].var(axis=0, ddof=1)
    below, above = np.sqrt(
        ((logs[..., 1:] - logs[..., :1]) ** 2).mean(axis=0).T + z_value(0.95) ** 2 * between
    )
    pooled = {"estimate": centre, "lower": centre - below, "upper": centre + above}
    return without_empty_limits(pd.DataFrame(pooled, tables[0].index).map(np.exp))


def _funnel(table: pd.DataFrame) -> Figure:
    is_dispersed = (table["dispersion"] > 1.01).any()
    table = table.assign(expected=table["expected"] / table["dispersion"])
    most, layers = 1.1 * table["expected"].max(), list[Line | Points]()
    for dash, (level, name) in enumerate(
        ((1 - _WARNING, tr("95% limits")), (1 - _ALARM, tr("99.8% limits"))), 1
    ):
        layers += [
            Line(x[x < 1.1 * most], y[x < 1.1 * most], name * side, NEUTRAL, dash=dash)
            for side, (x, y) in enumerate(funnel_limits(most, level))
        ]
    named = table[table["p"] < _WARNING].nsmallest(_MOST_NAMED, "p")
    others = table[~table.index.isin(named.index)].dropna(subset="estimate")
    layers.append(Points(others["expected"].to_numpy(), others["estimate"].to_numpy(), marker="square"))
    layers += [
        Points(np.array([row["expected"]]), np.array([row["estimate"]]), str(name), colour, "square")
        for colour, (name, row) in enumerate(named.iterrows(), 1)
    ]
    return Figure(
        (Rule(1.0), *layers),
        Axis(tr("Effective number of expected events") if is_dispersed else tr("Expected events"), 0, most),
        Axis(tr("Observed over expected"), 0, max(2.2, 1.15 * table["estimate"].max())),
        tr("Funnel plot"),
    )


def _sentence(table: pd.DataFrame) -> str:
    chance = outside_by_chance((table["expected"] / table["dispersion"]).to_numpy(), 1 - _WARNING)
    sentence = tr(
        "Centres outside the 95% limits: {n} of {total}, where chance alone gives {chance} on average.",
        n=int((table["p"] < _WARNING).sum()),
        total=len(table),
        chance=formats.number(chance, "fixed" if chance < 1 else "tenths"),
    )
    alarms = table.index[table["p"] < _ALARM]
    return " ".join(
        [
            sentence,
            tr("Outside the 99.8% limits: {names}.", names=listing(alarms))
            if len(alarms)
            else tr("None is outside the 99.8% limits."),
        ]
    )


def _notes(table: pd.DataFrame, is_dated: bool, absent: int, is_adjusted: bool) -> Iterator[str]:
    if is_dated and table["lagging"].any():
        yield tr(
            "Follow-up is less complete in {names}. A centre that loses its patients misses their "
            "events, and looks good.",
            names=listing(table.index[table["lagging"]]),
        )
    yield from table.attrs["notes"]
    if not is_dated:
        yield remark(
            tr(
                "Without dates of origin, a recent patient counts as lost, which makes a new centre "
                "look incomplete."
            )
        )
    if (low := (table["p"] < _WARNING) & (table["estimate"] < 1)).any():
        yield tr(
            "Before praising {names}, check that every event was recorded.", names=listing(table.index[low])
        )
    if absent:
        yield tr("Centres that are absent, since none of their patients has every covariate: {n}.", n=absent)
    if not is_adjusted:
        yield tr("No covariate is ticked, so a centre with sicker patients looks worse.")


def _statements(study: Study, covariates: Sequence[str], when: str) -> Iterator[str]:
    comparison = tr(
        "Each centre's events up to {time} were compared with those expected from a Cox model without "
        "centre, in a funnel plot with exact Poisson limits, and with its gamma frailty.",
        time=when,
    )
    yield cited(comparison, "cox-1972", "spiegelhalter-2005", "duchateau-2008")
    if covariates:
        names = enumerated(covariate_words(study, column) for column in covariates)
        yield tr("Each model was adjusted for {columns}.", columns=names)
    if study.dependent_rows:
        yield tr("The limits were widened by the design effect of the likeness of a patient's rows.")
    yield cited(
        tr(
            "Completeness of follow-up was the time observed over that which could have been (Clark's index)."
        ),
        "clark-2002",
    )


@method("centre_funnel", FROM_ORIGIN | Design.START_STOP, imputes=True)
def funnel(
    study: Study,
    centre: ColumnName,
    covariates: CovariateNames = (),
    time: float | None = None,
    progress: Progress | None = None,
) -> Output:
    require_centre_apart(centre, map(study.cohort.source_of, covariates))
    horizon, notes = time or nearest_to_five_years(study, usual_times(study)), list[str]()
    centres = study.rows[require_columns(study.rows, [centre])[0]]
    copies = copies_of(study, covariates, progress, [centre] if centres.nunique() <= _MOST_PREDICTING else [])
    studies = copies.studies if copies else [study]
    sample = complete_rows(studies[0].rows, [TIME, centre, *covariates])
    complete = study.rows.loc[sample.frame.index]
    rows = complete.loc[censored_at(complete, TIME, EVENT, horizon, study.follow_up.get("entry")).index]
    if late := count_patients(complete) - count_patients(rows):
        notes.append(remark(tr("Patients who enter at that time or later, and so add nothing: {n}.", n=late)))
    codes, levels = categories(rows[centre])
    if len(levels) < 2 or are_patients(study, centre, len(levels)):
        raise DataError(tr("This needs two centres or more, of several patients each."))
    frames = [copy.rows.loc[rows.index].assign(**{_CENTRE: codes}) for copy in studies]
    options: dict[str, Any] = study.follow_up | {"covariates": covariates}
    rows, cluster = frames[0], patient_cluster(study)
    table = pool_centres(
        [
            compare_centres(frame, **options, centre=_CENTRE, horizon=horizon, cluster=cluster)
            for frame in frames
        ]
    )
    shrunken = _shrunken(frames, horizon, **options).loc[table.index]
    if shrunken["upper"].isna().all():
        notes.append(
            remark(
                tr("A variance is estimated as 0. With few groups, that does not show that they are alike.")
            )
        )
    if cluster:
        shrunken = shrunken.assign(lower=np.nan, upper=np.nan)  # they take the rows as independent
    is_last = (
        ~study.rows.duplicated(SUBJECT, keep="last") if study.has_successive_rows else rows[TIME].notna()
    )
    seen, due = _completeness(rows, horizon, is_last[rows.index])
    names = [group_name(study.label(centre), value_text(level)) for level in levels]
    share, elsewhere = seen / due, (seen.sum() - seen) / (due.sum() - due)
    patients = [count_patients(part) for _, part in rows.groupby(_CENTRE)]
    table = table.assign(n=patients, complete=share, lagging=share < elsewhere - _LAGGING).set_axis(names)
    table.attrs = {"notes": (*sample.notes, *table.attrs["notes"])}
    absent = centres.nunique() - complete[centre].nunique()
    caveat = tr(
        "A difference may come from case mix that was not measured. The shrunken ratio is the better guess "
        "for a small centre."
    )
    when = study.clock.moment(horizon)
    ratios = {tr("Observed over expected"): table, tr("Shrunken"): shrunken}
    columns = [
        words(study.label(centre), names),
        counts(tr("Patients"), table["n"]),
        counts(tr("Events"), table["observed"]),
        figures(tr("Expected"), table["expected"], "tenths"),
        *(ranges(name, ratio, "ratio") for name, ratio in ratios.items()),
        p_values(table["p"]),
        figures(tr("Follow-up complete"), table["complete"], "percent"),
    ]
    forest = (
        [charts.forest(names, ratios, tr("Observed over expected"))] if len(names) <= _MOST_IN_FOREST else []
    )
    output = Output(
        tr("Centres, after case mix"),
        _sentence(table),
        [_funnel(table), *forest],
        [Table(tr("Events up to {time}", time=when), columns)],
        [*_notes(table, CLOSING in rows, absent, bool(covariates)), *notes, remark(caveat)],
        paragraph(*_statements(study, covariates, when)),
        table,
        analysed=replace(
            analysed_in(study, rows),
            events=int(table["observed"].sum()),
            left_out=len(study.patients) - count_patients(complete),
        ),
    )
    return with_imputation(study, copies, output, checks=False)
