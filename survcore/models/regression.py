"""The options of a model of one event. Several families share them."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from survcore.cohort.settings import Unit
from survcore.engine.design import Covariate, Spline, Within
from survcore.estimators.relative.excess import INTERVAL
from survcore.models.family import family_of
from survcore.runtime.options import Bounds, ColumnName, CovariateName, CovariateNames, GroupingName, Numbers
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text.i18n import mark

PERIOD, AFTER, WHEN = "·period", "·after", "·when"
SMOOTH_KNOTS = 4
LAWS = {
    "gamma": mark("gamma"),
    "lognormal": mark("log-normal"),
    "inverse-gaussian": mark("inverse Gaussian"),
    "positive-stable": mark("positive stable"),
    "pvf": mark("power variance"),
}


@dataclass(frozen=True)
class Model:
    form: str = "cox"  # with `population`, it decides the family
    population: Literal["none", "multiplicative", "additive"] = "none"
    covariates: CovariateNames = ()
    splines: tuple[str, ...] = ()
    interactions: Annotated[tuple[tuple[CovariateName, CovariateName], ...], Bounds(200)] = ()
    varying: tuple[str, ...] = ()  # one effect per period
    periods: Numbers = ()
    intermediate: ColumnName | None = None
    breaks: Numbers = ()
    unit: Unit = "years"  # of `periods` and `breaks`
    strata: ColumnName | None = None
    ties: str = "efron"
    cluster: GroupingName | None = None
    frailty: GroupingName | None = None
    law: str = "gamma"
    upper: ColumnName | None = None
    smooth: tuple[str, ...] = ()  # an effect that follows a spline of log time
    frailty_index: float | None = None  # of a power variance frailty; None estimates it

    @property
    def additive(self) -> bool:
        return self.population == "additive"

    @property
    def changes_over_time(self) -> bool:
        return bool(self.intermediate or self.varying or self.smooth)

    def with_frailty(self, column: str | None, law: str = "gamma", index: float | None = None) -> "Model":
        return replace(self, frailty=column, law=law, frailty_index=index)

    @property
    def name(self) -> str:
        return family_of(self).name(self)

    @property
    def ratio_name(self) -> str:
        return family_of(self).ratio_name(self)

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*self.covariates, *(column for pair in self.interactions for column in pair)])
        )

    @property
    def shaped(self) -> list[str]:
        """The covariates whose effect is not one straight, constant line."""
        return [
            *self.splines,
            *self.varying,
            *self.smooth,
            *(column for pair in self.interactions for column in pair),
        ]

    @property
    def terms(self) -> list[Covariate]:
        def term(column: str) -> Covariate:
            if column in self.varying:
                return Within(column, INTERVAL if self.additive else PERIOD)
            if column in self.smooth:
                return Within(column, WHEN, SMOOTH_KNOTS)
            return Spline(column) if column in self.splines else column

        return [
            *(term(column) for column in self.covariates if column != self.strata),
            *self.interactions,
            *([AFTER] if self.intermediate else []),
        ]

    def times(self, study: Study, values: tuple[float, ...]) -> list[float]:
        return [float(f"{study.clock.in_unit(value, self.unit):.12g}") for value in values]

    def cuts(self, study: Study) -> list[float]:
        """Where the effects that vary by period change."""
        if self.additive:
            return (self.times(study, self.breaks) or usual_breaks(study))[1:-1]
        return sorted({time for time in self.times(study, self.periods) if time > 0})
