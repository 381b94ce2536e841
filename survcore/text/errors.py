"""The error for input that cannot be analysed."""

from collections.abc import Collection
from typing import Any

import numpy as np

from survcore.text.i18n import listing, tr


class DataError(ValueError):
    """Bad input. The message names the column, the rows and the remedy.

    It is a `ValueError`. A doubt that does not stop the analysis goes to the result's `.notes` instead.

    Example:
        >>> sc.kaplan_meier(pd.DataFrame({"years": [2, -1], "death": [1, 0]}), time="years", event="death")
        Traceback (most recent call last):
        survcore.DataError: Column “years”, rows 1: the time is negative. Correct or remove these rows.
    """

    __module__ = "survcore"  # where users find it

    def __str__(self) -> str:
        # The message itself rather than a copy, so that it can still be translated and its names changed.
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], str) else super().__str__()


def refuse_rows(bad: Any, labels: Any, column: str, problem: str, remedy: str) -> None:
    """Raise where any of `bad` holds, naming those rows by their `labels`."""
    if np.any(bad):
        raise DataError(
            tr(
                "Column “{column}”, rows {rows}: {problem} {remedy}",
                column=column,
                rows=listing(labels[np.asarray(bad)]),
                problem=problem,
                remedy=remedy,
            )
        )


def require_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise DataError(
            tr(
                "“{name}” must be one of {choices}, not “{value}”.",
                name=name,
                choices=listing(choices, 20),
                value=str(value),
            )
        )
