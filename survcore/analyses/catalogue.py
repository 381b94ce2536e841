"""Running an analysis by its name. Each is registered by importing its module."""

import inspect
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from survcore.analyses.framing.admission import admitted, require_own_design
from survcore.analyses.framing.context import in_the_files_words, with_context
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS, Analysis, texts_in
from survcore.cohort.sources import convert
from survcore.engine.replicates import Progress
from survcore.study.study import Study
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import tr

_WINGS = Path(__file__).parent
for _file in sorted(_WINGS.glob("*/[!_]*.py")):
    import_module(f"{__package__}.{_file.parent.name}.{_file.stem}")


def typed_options(analysis: Analysis) -> dict[str, Any]:
    require_choice("method", analysis.method, METHODS)
    function = METHODS[analysis.method].function
    try:
        inspect.signature(function).bind(None, **analysis.options)
    except TypeError as error:
        raise DataError(tr("A setting is not valid: {detail}", detail=str(error))) from None
    hints = get_type_hints(function)
    return {name: convert(value, hints[name]) for name, value in analysis.options.items()}


def has_endpoint(analysis: Analysis) -> bool:
    """Whether it uses the study's follow-up, rather than columns of its own."""
    try:
        options = typed_options(analysis)
    except DataError:
        return False
    return not METHODS[analysis.method].own_columns(options)


def is_supported(study: Study, analysis: Analysis) -> bool:
    """Whether an analysis of the study's follow-up takes its design."""
    return study.using(texts_in(analysis.options)).design in METHODS[analysis.method].designs


def run(study: Study, analysis: Analysis, progress: Progress | None = None) -> Output:
    options, method = typed_options(analysis), METHODS[analysis.method]
    own_columns = method.own_columns(options)
    parameters = inspect.signature(method.function).parameters
    further = {"progress": progress} if "progress" in parameters else {}
    try:
        if own_columns:
            require_own_design(study, options, method.designs)
        else:
            study = admitted(study, options, method.designs)
        with np.errstate(all="ignore"):
            output = method.function(study, **options | further)
            if seed := parameters.get("seed"):
                output = replace(output, seed=options.get("seed", seed.default))
            return with_context(study, options, own_columns, output)
    except DataError as error:
        raise DataError(in_the_files_words(study, options, str(error))) from None


def analyse(cohort: Study, method: str, /, **options: Any) -> Output:
    """Run one of the dashboard's analyses. Each result there shows the call that reproduces it.

    Args:
        cohort: What `open_cohort` returns.
        method: The analysis, such as "kaplan_meier", "table_one", "model", "relative_survival" or "lifetime".
        **options: Its choices, as plain values, lists and dicts. One that it does not take raises
            `DataError`.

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
