"""An estimator knows a cause by its code, as in the term “2: age”. A reader knows it by its name."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Concatenate, ParamSpec

from survcore.analyses.output import Output
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import retranslate, tr
from survcore.text.notes import as_note

Options = ParamSpec("Options")


def _with_names(study: Study, text: str) -> str:
    codes = "|".join(map(str, study.settings.codes.values()))
    columns = "|".join(map(re.escape, study.rows.columns))
    return re.sub(
        rf"(?<![\w.])({codes}): (?={columns})",
        lambda term: tr("{name}: {text}", name=study.cause_name(int(term[1])), text=""),
        text,
    )


def naming_causes(
    analysis: Callable[Concatenate[Study, Options], Output],
) -> Callable[Concatenate[Study, Options], Output]:
    """Name the causes in an analysis's notes and refusals."""

    @wraps(analysis)
    def named(study: Study, /, *arguments: Options.args, **options: Options.kwargs) -> Output:
        with_names = partial(_with_names, study)
        try:
            output = analysis(study, *arguments, **options)
        except DataError as error:
            raise DataError(with_names(str(error))) from None
        return replace(
            output, notes=[as_note(retranslate(note)).reworded(with_names) for note in output.notes]
        )

    return named
