"""Whether the lifetime model can be trusted on the user's own cohort."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survcore.analyses.output import Output, Table, counts, figures, ranges, words
from survcore.analyses.prediction.lifetime_fit import Lifetime, lifetime_of
from survcore.analyses.present.axes import restricted_label
from survcore.analyses.present.calibration import calibration_output, calibration_time
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.times import time_axis
from survcore.analyses.registry import method
from survcore.engine.inputs import INCOMPLETE
from survcore.engine.kernels import blocks
from survcore.estimators.lifetime.back_test import BackTest, back_test, cut_at, thirds_of_age
from survcore.estimators.lifetime.model import SHORT_FOLLOW_UP
from survcore.figures import charts
from survcore.figures.description import Axis, Layer, Shade
from survcore.figures.figure import Figure
from survcore.models.families.lifetime import FAMILY, FEWEST_DEATHS, RETURNED
from survcore.runtime.arrays import Array
from survcore.runtime.options import CovariateNames
from survcore.study.columns import AGE, EVENT, TIME
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import of_kind, remark
from survcore.text.statements import cited, paragraph

_FEWEST_AT_THE_END, _FEWEST_TO_JUDGE = 10, 20


def _first_events(lifetime: Lifetime) -> pd.DataFrame:
    """What the file shows whole: life with a working graft, where dialysis is recorded."""
    return lifetime.rows.assign(**{EVENT: lifetime.rows[EVENT] | lifetime.rows[RETURNED]})


def _what_is_tested(lifetime: Lifetime) -> tuple[str, str, list[str]]:
    """Its name, the sentence for the endpoint, and the notes."""
    if not lifetime.has_dialysis:
        return tr("Survival"), "", []
    note = tr(
        "This tests life with a working graft. It says nothing of mortality after a return to dialysis."
    )
    return tr("Alive with a working graft"), tr("death or return to dialysis"), [note]


def _span(
    study: Study, rows: pd.DataFrame, groups: dict[str, Array], cut: float | None
) -> tuple[float, float]:
    """The cut, at half of follow-up unless it is given, and the time until which every group is seen."""
    per_year = study.clock.per_year
    end = (
        min(float(rows[TIME][mask].nlargest(_FEWEST_AT_THE_END).min()) for mask in groups.values()) / per_year
    )
    end = float(np.floor(end + 1e-9) if end >= 3 else np.floor(end * 4 + 1e-9) / 4)
    cut = (end // 2 if end >= 3 else end / 2) * per_year if cut is None else cut
    if not end:
        raise DataError(tr("Too few patients are followed for long enough to test the prediction."))
    if not 0 < cut < end * per_year:
        raise DataError(
            tr(
                "Cut follow-up before {time}, so that something is left to predict.",
                time=study.clock.moment(end * per_year),
            )
        )
    return cut, end * per_year


def _figure(study: Study, tests: dict[str, BackTest], cut: float, end: float, name: str) -> Figure:
    layers: list[Layer] = [Shade(cut, tr("Hidden from the model"))]
    for i, (group, test) in enumerate(tests.items()):
        last = test.observed.tail(1).assign(time=test.horizon)
        layers.append(
            charts.line(
                pd.concat([test.observed, last]),
                tr("{group}, observed", group=group),
                i,
                band=False,
                step=True,
            )
        )
        layers.append(charts.line(test.predicted, tr("{group}, predicted", group=group), i, dash=1))
    return Figure(
        tuple(layers), time_axis(study, end), Axis(name, 0, 1, percent=True), lines=14, assumed=True
    )


def _verdict(tests: dict[str, BackTest], later_deaths: int, years: float) -> str:
    def misses(test: BackTest) -> bool:
        seen, predicted = test.observed_mean.iloc[0], test.predicted_mean.iloc[0]
        return bool(seen["upper"] < predicted["lower"] or predicted["upper"] < seen["lower"])

    if missed := [group for group, test in tests.items() if misses(test)]:
        return tr(
            "What happened lies outside the predicted range for: {groups}. Do not rely on the lifetime "
            "figures there.",
            groups=listing(missed),
        )
    if later_deaths < _FEWEST_TO_JUDGE or years < SHORT_FOLLOW_UP:
        return tr(
            "That is too little to judge the model by (years predicted: {years:.2g}; deaths in them: {n}).",
            years=years,
            n=later_deaths,
        )
    return tr("In every third of age, what happened agrees with the predicted range.")


@method("back_test", FROM_TIME_ZERO)
def lifetime_back_test(
    study: Study, covariates: CovariateNames | None = None, cut: float | None = None
) -> Output:
    lifetime, clock = lifetime_of(study, covariates), study.clock
    rows, (name, endpoint, notes) = _first_events(lifetime), _what_is_tested(lifetime)
    groups = thirds_of_age(
        np.floor(rows[AGE] + 1e-9),
        lambda low, high: tr("Age {ages}", ages=f"{low:.0f}–{high:.0f}"),
    )
    cut, end = _span(study, rows, groups, cut)
    deaths = lifetime.rows[TIME][lifetime.rows[EVENT]]
    if (deaths <= cut).sum() < FEWEST_DEATHS:
        raise DataError(
            tr(
                "Fewer than 5 deaths come before {cut}, too few to fit the model on. Cut follow-up later.",
                cut=clock.moment(cut),
            )
        )
    later_deaths = int(deaths.between(cut, end, "right").sum())
    early = lifetime.fitted.call.on(cut_at(lifetime.rows, TIME, [EVENT, RETURNED], cut)).fitted()
    tests = back_test(early, rows, TIME, EVENT, groups, end)
    errors = np.array([test.error for test in tests.values()])
    sentence = tr(
        "Knowing follow-up only to {cut}, the model predicts the mean time up to {end} to within {worst} "
        "{unit}.",
        cut=clock.moment(cut),
        end=clock.moment(end),
        worst=formats.number(float(np.abs(errors).max()), "fixed"),
        unit=clock.unit_name,
    )
    columns = [
        words(tr("Group"), tests),
        counts(tr("Patients"), map(np.sum, groups.values())),
        ranges(tr("Observed"), pd.concat(test.observed_mean for test in tests.values()), "fixed"),
        ranges(
            tr("Predicted"), pd.concat(test.predicted_mean for test in tests.values()), "fixed", assumed=True
        ),
        figures(tr("Difference"), errors, "fixed"),
    ]
    method = tr(
        "The model was refitted with follow-up cut at {cut}. In thirds of age, its mean predicted curve and "
        "restricted mean were compared with Kaplan-Meier's from the whole follow-up.",
        cut=clock.moment(cut),
    )
    return Output(
        tr("Back-test of the lifetime model"),
        f"{sentence} {_verdict(tests, later_deaths, (end - cut) / clock.per_year)}",
        [_figure(study, tests, cut, end, name)],
        [Table(restricted_label(clock, 0, end), columns)],
        [
            tr(
                "A good back-test supports the next few years. No cohort can test the decades after its own "
                "follow-up."
            ),
            *map(remark, [*notes, *early.notes, *of_kind(lifetime.fit.notes, INCOMPLETE)]),
        ],
        paragraph(
            FAMILY.method(lifetime.study, lifetime.model, early, lifetime.dialysis),
            cited(method, "kaplan-1958"),
        ),
        early,
        analysed=lifetime.fitted.analysed,
        endpoint=endpoint,
    )


@method("lifetime_calibration", FROM_TIME_ZERO, imputes=True)
def lifetime_calibration(
    study: Study, covariates: CovariateNames | None = None, time: float | None = None
) -> Output:
    lifetime, time = lifetime_of(study, covariates), calibration_time(study, time)
    rows, fit, (_, endpoint, notes) = _first_events(lifetime), lifetime.fit, _what_is_tested(lifetime)
    if time > rows[TIME].max():
        raise DataError(tr("Choose a time within follow-up."))
    outlooks = (fit.outlook(fit.patients(rows[cut]), varied=False) for cut in blocks(len(rows), 1000))
    alive = np.concatenate([outlook.course([time / fit.per_year]).with_graft.ravel() for outlook in outlooks])
    output = calibration_output(study, rows, pd.Series(1 - alive, rows.index), time)
    return resting_on(
        lifetime.fitted,
        replace(
            output,
            notes=[*output.notes, *notes],
            method=paragraph(lifetime.method, output.method),
            endpoint=endpoint,
        ),
    )
