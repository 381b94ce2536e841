"""Opening a saved model of any family and version. No code is read from the file."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from survcore.engine.plain import Reader
from survcore.engine.saving import FORMAT, MOST_BYTES, VERSION, Card, SavableFit, checksum
from survcore.estimators.competing.fine_gray import FineGrayFit
from survcore.estimators.competing.semi_markov import SemiMarkovFit
from survcore.estimators.competing.semi_markov_stays import StaysFit
from survcore.estimators.illness.fit import IllnessDeathFit
from survcore.estimators.imputation.pooling import PooledFit
from survcore.estimators.lifetime.fit import LifetimeFit
from survcore.estimators.multistate.markov_fit import MarkovFit
from survcore.estimators.multistate.transition_cox import TransitionCoxFit
from survcore.estimators.relative.excess import ExcessFit
from survcore.estimators.survival.cox_fit import CoxFit
from survcore.estimators.survival.parametric_fit import ParametricFit
from survcore.estimators.validation.portable import PortableFit, PortableModel
from survcore.text.errors import DataError
from survcore.text.i18n import tr

Family = (
    CoxFit
    | FineGrayFit
    | ParametricFit
    | ExcessFit
    | LifetimeFit
    | PooledFit
    | PortableFit
    | SemiMarkovFit
    | StaysFit
    | MarkovFit
    | TransitionCoxFit
    | IllnessDeathFit
)
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError, RuntimeError)


def _damaged() -> DataError:
    return DataError(tr("This is not a saved Survcore model, or it is damaged."))


def _version_2(plain: Any) -> SavableFit:
    if checksum({name: plain[name] for name in ("card", "model", "arrays")}) != plain["checksum"]:
        raise _damaged()
    reader = Reader(plain["arrays"])
    model: SavableFit = reader.read(plain["model"], Family)
    vars(model).update(card=reader.read(plain["card"], Card), notes=tuple(model._lasting_doubts()))
    with np.errstate(all="ignore"):
        model._try_out()
    return model


def from_plain(plain: Any) -> SavableFit:
    """Open the content of a saved model's file, as `fit.to_plain()` gives it."""
    version = plain.get("version") if isinstance(plain, dict) and plain.get("format") == FORMAT else None
    if not isinstance(version, int) or version < 1:
        raise _damaged()
    if version > VERSION:
        raise DataError(
            tr(
                "This model was saved by a newer Survcore (format {version}). Update Survcore to open it.",
                version=version,
            )
        )
    try:
        return msgspec.convert(plain["model"], PortableModel).as_fit() if version == 1 else _version_2(plain)
    except (*_FAULTS, DataError, MemoryError, msgspec.MsgspecError):
        raise _damaged() from None


def from_bytes(content: bytes) -> SavableFit:
    """Open a saved model's file from memory."""
    if len(content) > MOST_BYTES:
        raise DataError(
            tr("This file is over {size} MB, too large to be a saved model.", size=MOST_BYTES // 10**6)
        )
    try:
        plain = json.loads(content)
    except (ValueError, RecursionError):
        raise _damaged() from None
    return from_plain(plain)


def load_model(path: str | PathLike[str]) -> SavableFit:
    """A model that `fit.save(path)` or the dashboard saved. It predicts without its cohort.

    Args:
        path: The model's JSON file.

    Returns:
        A fit of the family that was saved, with its `.coefficients` and its predicting methods, intervals
        included. `.columns` lists what a patient's row must hold, and `.card` what was said of the model.
        Times are in the unit of the fit. What needs the patients, such as residuals, raises `DataError`.
        A file of version 1 predicts in years, without intervals.

    Example:
        >>> import tempfile
        >>> fit = sc.cox(sc.example(), time="years", event="death", covariates=["recipient_age"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/model.json")
        ...     model = sc.load_model(f"{folder}/model.json")
        >>> model.survival({"recipient_age": 60}, [5])["estimate"].round(2).tolist()
        [0.91]
    """
    try:
        with Path(path).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError:
        raise DataError(tr("The file “{path}” cannot be opened. Check its name.", path=str(path))) from None
    return from_bytes(content)
