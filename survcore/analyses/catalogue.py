"""Running an analysis by its name. Each is registered by importing its module."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from survcore.analyses.framing.admission import admitted
from survcore.analyses.framing.context import with_context
from survcore.analyses.framing.naming import in_the_files_words
from survcore.analyses.output import Output
from survcore.analyses.registry import IMPUTATION, Analysis, Request
from survcore.analyses.registry import METHODS as METHODS  # whole, once this module is imported
from survcore.engine.replicates import Progress
from survcore.study.copies import can_impute
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.statements import paragraph

_WINGS = Path(__file__).parent
for _file in sorted(_WINGS.glob("*/[!_]*.py")):
    import_module(f"{__package__}.{_file.parent.name}.{_file.stem}")


def request_of(analysis: Analysis) -> Request:
    """Check and type an analysis's options. Asking here ensures that every analysis is registered."""
    return Request.of(analysis)


def has_endpoint(analysis: Analysis) -> bool:
    """Return whether it uses the study's follow-up, rather than columns of its own."""
    try:
        return not request_of(analysis).has_own_columns
    except DataError:
        return False


def is_supported(study: Study, analysis: Analysis) -> bool:
    """Return whether an analysis of the study's follow-up takes its design."""
    request = request_of(analysis)
    return study.using(request.columns).design in request.method.designs


def run(study: Study, analysis: Analysis, progress: Progress | None = None) -> Output:
    request = request_of(analysis)
    method, arguments = request.method, dict(request.options)
    if imputation := arguments.pop(IMPUTATION, None):
        study = study.imputing(imputation)
    if "progress" in method.parameters:
        arguments["progress"] = progress
    try:
        study = admitted(study, request)
        # Asked for by name, an imputation that the design forbids is refused. The study's is only noted.
        imputes = method.imputes and study.view.imputation and (imputation or can_impute(study))
        with np.errstate(all="ignore"):
            output = method.function(study if imputes else study.complete_cases, **arguments)
            if seed := method.parameters.get("seed"):
                output = replace(output, seed=arguments.get("seed", seed.default))
            return with_context(study, request, output)
    except DataError as error:
        refusal = in_the_files_words(study, str(error), request)
        # A misspelt option is often the cause.
        raise DataError(paragraph(refusal, *request.ignored) if request.ignored else refusal) from None


def analyse(cohort: Study, method: str, /, **options: Any) -> Output:
    """Run one of the dashboard's analyses. Each result there shows the call that reproduces it.

    Args:
        cohort: What `open_cohort` returns.
        method: The analysis, such as "kaplan_meier", "table_one", "model", "relative_survival" or "lifetime".
        **options: Its choices, as plain values, lists and dicts. One that it does not know is named
            in `.notes`. `imputation`, such as `{"copies": 20}`, stands in for the cohort's.

    Returns:
        An output with `.sentence` (the answer in words), `.tables`, `.figures`, `.plot()` (the first figure),
        `.notes`, `.method` (a paragraph for a paper) and `.result` (the estimator's own). A table's `frame()`
        gives its numbers.

    Example:
        >>> cohort = sc.open_cohort(example="transplants")
        >>> output = sc.analyse(cohort, "kaplan_meier", by={"column": "recipient_sex"})
        >>> output.tables[0].frame()[["Recipient sex", "Patients", "Events"]]
          Recipient sex  Patients  Events
        0          male    1782.0   156.0
        1        female    1082.0    76.0
    """
    return run(cohort, Analysis(method, options))
