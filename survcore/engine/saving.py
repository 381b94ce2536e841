"""Saving a fit as JSON: what it needs to predict, a card of facts, and no patient's row."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from survcore.engine.baselines import LAWS, Law
from survcore.engine.design import covariate_columns
from survcore.engine.plain import STAND_INS, Partial, StandIn, Writer
from survcore.engine.results import Fit, stability_doubts
from survcore.runtime.options import CovariateName
from survcore.text.errors import DataError
from survcore.text.i18n import tr

FORMAT, VERSION = "survcore-model", 2
MOST_BYTES = 30_000_000
FEW = 5  # nothing that describes the covariates of fewer patients is saved, nor a name for so few

STAND_INS[Law] = StandIn(str, lambda law: next(name for name in LAWS if LAWS[name] is law), LAWS.__getitem__)


@dataclass(frozen=True)
class Input:
    """One column of a patient's row."""

    column: CovariateName
    label: str
    levels: tuple[str, ...] | None = None
    knots: tuple[float, ...] | None = None
    span: tuple[float, float] | None = None  # of a number: round values around its central 98%


@dataclass(frozen=True)
class Card:
    """What a saved model says of itself, beyond its numbers. The caller supplies it."""

    unit: str | None = None  # of the model's times, such as "days" or "years"; None if it was not said
    counts: tuple[str, ...] = ()  # the kinds of event predicted
    competing: bool = False  # whether the risk allows for competing events
    landmark: float = 0.0  # in years
    patients: int = 0  # 0 if it was not said: a fit counts rows
    events: int = 0
    inputs: tuple[Input, ...] = ()
    description: str = ""
    masked: tuple[str, ...] = ()  # columns whose groups the file must not list with their frailties
    age_scale: bool = False  # whether its times are ages, and do not run from the origin


def checksum(content: Any) -> str:
    """Return a fingerprint that reveals a file changed by accident or by hand."""
    # Some programs write 1.0 as 1, and reorder keys.
    numbers = json.loads(json.dumps(content), parse_int=float, parse_float=lambda text: float(text) + 0.0)
    return hashlib.sha256(json.dumps(numbers, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SavableFit(Fit, Partial):
    """A fit that predicts. Its family adds to `SAVED` what its predictions read, and no patient's values.

    A loaded model is of the same class, with those attributes alone. `POOLED` gives each predicting method
    the scale on which imputed copies are pooled, or "first" for what is the same in all of them.
    """

    SAVED: ClassVar[Sequence[str]] = (
        *("coefficients", "covariance", "parameters", "terms", "unstable", "loglik", "df", "n", "events"),
        *("dropped", "converged", "notes", "level", "robust", "_optimum"),
    )
    POOLED: ClassVar[dict[str, str]] = {}
    RANGES: ClassVar[bool] = False  # its limits cover assumptions, beyond the error in `se`

    card: Card = Card()

    @property
    def columns(self) -> list[str]:
        """The columns that a patient's row or profile must hold."""
        return covariate_columns([term.covariate for term in self.terms])

    def _saved(self, masked: Sequence[str]) -> dict[str, Any]:
        # Notes may name rows, so those that matter are made again on loading.
        return super()._saved(masked) | {"notes": (), "_optimum": replace(self._optimum, hessian=np.zeros(0))}

    def _lasting_doubts(self) -> list[str]:
        """Return the doubts that a loaded model still raises."""
        return stability_doubts(self.terms, self.unstable, self.converged, self.events, len(self.covariance))

    def _try_out(self) -> None:
        """Predict something, so that a file whose parts disagree fails when it is opened, and not later."""

    def to_plain(self, card: Card | None = None) -> dict[str, Any]:
        """Return the content of the saved file, as dicts, lists, text and numbers."""
        if self.failed:
            raise DataError(tr("The fit did not converge, so it cannot be saved. Try a simpler model."))
        card = card or self.card
        writer = Writer(card.masked)
        content = {"card": writer.write(card), "model": writer.write(self), "arrays": writer.arrays}
        return {"format": FORMAT, "version": VERSION, **content, "checksum": checksum(content)}

    def to_bytes(self, card: Card | None = None) -> bytes:
        """Return the saved file."""
        content = json.dumps(self.to_plain(card), ensure_ascii=False, separators=(",", ":")).encode()
        if len(content) > MOST_BYTES:
            raise DataError(tr("This model is too large to be saved. Use fewer strata or imputed copies."))
        return content

    def save(self, path: str | PathLike[str], card: Card | None = None) -> None:
        """Write a JSON file that holds no patient's row, for `load_model`."""
        Path(path).write_bytes(self.to_bytes(card))
