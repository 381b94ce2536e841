"""Running an analysis by its name. Each is registered by importing its module."""

import inspect
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from survcore.analyses.context import in_the_files_words, with_context
from survcore.analyses.output import Output
from survcore.analyses.registry import METHODS, Analysis
from survcore.cohort.cohort import Cohort
from survcore.cohort.sources import convert
from survcore.engine.replicates import Progress
from survcore.errors import DataError, require_choice
from survcore.i18n import tr

_WINGS = Path(__file__).parent
for _file in sorted(_WINGS.glob("*/[!_]*.py")):
    import_module(f"{__package__}.{_file.parent.name}.{_file.stem}")


def run(cohort: Cohort, analysis: Analysis, progress: Progress | None = None) -> Output:
    require_choice("method", analysis.method, METHODS)
    function, own_columns = METHODS[analysis.method]
    hints, signature = get_type_hints(function), inspect.signature(function)
    try:
        signature.bind(cohort, **analysis.options)
    except TypeError as error:
        raise DataError(tr("A setting is not valid: {detail}", detail=str(error))) from None
    options = {name: convert(value, hints[name]) for name, value in analysis.options.items()}
    if "progress" in signature.parameters:
        options["progress"] = progress
    try:
        with np.errstate(all="ignore"):
            return with_context(cohort, options, own_columns, function(cohort, **options))
    except DataError as error:
        raise DataError(in_the_files_words(cohort, options, str(error))) from None


def analyse(cohort: Cohort, method: str, /, **options: Any) -> Output:
    """Run one of the dashboard's analyses. Each result there shows the call that reproduces it."""
    return run(cohort, Analysis(method, options))
