"""Whether centres differ once their case mix is allowed for, and whether they keep track of patients."""

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import are_patients, group_name
from survcore.analyses.output import Output, Table, counts, figures, p_values, ranges, words
from survcore.analyses.present.tables import without_empty_limits
from survcore.analyses.registry import method
from survcore.engine.inputs import categories, complete_rows
from survcore.estimators.survival.cox import cox
from survcore.estimators.validation.centres import censored_at, compare_centres, funnel_limits
from survcore.figures import charts
from survcore.figures.description import NEUTRAL, Axis, Line, Points, Rule
from survcore.figures.figure import Figure
from survcore.runtime.options import ColumnName, CovariateNames
from survcore.study.columns import CAUSE, CLOSING, EVENT, TIME
from survcore.study.definitions import covariate_words
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.study.times import nearest_to_five_years, usual_times
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, tr, value_text
from survcore.text.notes import remark

_CENTRE, _MOST_NAMED, _MOST_IN_FOREST = "·centre", 5, 30
_WARNING, _ALARM = 0.05, 0.002
_LAGGING = 0.1  # of completeness, behind the other centres


def _completeness(rows: pd.DataFrame, horizon: float) -> tuple[pd.Series, pd.Series]:
    """Clark's: by centre, the time observed, and that which could have been."""
    seen = rows[TIME].clip(upper=horizon)
    due = rows[CLOSING].clip(seen, horizon).fillna(horizon) if CLOSING in rows else horizon
    return seen.groupby(rows[_CENTRE]).sum(), seen.where(rows[CAUSE] > 0, due).groupby(rows[_CENTRE]).sum()


def _funnel(table: pd.DataFrame) -> Figure:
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
        Points(np.array([own["expected"]]), np.array([own["estimate"]]), str(name), colour, "square")
        for colour, (name, own) in enumerate(named.iterrows(), 1)
    ]
    return Figure(
        (Rule(1.0), *layers),
        Axis(tr("Expected events"), 0, most),
        Axis(tr("Observed over expected"), 0, max(2.2, 1.15 * table["estimate"].max())),
        tr("Funnel plot"),
    )


def _sentence(table: pd.DataFrame) -> str:
    sentence = tr(
        "Centres outside the 95% limits: {n} of {total}, where chance alone gives {chance} on average.",
        n=int((table["p"] < _WARNING).sum()),
        total=len(table),
        chance=formats.number(_WARNING * len(table), "tenths"),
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


@method("centre_funnel", FROM_TIME_ZERO)
def funnel(
    study: Study,
    centre: ColumnName,
    covariates: CovariateNames = (),
    time: float | None = None,
) -> Output:
    if centre in map(study.cohort.source_of, covariates):
        raise DataError(
            tr("“{column}” names the centres, so it cannot be a covariate. Untick it.", column=centre)
        )
    sample = complete_rows(study.rows, [TIME, centre, *covariates])
    codes, levels = categories(sample.frame[centre])
    if len(levels) < 2 or are_patients(study, centre, len(levels)) or study.dependent_rows:
        raise DataError(
            tr("This needs two centres or more, of several patients each, and one row per patient.")
        )
    horizon = time or nearest_to_five_years(study, usual_times(study))
    rows, options = (
        study.rows.loc[sample.frame.index].assign(**{_CENTRE: codes}),
        {"time": TIME, "event": EVENT, "covariates": covariates},
    )
    table = compare_centres(rows, **options, centre=_CENTRE, horizon=horizon)  # type: ignore[arg-type]
    shrunken = cox(censored_at(rows, TIME, EVENT, horizon), **options, frailty=_CENTRE).frailties()  # type: ignore[arg-type]
    (seen, due), notes = _completeness(rows, horizon), [*sample.notes, *table.attrs["notes"]]
    names = [group_name(study.label(centre), value_text(level)) for level in levels]
    share, elsewhere = seen / due, (seen.sum() - seen) / (due.sum() - due)
    shrunken = without_empty_limits(shrunken.loc[table.index])
    table = table.assign(complete=share, lagging=share < elsewhere - _LAGGING).set_axis(names)
    if CLOSING not in rows:
        notes.append(
            remark(
                tr(
                    "Without dates of origin, a recent patient counts as lost, which makes a new centre "
                    "look incomplete."
                )
            )
        )
    if (low := (table["p"] < _WARNING) & (table["estimate"] < 1)).any():
        notes.append(
            tr(
                "Before praising {names}, check that every event was recorded.",
                names=listing(table.index[low]),
            )
        )
    if gone := study.rows[centre].nunique() - len(levels):
        notes.append(
            tr("Centres that are absent, since none of their patients has every covariate: {n}.", n=int(gone))
        )
    if CLOSING in rows and table["lagging"].any():
        notes.insert(
            0,
            tr(
                "Follow-up is less complete in {names}. A centre that loses its patients misses their "
                "events, and looks good.",
                names=listing(table.index[table["lagging"]]),
            ),
        )
    if shrunken["upper"].isna().all():
        notes.append(
            remark(
                tr("A variance is estimated as 0. With few groups, that does not show that they are alike.")
            )
        )
    if not covariates:
        notes.append(tr("No covariate is ticked, so a centre with sicker patients looks worse."))
    notes.append(
        remark(
            tr(
                "A difference may come from case mix that was not measured. The shrunken ratio is the "
                "better guess for a small centre."
            )
        )
    )
    when, ratios = (
        study.clock.moment(horizon),
        {tr("Observed over expected"): table, tr("Shrunken"): shrunken},
    )
    columns = [
        words(study.label(centre), names),
        counts(tr("Patients"), table["n"]),
        counts(tr("Events"), table["observed"]),
        figures(tr("Expected"), table["expected"], "tenths"),
        *(ranges(name, own, "ratio") for name, own in ratios.items()),
        p_values(table["p"]),
        figures(tr("Follow-up complete"), table["complete"], "percent"),
    ]
    sentences = [
        tr(
            "Each centre's events up to {time} were compared with those expected from a Cox model without "
            "centre, in a funnel plot with exact Poisson limits, and with its gamma frailty.",
            time=when,
        ),
        tr(
            "Each model was adjusted for {columns}.",
            columns=enumerated(covariate_words(study, column) for column in covariates),
        )
        if covariates
        else "",
        tr(
            "Completeness of follow-up was the time observed over that which could have been (Clark's index)."
        ),
    ]
    forest = (
        [charts.forest(names, ratios, tr("Observed over expected"))] if len(names) <= _MOST_IN_FOREST else []
    )
    return Output(
        tr("Centres, after case mix"),
        _sentence(table),
        [_funnel(table), *forest],
        [Table(tr("Events up to {time}", time=when), columns)],
        notes,
        " ".join(filter(None, sentences)),
        table,
    )
