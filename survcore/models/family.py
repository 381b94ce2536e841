"""A family of models: its options, the designs that it accepts, its fitter, its words and its citations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import Any, Generic, TypeVar

import pandas as pd

from survcore.engine.replicates import Progress
from survcore.study.analysed import Analysed, analysed_in
from survcore.study.designs import Design
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr

Options = TypeVar("Options")


@dataclass(frozen=True)
class Call:
    """An estimator and its arguments. It holds no study, so it is cheap to send to another process."""

    estimator: Callable[..., Any]
    data: pd.DataFrame
    options: dict[str, Any]
    notes: list[str]
    covariates: Any = ()  # one list, or one for each transition or cause

    def fitted(self, covariates: Any = None, **more: Any) -> Any:
        """Fit it, with other covariates if they are given."""
        covariates = self.covariates if covariates is None else covariates
        fit = self.estimator(self.data, covariates=covariates, **self.options, **more)
        return replace(fit, notes=(*fit.notes, *self.notes))

    def on(self, data: pd.DataFrame) -> "Call":
        return replace(self, data=data)


class Family(ABC, Generic[Options]):
    options: type[Options]
    designs: Design
    forms: Mapping[str, str] = MappingProxyType({})  # their names, where the options choose among several

    def takes(self, model: Options) -> bool:
        """Return whether a model is its own, where several families share one type of options."""
        return True

    @abstractmethod
    def name(self, model: Options) -> str: ...

    def ratio_name(self, model: Options) -> str:
        return tr("Hazard ratio")

    def studied(self, study: Study) -> Study:
        """Return the variant of the study that it is fitted on."""
        return study

    @abstractmethod
    def call(self, study: Study, model: Options) -> Call:
        """Return how to fit a model. Each option is used, refused, or named in a note as idle."""

    def fit(self, study: Study, model: Options, call: Call, progress: Progress | None = None) -> Any:
        return call.fitted()

    @abstractmethod
    def rows(self, study: Study, model: Options) -> pd.DataFrame:
        """Return the rows that its fit uses."""

    def analysed(self, study: Study, model: Options, rows: pd.DataFrame) -> Analysed:
        return analysed_in(study, rows)

    def imputed_columns(self, study: Study, model: Options) -> Sequence[str]:
        """Return the columns whose gaps are filled when the study imputes."""
        return ()

    def imputed_from(self, study: Study, model: Options) -> Sequence[str]:
        """Return the further columns that the imputation must know of. They keep their own gaps."""
        return ()

    @abstractmethod
    def method(self, study: Study, model: Options, fit: Any) -> str:
        """Return its paragraph for the methods of a paper, with its citations."""


@cache
def families() -> list[Family[Any]]:
    """Return the `FAMILY` of each file in `families/`."""
    files = sorted(Path(__file__).with_name("families").glob("[!_]*.py"))
    return [import_module(f"{__package__}.families.{file.stem}").FAMILY for file in files]


def family_of(model: Options) -> Family[Options]:
    sharing = [family for family in families() if isinstance(model, family.options)]
    for family in sharing:
        if family.takes(model):
            return family
    forms = listing(dict.fromkeys(form for family in sharing for form in family.forms), 30)
    raise DataError(tr("“form” must be one of {forms}, and suit “population”.", forms=forms))


def idle_notes(options: list[str]) -> list[str]:
    if not options:
        return []
    return [tr("Not used, since they do not apply here: {options}.", options=listing(options))]
