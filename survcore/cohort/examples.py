"""The simulated cohorts, for use from Python."""

from functools import cache

import pandas as pd

from survcore.cohort.sources import EXAMPLES
from survcore.population.matching import YEAR
from survcore.text.errors import require_choice


def _with_follow_up(cohort: pd.DataFrame) -> pd.DataFrame:
    """The dashboard reads these off the dates; the estimators need them as columns."""

    def years_to(date: pd.Series | pd.Timestamp) -> pd.Series:
        return (date - cohort["transplant_date"]).dt.days / YEAR

    death, dialysis = (cohort[column].notna().astype(int) for column in ("death_date", "dialysis_date"))
    cause = death + 2 * dialysis  # the codes of the dashboard
    return cohort.assign(
        years=years_to(cohort["last_news"]),
        death=death,
        dialysis=dialysis,
        failure=death + dialysis,
        cause=cause,
        end=cause.map({1: "death", 2: "dialysis"}),
        rejection_years=years_to(cohort["rejection_date"]),
        # Nobody is lost to follow-up, so the latest news is of the closing date.
        potential_years=years_to(cohort["last_news"].max()),
    )


@cache
def _simulated(name: str) -> pd.DataFrame:
    cohort = EXAMPLES[name][1]()
    return _with_follow_up(cohort) if name == "transplants" else cohort


def example(name: str = "transplants") -> pd.DataFrame:
    """A simulated cohort, ready for the estimators. None of its patients is real.

    "transplants" has one row for each of 2,864 kidney transplants, with dates, covariates and:

    - `years`: from the transplant to death, return to dialysis or the closing date, whichever is first;
    - `death`, `dialysis`, `failure` (either): 1 if follow-up ends that way, else 0;
    - `cause`: 0 censored, 1 death, 2 dialysis; `end`: the same in words, missing if censored;
    - `rejection_years`: the time of acute rejection, missing if there was none;
    - `potential_years`: the time to the closing date.

    "visits" has one row per visit of 700 patients (`patient`, `years`, `state`), for `markov`.
    "illness" has one row for each of 2,000 people, whose times are ages, for `illness_death`.

    Args:
        name: "transplants", "visits" or "illness". Any other raises `DataError`.

    Returns:
        A new DataFrame, with the same values at each call. `open_cohort(example=name)` opens the same
        patients for `analyse`.

    Example:
        >>> cohort = sc.example()
        >>> cohort["cause"].value_counts().sort_index().to_dict()
        {0: 2222, 1: 232, 2: 410}
    """
    require_choice("name", name, EXAMPLES)
    return _simulated(name).copy()
