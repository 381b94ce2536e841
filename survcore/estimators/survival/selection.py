"""Covariate selection by Rousseau's two strategies, for any model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from survcore.engine.design import (
    Covariate,
    Factor,
    Term,
    Within,
    as_covariates,
    covariate_columns,
)
from survcore.engine.inputs import complete_rows
from survcore.engine.replicates import Progress
from survcore.engine.results import Displayed, Fit, Test, chi_square
from survcore.text.errors import require_choice
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import doubt

CONFOUNDING = 0.30
TESTS = ("likelihood-ratio", "wald")
# Dropping rows would not give these models the same data in every fit; they are told the columns instead.
_SAME_DATA = {"complete": False, "patterns": True}  # whether incomplete rows are dropped too
_STEP = [
    "strategy",
    "removed",
    "p",
    "most_moved",
    "change",
    "confounding",
    "statistic",
    "df",
    "deviance",
    "deviance_df",
]
# The cause or transition (None if there is one), and the covariate.
Candidate: TypeAlias = tuple[Any, Covariate]
Fitted = TypeVar("Fitted", bound=Fit)


@dataclass(frozen=True, repr=False)
class Selection(Displayed, Generic[Fitted]):
    table: pd.DataFrame  # by covariate: univariate_p, screened, strategy_1, strategy_2
    steps: pd.DataFrame  # what was removed, its test, the term that moved most, and any deviance left
    kept: Mapping[int, Any]  # by strategy, the covariates in the form that was given
    fits: Mapping[int, Fitted]
    notes: tuple[str, ...]
    test: str = "likelihood-ratio"  # the one that was used

    def summary(self) -> pd.DataFrame:
        """By covariate, its univariate p and whether each strategy keeps it."""
        return self.table


def likelihood_ratio(smaller: Fit, larger: Fit) -> Test:
    """The likelihood-ratio test of two nested models, fitted to the same patients.

    Nesting is for the caller to ensure. The test does not hold for fits with robust errors.

    Args:
        smaller: The fit with fewer terms.
        larger: The fit that contains it.

    Returns:
        A test: `.statistic` (chi-square), `.df` and `.p`. All are NaN if the fits differ in their numbers of
        rows or events, or if either did not converge.

    Example:
        >>> smaller = sc.cox(sc.example(), time="years", event="death", covariates=["recipient_age"])
        >>> larger = sc.cox(sc.example(), time="years", event="death", covariates=["recipient_age", "centre"])
        >>> test = sc.likelihood_ratio(smaller, larger)
        >>> round(test.statistic, 2), test.df, round(test.p, 2)
        (7.02, 3, 0.07)
    """
    if smaller.n != larger.n or smaller.events != larger.events or smaller.failed or larger.failed:
        return Test(np.nan, np.nan, np.nan)
    coefficients = len(larger.covariance) - len(smaller.covariance)
    # Effective degrees of freedom move with the smoothing; the count of coefficients does not.
    df = (
        larger.df - smaller.df
        if float(larger.df).is_integer() and float(smaller.df).is_integer()
        else coefficients
    )
    return chi_square(2 * (larger.loglik - smaller.loglik), df)


def _as_term(candidate: Candidate) -> Term:
    """Return one term that stands for all those of a candidate, to name it."""
    part, covariate = candidate
    factors = tuple(map(Factor, covariate_columns([covariate])))
    return Term(covariate, factors, ("",) * len(factors), "" if part is None else value_text(part))


def _needs(wider: Candidate, other: Candidate) -> bool:
    """Whether `other` is a main effect, or a lower interaction, of `wider`."""
    inner, outer = set(covariate_columns([other[1]])), set(covariate_columns([wider[1]]))
    if isinstance(wider[1], Within):
        return other == (wider[0], wider[1].column)
    return wider[0] == other[0] and inner < outer


def _largest_move(before: Fit, after: Fit) -> tuple[str, float]:
    """Return the coefficient that moved most. One under a product holds at 0 only, and is left aside."""
    crossed = {
        (term.prefix, part)
        for term in before.terms
        if isinstance(term.covariate, tuple)
        for part in term.covariate
    }
    conditional = [term.name for term in before.terms if (term.prefix, term.covariate) in crossed]
    shared = after.covariance.index.intersection(before.covariance.index).drop(conditional, errors="ignore")
    moves = (after.coefficients["coef"][shared] / before.coefficients["coef"][shared] - 1).abs().dropna()
    return (str(moves.idxmax()), float(moves.max())) if len(moves) else ("", np.nan)


def _with_constants(covariates: Any) -> list[Covariate]:
    """Before an effect that varies, the constant one that it contains."""
    pairs = (
        (covariate.column, covariate) if isinstance(covariate, Within) else (covariate,)
        for covariate in as_covariates(covariates)
    )
    return list(dict.fromkeys(covariate for pair in pairs for covariate in pair))


def _wald(fit: Fit, candidate: Candidate) -> Test:
    if isinstance(candidate[1], Within):
        return fit.constancy_test(candidate[1])
    return Test(*fit.wald_tests().loc[_as_term(candidate).name, ["statistic", "df", "p"]])


def _same_data(
    model: Callable[..., Fit], data: pd.DataFrame, covariates: list[Covariate], options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], tuple[str, ...]]:
    made_by_model = {
        covariate.by for covariate in covariates if isinstance(covariate, Within) and covariate.by not in data
    }
    columns = [column for column in covariate_columns(covariates) if column not in made_by_model]
    told = [name for name in _SAME_DATA if name in inspect.signature(model).parameters]
    options = dict.fromkeys(told, columns) | options
    if not all(_SAME_DATA[name] for name in told):
        return data, options, ()
    notes = complete_rows(data, columns).notes
    return data.dropna(subset=columns), options, notes


def select_covariates(
    model: Callable[..., Fitted],
    data: pd.DataFrame,
    *,
    covariates: Any,
    forced: Sequence[Covariate] = (),
    screen: float = 0.20,
    stay: float = 0.05,
    test: str = "likelihood-ratio",
    progress: Progress | None = None,
    **options: Any,
) -> Selection[Fitted]:
    """The covariates that two strategies of backward elimination keep, for any model.

    Strategy 1 screens by univariate Wald tests, and strategy 2 starts from every covariate; both then remove
    covariates by `test`. Every fit has the same patients. An effect by period first becomes constant.

    Args:
        model: `cox`, `parametric` or any other that takes `covariates` and returns a fit.
        data: The DataFrame that `model` takes.
        covariates: The candidates: a list, or a dict by cause or transition, as `model` takes them.
        forced: Those of `covariates` that always stay.
        screen: Strategy 1 starts from the covariates whose univariate p is below this.
        stay: The weakest covariate leaves as long as its p is above this.
        test: "likelihood-ratio" or "wald". A model with robust errors is always tested by "wald".
        progress: Called with the share done, from 0 to 1.
        **options: The other arguments of `model`, such as `time` and `event`.

    Returns:
        A selection. `.kept` (covariates) and `.fits` are indexed by strategy, 1 or 2. `.table` has each
        candidate's univariate p and fate, and `.steps` each removal. The final p-values are too small, since
        the data chose the covariates.

    Example:
        >>> cohort, candidates = sc.example(), ["recipient_age", "donor_age", "cold_ischaemia"]
        >>> chosen = sc.select_covariates(sc.cox, cohort, covariates=candidates, time="years", event="death")
        >>> chosen.kept
        {1: ['recipient_age'], 2: ['recipient_age']}
    """
    require_choice("test", test, TESTS)
    parts = list(covariates) if isinstance(covariates, Mapping) else [None]
    lists = covariates if isinstance(covariates, Mapping) else {None: covariates}
    candidates = [(part, covariate) for part in parts for covariate in _with_constants(lists[part])]
    rows, options, notes = _same_data(model, data, [covariate for _, covariate in candidates], options)
    deviances: dict[frozenset[Candidate], Test] = {}
    kept_in = {candidate for candidate in candidates if candidate[1] in _with_constants(forced)}
    done, most = 0, len(candidates) * (len(candidates) + 3) / 1.6 + 2

    def as_given(chosen: frozenset[Candidate]) -> Any:
        shown = chosen - {
            (part, covariate.column) for part, covariate in chosen if isinstance(covariate, Within)
        }
        by_part = {part: [c[1] for c in candidates if c in shown and c[0] == part] for part in parts}
        return by_part if isinstance(covariates, Mapping) else by_part[None]

    @cache
    def summary(chosen: frozenset[Candidate]) -> Fit:
        """A fit without its patients, so that hundreds can be remembered."""
        nonlocal done
        done += 1
        if progress is not None:
            progress(min(done / most, 0.99))
        fit = model(rows, covariates=as_given(chosen), **options)
        if getattr(fit, "grouped", False):
            deviances[chosen] = fit.deviance()  # type: ignore[attr-defined]
        return Fit(**{name: getattr(fit, name) for name in Fit.__dataclass_fields__})

    def with_main_effects(chosen: set[Candidate]) -> frozenset[Candidate]:
        return frozenset(
            chosen | {other for other in candidates if any(_needs(wider, other) for wider in chosen)}
        )

    untested: set[Candidate] = set()

    def tested(candidate: Candidate, chosen: frozenset[Candidate], by: str) -> Test:
        """Wald's test fails where an estimate is infinite, and the likelihood ratio stands in for it."""
        if by == "wald" and not np.isnan((wald := _wald(summary(chosen), candidate)).statistic):
            return wald
        smaller, larger = summary(chosen - {candidate}), summary(chosen)
        if smaller.failed or larger.failed:
            untested.add(candidate)
        return likelihood_ratio(smaller, larger)

    def eliminate(strategy: int, chosen: frozenset[Candidate]) -> frozenset[Candidate]:
        while free := [
            c for c in candidates if c in chosen - kept_in and not any(_needs(wider, c) for wider in chosen)
        ]:
            # A covariate with no estimable term has no test, and leaves first. A failed fit removes none.
            tests = [tested(candidate, chosen, test) for candidate in free]
            p = np.array([np.nan_to_num(t.p, nan=float(c not in untested)) for c, t in zip(free, tests)])
            if p.max() <= stay:
                break
            weakest, its_test = free[int(p.argmax())], tests[int(p.argmax())]
            term, move = _largest_move(summary(chosen), summary(chosen - {weakest}))
            chosen -= {weakest}
            left = deviances.get(chosen, Test(np.nan, np.nan, np.nan))
            removal = (strategy, _as_term(weakest).name, p.max(), term, move, move >= CONFOUNDING)
            steps.append((*removal, its_test.statistic, its_test.df, left.statistic, left.df))
        return chosen

    if summary(frozenset(candidates)).robust:
        test = "wald"
    univariate = [
        tested(c, with_main_effects({other for other in candidates if other[1] == c[1]}), "wald").p
        for c in candidates
    ]
    screened = with_main_effects(
        {c for c, p in zip(candidates, univariate) if p < screen} | kept_in | untested
    )
    steps: list[tuple[Any, ...]] = []
    final = {1: eliminate(1, screened), 2: eliminate(2, frozenset(candidates))}
    marks = {"screened": screened, "strategy_1": final[1], "strategy_2": final[2]}
    table = pd.DataFrame(
        {
            "univariate_p": univariate,
            **{name: [c in chosen for c in candidates] for name, chosen in marks.items()},
        },
        index=[_as_term(c).name for c in candidates],
    )
    caution = tr(
        "After selection, p-values are too small and intervals too narrow: the data chose the covariates."
    )
    if untested:
        failure = tr(
            "A fit did not converge, so {covariates} could not be tested at some step, and stayed in the "
            "model then.",
            covariates=listing(_as_term(c).mention for c in candidates if c in untested),
        )
        notes = (*notes, doubt(failure, tr("Try a simpler model.")))
    return Selection(
        table,
        pd.DataFrame(steps, columns=_STEP),
        {strategy: as_given(chosen) for strategy, chosen in final.items()},
        {strategy: model(rows, covariates=as_given(chosen), **options) for strategy, chosen in final.items()},
        (*notes, caution),
        test,
    )
