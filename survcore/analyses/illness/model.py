"""The illness-death model: what was seen, its ratios with the naive ones beside them, and selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from survcore.analyses.illness.fitting import (
    ROLES,
    Histories,
    IllnessModel,
    beside_sentence,
    both_baselines,
    illness_call,
    illness_fit,
    illness_method,
    move_name,
    patients_of,
)
from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.present.forests import ratio_forest, side_by_side
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules, selected
from survcore.analyses.present.tables import spread_table, tests_table
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.histories import TRANSITIONS, read_histories
from survcore.estimators.illness.naive import naive_fits
from survcore.figures import charts
from survcore.runtime.memory import key_of
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import mark, tr

_CASES = (
    mark("Never diagnosed, alive"),
    mark("Fell ill between two visits, alive"),
    mark("Fell ill at a known time, alive"),
    mark("Fell ill between two visits, died"),
    mark("Fell ill at a known time, died"),
    mark("Never diagnosed, died"),
)


def _gaps(study: Study, found: Any) -> Table:
    """The longer they are, the more a model that ignores them is biased (Touraine, tables II.4 and II.6)."""
    undiagnosed, seen_again = found.dead & ~found.ill, found.left > found.entry
    samples = {
        tr("From the last healthy visit to the diagnosis"): (found.right - found.left)[found.ill],
        tr("From the last visit to death, if never diagnosed"): (found.time - found.left)[
            undiagnosed & seen_again
        ],
        tr("From entry to death, if never seen again"): (found.time - found.entry)[undiagnosed & ~seen_again],
    }
    return spread_table(tr("Gaps in observation ({unit})", unit=study.clock.unit_name), "", samples)


@method("illness_cases", own_columns=True)
def cases(study: Study, histories: Histories) -> Output:
    patients, columns = patients_of(study, histories)
    found = read_histories(patients, *(columns[role] for role in ROLES), others=[])  # type: ignore[misc]
    n, unseen = (
        np.bincount(found.cases, minlength=7),
        int(np.sum(found.dead & ~found.ill & (found.time > found.left))),
    )
    listed = [
        words(tr("Case"), range(1, 7)),
        words(tr("Description"), map(tr, _CASES)),
        counts(tr("Patients"), n[1:]),
    ]

    def label(sign: str, *own: int) -> str:
        return f"{sign} {formats.number(n[list(own)].sum(), 'count')}\n" + "\n".join(
            tr("case {case}: {n}", case=case, n=n[case]) for case in own if n[case]
        )

    states = [tr("Healthy") + "\n" + tr("case {case}: {n}", case=1, n=n[1]), tr("Ill"), tr("Dead")]
    return Output(
        tr("What was seen"),
        tr(
            "{n} patients died undiagnosed some time after their last visit: some of them may have been ill.",
            n=unseen,
        ),
        [
            charts.diagram(
                states, {(0, 1): label("≥", 2, 3, 4, 5), (0, 2): label("≤", 6), (1, 2): label("≥", 4, 5)}
            )
        ],
        [Table(tr("What was seen"), listed), _gaps(study, found)],
        [*found.notes, *patients.attrs.get("notes", ())],
    )


@method("illness_death", own_columns=True)
def illness_model(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    beside: bool = False,
    progress: Progress | None = None,
) -> Output:
    fit, name = illness_fit(study, histories, model, progress), tr("Hazard ratio")
    rows = ratio_rows(study, fit, part_name=move_name)
    drawn, tables = ratio_forest(study, name, rows), ratio_table(name, rows)
    fits = {tr("Illness-death model"): fit}
    if beside:
        fits = {
            label: illness_fit(study, histories, own, progress)
            for label, own in both_baselines(model).items()
        }
        drawn, tables = side_by_side(
            study,
            name,
            name,
            {label: ratio_rows(study, own, part_name=move_name) for label, own in fits.items()},
        )
    if onset := model.covariates.get("0->1"):
        own = replace(
            fit,
            terms=tuple(replace(term, prefix="") if term.prefix == "0->1" else term for term in fit.terms),
        )
        series = {tr("Illness-death"): ratio_rows(study, own)[[term.prefix == "0->1" for term in fit.terms]]}
        series |= {
            tr(label): ratio_rows(study, naive)
            for label, naive in naive_fits(fit._histories, onset, model.strata).items()
        }
        more = side_by_side(
            study, tr("Falling ill: this model against those that ignore death"), name, series
        )
        drawn, tables = (
            [*drawn, *(replace(figure, title=more[1][0].title) for figure in more[0])],
            [*tables, *more[1]],
        )
    if model.frailty:
        tests = {}
        for move in model.frailty_on or TRANSITIONS[:1]:
            tests[move_name(move)] = fit.frailty_test(move)
            if progress is not None:
                progress(len(tests) / max(len(model.frailty_on), 1))
        tables.append(tests_table(tr("Test of each random effect (mixture of chi-squares)"), tests))
    title = tr("Illness-death model")
    return Output(
        title,
        strongest(study, name, fit, rows),
        drawn,
        [*tables, fit_summary(fits), *parameter_table(study, fit, move_name)],
        [note for own in fits.values() for note in own.notes],
        " ".join([illness_method(study, histories, model), *([beside_sentence()] if beside else [])]),
        fit,
    )


@method("illness_selection", own_columns=True)
def selection(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    forced: tuple[str, ...] = (),
    screen: float = 0.2,
    stay: float = 0.05,
    test: Removal = "likelihood-ratio",
    progress: Progress | None = None,
) -> Output:
    call, rules = illness_call(study, histories, model), Rules(forced, screen, stay, test)
    key, words_used = key_of("illness", histories, model), illness_method(study, histories, model)
    return selected(study, key, call, model.covariates, rules, progress, words_used, part_name=move_name)
