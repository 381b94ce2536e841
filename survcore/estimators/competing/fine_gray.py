"""Fine and Gray's model of the subdistribution hazard."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import (
    Covariate,
    Profile,
    build_design,
    covariate_columns,
    level_codes,
)
from survcore.engine.inputs import group_codes
from survcore.engine.periods import periods_in
from survcore.engine.results import fit_fields
from survcore.estimators.competing.incidence import read_causes
from survcore.estimators.competing.lingering import lingering
from survcore.estimators.survival.clusters import clusters_of
from survcore.estimators.survival.counts import Counts, count
from survcore.estimators.survival.cox import maximise_partial, sandwich
from survcore.estimators.survival.partial_likelihood import State
from survcore.estimators.survival.predicting import Times
from survcore.estimators.survival.proportionality import robust_trend_tests, scaled_schoenfeld
from survcore.estimators.survival.step_fit import StepFit
from survcore.text.errors import DataError
from survcore.text.i18n import tr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FineGrayFit(StepFit):
    """Its `survival` is one minus the incidence: the chance of not having had this event."""

    POOLED = StepFit.POOLED | {"incidence": "cloglog"}

    _counts: Counts  # of the event studied

    @property
    def competing(self) -> bool:
        """True: its risks are cumulative incidences."""
        return True

    def incidence(self, profile: Profile | None, times: Times) -> pd.DataFrame:
        """Return a patient's cumulative incidence. Its limits take the censoring weights as known."""
        free = self.survival(profile, times)
        return free.assign(estimate=1 - free["estimate"], lower=1 - free["upper"], upper=1 - free["lower"])

    def proportionality(self) -> pd.DataFrame:
        """A score test that each effect is constant, on Kaplan-Meier time, with a sandwich variance."""
        return self._unless_failed(
            robust_trend_tests(self._state, self._design, self._counts, self._clusters)
        )

    def schoenfeld(self) -> pd.DataFrame:
        """Scaled residuals plus the coefficient, by event time: their trend is the effect over time."""
        inverse = np.linalg.pinv(self._state.information())
        return scaled_schoenfeld(self._state, self._design, self._optimum.point, inverse)


def fine_gray(
    data: pd.DataFrame,
    *,
    time: str,
    cause: str,
    of: Any,
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> FineGrayFit:
    """How covariates change the cumulative incidence of one cause: Fine and Gray's model.

    Args:
        data: One row per patient. With `entry`, also start-stop rows: name the patient in `cluster`, and give
            `cause` 0 in all rows but their last. After another event, covariates keep their last values.
        time: Column of follow-up times, 0 or more, in any one unit.
        cause: Column of 0 for censored, and of any other value for a kind of event.
        of: The value of `cause` that is studied; the others compete.
        covariates: A list of columns, written as for `cox`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time]. The weights are then
            Geskus's.
        strata: Column whose levels each get their own baseline and censoring weights.
        cluster: Column of groups of dependent rows. Errors are robust with or without it.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A fit. `.coefficients` has `coef`, `se`, `ratio` (of subdistribution hazards), `lower`, `upper` and
        `p` by term. Predictions: `.incidence(profile, times)`, its complement `.survival`, and
        `.risk(data, at)`; `.save(path)` keeps them. Checks:
        `.proportionality()` and `.schoenfeld()`. Also `.wald_tests()`, `.plot()`, `.converged` and `.notes`.

    Example:
        >>> fit = sc.fine_gray(sc.example(), time="years", cause="cause", of=2, covariates=["donor_sex"])
        >>> fit.coefficients["ratio"].round(2).to_dict()
        {'donor_sex[male]': 0.81}
        >>> fit.incidence({"donor_sex": "female"}, [5, 10])["estimate"].round(2).tolist()
        [0.11, 0.21]
    """
    rows, codes, causes = read_causes(
        data, time, cause, entry, [*covariate_columns(covariates), strata, cluster]
    )
    wanted, (stratum, levels) = codes == level_codes([of], causes, cause)[0], group_codes(rows.frame, strata)
    if periods_in(rows, covariates).columns:
        raise DataError(
            tr(
                "In Fine and Gray's model an effect cannot change by period, since those who had another "
                "event have no later rows. Use Cox's model of this cause."
            )
        )
    sets, doubts = lingering(rows, wanted, stratum, strata)
    likelihood, design, optimum = maximise_partial(
        sets, *build_design(rows.frame, covariates, strata=stratum), efron=False
    )
    state = State(likelihood, optimum.point @ likelihood.x)
    clusters, notes = (None, []) if cluster is None else clusters_of(rows.frame, cluster)
    residuals = state.score_residuals() + sets.weight_residuals(state)
    fields = fit_fields(
        sandwich(optimum, residuals, clusters),
        [design],
        np.arange(design.size),
        rows,
        events=int(wanted.sum()),
        level=level,
        notes=[*doubts, *notes],
        robust=True,
    )
    return FineGrayFit(
        **fields,
        last_times=np.array([part.ranks.grid[-1] for part in sets.parts]),
        _design=design,
        _likelihood=likelihood,
        _rows=rows,
        _strata=(strata, levels),
        _clusters=clusters,
        _counts=count(rows.time, wanted, rows.entry),
    )
