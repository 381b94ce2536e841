"""The Markov model: of states seen at visits, or of moves whose times are known."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from survcore.engine.design import all_columns
from survcore.engine.replicates import Progress
from survcore.engine.results import Fit
from survcore.estimators.multistate.markov import markov
from survcore.estimators.multistate.markov_fit import MarkovFit
from survcore.estimators.multistate.reshaping import stays_to_visits
from survcore.models.family import Call
from survcore.models.several_events import (
    OfStates,
    Transitions,
    closing_statements,
    cluster_option,
    for_moves,
)
from survcore.runtime.options import CovariateNames, Numbers
from survcore.study.analysed import Analysed
from survcore.study.records import Records, allowed, records_of
from survcore.study.study import Study
from survcore.study.subjects import analysed_among
from survcore.text.i18n import listing, tr
from survcore.text.statements import cited, paragraph


@dataclass(frozen=True)
class Chain:
    covariates: dict[str, CovariateNames] = field(default_factory=dict)
    exact: tuple[str, ...] | None = None  # None: the final states
    cuts: Numbers = ()
    exact_times: bool = False  # each visit is the very time of a move; stays always are


@dataclass(frozen=True)
class MarkovModel(OfStates):
    chain: Chain


def _cuts(records: Records, chain: Chain) -> list[float]:
    return sorted({cut for cut in chain.cuts if 0 < cut < records.last_time})


def _in_gaps(call: Call, columns: list[str]) -> pd.DataFrame:
    """Return the visits that start or end a gap, which needs these columns at its start."""
    subject, time, state = (call.options[role] for role in ("subject", "time", "state"))
    visits = call.data.dropna(subset=[subject, time, state]).sort_values([subject, time])
    starts = (visits.duplicated(subject, keep="last") & visits[columns].notna().all(axis=1)).to_numpy()
    return visits[starts | np.roll(starts, 1)]


class Markov(Transitions[MarkovModel]):
    options = MarkovModel

    def name(self, model: MarkovModel) -> str:
        return tr("Markov model of the visits") if model.layout.kind == "visits" else tr("Markov model")

    def call(self, study: Study, model: MarkovModel) -> Call:
        records, chain, at_visits = (
            records_of(study, model.layout),
            model.chain,
            model.layout.kind == "visits",
        )
        moves, cuts = allowed(records, model.layout), _cuts(records, chain)
        covariates, notes = for_moves(chain.covariates, moves)
        if outside := sorted(set(chain.cuts) - set(cuts)):
            notes.append(
                tr("Outside follow-up, the intensities cannot change: {times}.", times=listing(outside))
            )
        data, columns = (
            (records.data, records.columns) if at_visits else stays_to_visits(records.data, **records.columns)
        )
        options = {
            "transitions": moves,
            "exact_states": records.final if chain.exact is None else chain.exact,
            "breaks": [0, *cuts, np.inf] if cuts else None,
            "exact_times": chain.exact_times or not at_visits,
        }
        return Call(
            markov, data, columns | options | cluster_option(data), [*notes, *records.notes], covariates
        )

    def fit(
        self, study: Study, model: MarkovModel, call: Call, progress: Progress | None = None
    ) -> MarkovFit:
        fit: MarkovFit = call.fitted()
        if model.layout.kind == "visits":
            return fit
        return replace(
            fit, n=len(records_of(study, model.layout).data) - fit.dropped
        )  # stays, not their ends

    def rows(self, study: Study, model: MarkovModel) -> pd.DataFrame:
        call = self.call(study, model)
        visits = _in_gaps(call, all_columns(call.covariates))
        return visits if model.layout.kind == "visits" else visits.drop_duplicates(call.options["subject"])

    def analysed(self, study: Study, model: MarkovModel, rows: pd.DataFrame) -> Analysed:
        """A patient with a single visit is not analysed, but lacks no value."""
        call = self.call(study, model)
        several = call.data[call.data.duplicated(call.options["subject"], keep=False)]
        return analysed_among(several, rows, by_history=model.layout.kind == "wide")

    def method(self, study: Study, model: MarkovModel, fit: Fit) -> str:
        kind = (
            tr("piecewise-constant")
            if _cuts(records_of(study, model.layout), model.chain)
            else tr("constant")
        )
        if model.chain.exact_times or model.layout.kind != "visits":
            opening = tr(
                "A Markov model with {kind} intensities was fitted to the exact times of the moves.",
                kind=kind,
            )
        else:
            opening = tr(
                "A Markov model with {kind} intensities was fitted to the states seen at visits.", kind=kind
            )
            opening = cited(opening, "kalbfleisch-1985")
        return paragraph(*self.statements(study, model, opening), *closing_statements(study, fit))


FAMILY = Markov()
