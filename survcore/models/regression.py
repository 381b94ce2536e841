"""A regression model as a value."""

from dataclasses import dataclass, replace
from typing import Literal

from survcore.cohort.settings import Unit
from survcore.engine.design import Covariate, Spline, Within
from survcore.estimators.relative.excess import INTERVAL
from survcore.study.study import Study
from survcore.study.times import usual_breaks
from survcore.text.i18n import mark, tr

PERIOD, AFTER, WHEN = "·period", "·after", "·when"
SMOOTH_KNOTS = 4
# Any other baseline would leave its own misfit to an effect that changes smoothly.
FLEXIBLE = ("cox", "piecewise", "esteve", "poisson")
PROPORTIONAL = {
    "cox": mark("Cox"),
    "weibull": mark("Weibull"),
    "exponential": mark("Exponential"),
    "generalized-weibull": mark("Generalised Weibull"),
    "gompertz": mark("Gompertz"),
    "gompertz-makeham": mark("Gompertz-Makeham"),
    "piecewise": mark("Piecewise constant"),
    "splines": mark("Penalised splines"),
}
ACCELERATED = {"lognormal": mark("Log-normal"), "loglogistic": mark("Log-logistic")}
ADDITIVE = {
    "esteve": mark("Estève (individual data)"),
    "poisson": mark("Poisson, exact exposure"),
    "poisson-actuarial": mark("Poisson, actuarial exposure"),
    "binomial": mark("Hakulinen-Tenkanen (binomial)"),
    "splines": mark("Penalised splines"),
}
LAWS = {
    "gamma": mark("gamma"),
    "lognormal": mark("log-normal"),
    "inverse-gaussian": mark("inverse Gaussian"),
    "positive-stable": mark("positive stable"),
    "pvf": mark("power variance"),
}


@dataclass(frozen=True)
class Model:
    form: str = "cox"  # a key of ADDITIVE if `population` is additive, else of PROPORTIONAL or ACCELERATED
    population: Literal["none", "multiplicative", "additive"] = "none"
    covariates: tuple[str, ...] = ()
    splines: tuple[str, ...] = ()
    interactions: tuple[tuple[str, str], ...] = ()
    varying: tuple[str, ...] = ()  # one effect per period
    periods: tuple[float, ...] = ()
    intermediate: str | None = None
    breaks: tuple[float, ...] = ()
    unit: Unit = "years"  # of `periods` and `breaks`
    strata: str | None = None
    ties: str = "efron"
    cluster: str | None = None
    frailty: str | None = None
    law: str = "gamma"
    upper: str | None = None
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
        form = tr((ADDITIVE if self.additive else PROPORTIONAL | ACCELERATED).get(self.form, self.form))
        kinds = {"multiplicative": tr("relative"), "additive": tr("excess")}
        return ", ".join(filter(None, [form, kinds.get(self.population), self.frailty and tr("frailty")]))

    @property
    def ratio_name(self) -> str:
        if self.population != "none":
            return tr("Excess hazard ratio") if self.additive else tr("Relative hazard ratio")
        return tr("Time ratio") if self.form in ACCELERATED else tr("Hazard ratio")

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*self.covariates, *(column for pair in self.interactions for column in pair)])
        )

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
            *[AFTER] * bool(self.intermediate),
        ]

    def times(self, study: Study, values: tuple[float, ...]) -> list[float]:
        return [float(f"{study.clock.in_unit(value, self.unit):.12g}") for value in values]

    def cuts(self, study: Study) -> list[float]:
        """Where the effects that vary by period change."""
        if self.additive:
            return (self.times(study, self.breaks) or usual_breaks(study))[1:-1]
        return sorted({time for time in self.times(study, self.periods) if time > 0})
