"""Every analysis, registered by importing its module."""

from typing import Any

from survcore.analyses import (  # noqa: F401
    comparison,
    competing,
    describe,
    diagnostics,
    excess,
    hazard,
    illness,
    illness_prediction,
    life_table,
    mixture,
    population,
    prediction,
    regression,
    stays,
    survival,
    visits,
)
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis, run
from survcore.cohort.cohort import Cohort


def analyse(cohort: Cohort, method: str, /, **options: Any) -> Output:
    """Run one of the dashboard's analyses. Each result there shows the call that reproduces it."""
    return run(cohort, Analysis(method, options))
