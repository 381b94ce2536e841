"""What the families share whose covariates act on each transition, or on each kind of event."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from survcore.engine.design import all_columns
from survcore.engine.results import Fit
from survcore.estimators.imputation.pooling import PooledFit
from survcore.models.family import Call, Family, Options, idle_notes
from survcore.models.pieces import without_instant_events
from survcore.models.words import cluster_statement, with_covariates
from survcore.population.matching import population_columns
from survcore.study.analysed import Analysed, analysed_in, complete_in
from survcore.study.columns import CAUSE, SUBJECT
from survcore.study.definitions import covariate_words
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.life_table_words import life_table_sentence
from survcore.study.records import Layout, allowed, records_of
from survcore.study.study import Study
from survcore.study.subjects import PERSON, analysed_among, are_dependent, with_subjects
from survcore.text.i18n import clauses, enumerated, tr
from survcore.text.statements import cited


def covariate_statements(
    study: Study, opening: str, by_part: Mapping[Any, Sequence[str]], part_name: Callable[[Any], str]
) -> Iterator[str]:
    """Yield a sentence that names a model, with its covariates. `by_part` lists every part."""
    if len({frozenset(columns) for columns in by_part.values()}) < 2:
        yield with_covariates(study, opening, all_columns(by_part))
        return
    named = (
        f"{enumerated(covariate_words(study, column) for column in columns)} ({part_name(part).lower()})"
        for part, columns in by_part.items()
        if columns
    )
    yield opening
    yield tr("The covariates were, by transition: {columns}.", columns=clauses(named))


def cluster_option(rows: pd.DataFrame) -> dict[str, str]:
    """Return the argument that clusters the errors, if some patient has several histories."""
    return {"cluster": PERSON} if are_dependent(rows) else {}


def closing_statements(study: Study, fit: Fit, has_population: bool = False) -> Iterator[str]:
    if has_population:
        yield cited(
            tr("The hazard of death was a multiple of that of the general population."), "andersen-1985"
        )
        yield life_table_sentence(study)
    if (fit.fits[0] if isinstance(fit, PooledFit) else fit).robust:
        yield cluster_statement(study, SUBJECT)


def _needed_columns(call: Call) -> list[str]:
    return [*all_columns(call.covariates), *population_columns(call.options.get("population"))]


class SeveralEnds(Family[Options]):
    """A model of one row for each patient, whose follow-up ends in one of several ways."""

    designs = FROM_TIME_ZERO

    def ended_rows(self, study: Study) -> tuple[pd.DataFrame, list[str]]:
        return without_instant_events(study, with_subjects(study, study.rows), study.rows[CAUSE] > 0)

    def rows(self, study: Study, model: Options) -> pd.DataFrame:
        call = self.call(study, model)
        return complete_in(study, [*_needed_columns(call), call.options.get("frailty")])

    def analysed(self, study: Study, model: Options, rows: pd.DataFrame) -> Analysed:
        return replace(analysed_in(study, rows), events=None)

    def imputed_columns(self, study: Study, model: Options) -> Sequence[str]:
        return all_columns(self.call(study, model).covariates)


@dataclass(frozen=True)
class OfStates:
    layout: Layout


StatesModel = TypeVar("StatesModel", bound=OfStates)


def for_moves(
    covariates: Mapping[str, tuple[str, ...]], moves: Iterable[tuple[str, str]]
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """Return the covariates of the moves in a model, and a note on those given for any other."""
    names = {f"{a}->{b}" for a, b in moves}
    idle = [move for move, columns in covariates.items() if columns and move not in names]
    return {move: columns for move, columns in covariates.items() if move in names}, idle_notes(idle)


class Transitions(Family[StatesModel]):
    """A model of the moves between states.

    None imputes: an imputation knows only how follow-up ends, and would dilute the ratios of earlier moves.
    """

    designs = FROM_TIME_ZERO

    def rows(self, study: Study, model: StatesModel) -> pd.DataFrame:
        call = self.call(study, model)
        roles = [call.options[role] for role in ("subject", "start", "stop", "source")]
        return call.data.dropna(subset=[*roles, *_needed_columns(call)])

    def analysed(self, study: Study, model: StatesModel, rows: pd.DataFrame) -> Analysed:
        return analysed_among(records_of(study, model.layout).data, rows, model.layout.kind == "wide")

    def statements(self, study: Study, model: StatesModel, opening: str) -> Iterator[str]:
        records, covariates = records_of(study, model.layout), self.call(study, model).covariates
        moves = allowed(records, model.layout) if model.layout.kind == "visits" else records.moves
        by_move = {f"{a}->{b}": () for a, b in moves} | covariates
        return covariate_statements(study, opening, by_move, records.move_name)
