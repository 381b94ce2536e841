"""The illness-death model: what was seen, its ratios with the naive ones beside them, and selection."""

from dataclasses import replace

import numpy as np

from survcore.analyses.illness.fitting import beside_sentence, both_baselines
from survcore.analyses.output import Output, Table, counts, words
from survcore.analyses.present.forests import ratio_forest, side_by_side
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.parts import selection_by_part
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.selection import Removal, Rules
from survcore.analyses.present.tables import spread_table, tests_table
from survcore.analyses.registry import method
from survcore.engine.replicates import Progress
from survcore.estimators.illness.histories import TRANSITIONS, read_histories
from survcore.estimators.illness.histories import Histories as SeenHistories
from survcore.estimators.illness.naive import naive_fits
from survcore.figures import charts
from survcore.figures.figure import Figure
from survcore.models.families.illness_death import IllnessModel, IllnessOf, move_name
from survcore.models.fitted import Fitted, fit_model
from survcore.study.histories import ROLES, Histories, analysed_histories, patients_of
from survcore.study.study import Study
from survcore.study.subjects import HISTORY, PERSON
from survcore.text import formats
from survcore.text.i18n import mark, tr
from survcore.text.statements import paragraph

_CASES = (
    mark("Never diagnosed, alive"),
    mark("Fell ill between two visits, alive"),
    mark("Fell ill at a known time, alive"),
    mark("Fell ill between two visits, died"),
    mark("Fell ill at a known time, died"),
    mark("Never diagnosed, died"),
)


def _gaps(study: Study, seen: SeenHistories) -> Table:
    """The longer they are, the more a model that ignores them is biased (Touraine, tables II.4 and II.6)."""
    undiagnosed, seen_again = seen.dead & ~seen.ill, seen.left > seen.entry
    samples = {
        tr("From the last healthy visit to the diagnosis"): (seen.right - seen.left)[seen.ill],
        tr("From the last visit to death, if never diagnosed"): (seen.time - seen.left)[
            undiagnosed & seen_again
        ],
        tr("From entry to death, if never seen again"): (seen.time - seen.entry)[undiagnosed & ~seen_again],
    }
    return spread_table(tr("Gaps in observation ({unit})", unit=study.clock.unit_name), "", samples)


@method("illness_cases", own_columns=True)
def cases(study: Study, histories: Histories) -> Output:
    patients, columns = patients_of(study, histories)
    seen = read_histories(patients, **{role: columns[role] for role in ROLES}, others=[HISTORY, PERSON])
    n, unseen = (
        np.bincount(seen.cases, minlength=7),
        int(np.sum(seen.dead & ~seen.ill & (seen.time > seen.left))),
    )
    listed = [
        words(tr("Case"), range(1, 7)),
        words(tr("Description"), map(tr, _CASES)),
        counts(tr("Patients"), n[1:]),
    ]

    def label(sign: str, *numbers: int) -> str:
        return f"{sign} {formats.number(n[list(numbers)].sum(), 'count')}\n" + "\n".join(
            tr("case {case}: {n}", case=case, n=n[case]) for case in numbers if n[case]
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
        [Table(tr("What was seen"), listed), _gaps(study, seen)],
        [*seen.notes, *patients.attrs.get("notes", ())],
        analysed=analysed_histories(study, histories, seen.frame),
    )


def _beside_naive_models(fitted: Fitted[IllnessOf], name: str) -> tuple[list[Figure], list[Table]]:
    study, fit, model = fitted.study, fitted.fit, fitted.model.model
    if not (covariates := model.covariates.get("0->1")):
        return [], []
    is_onset = [term.prefix == "0->1" for term in fit.terms]
    terms = tuple(replace(term, prefix="") if term.prefix == "0->1" else term for term in fit.terms)
    series = {tr("Illness-death"): ratio_rows(study, replace(fit, terms=terms))[is_onset]}
    for label, naive in naive_fits(fit._histories, covariates, model.strata, fit._clusters).items():
        series[tr(label)] = ratio_rows(study, naive)
    title = tr("Falling ill: this model against those that ignore death")
    drawn, tables = side_by_side(study, title, name, series)
    return [replace(figure, title=title) for figure in drawn], tables


@method("illness_death", own_columns=True)
def illness_model(
    study: Study,
    histories: Histories,
    model: IllnessModel,
    beside: bool = False,
    progress: Progress | None = None,
) -> Output:
    fitted, name = fit_model(study, IllnessOf(histories, model), progress), tr("Hazard ratio")
    fit, title = fitted.fit, tr("Illness-death model")
    rows, fits = ratio_rows(study, fit, part_name=move_name), {title: fit}
    drawn, tables = ratio_forest(study, name, rows), ratio_table(name, rows)
    if beside:
        fits = {label: each.fit for label, each in both_baselines(study, fitted.model, progress).items()}
        series = {label: ratio_rows(study, each, part_name=move_name) for label, each in fits.items()}
        drawn, tables = side_by_side(study, name, name, series)
    naive_figures, naive_tables = _beside_naive_models(fitted, name)
    tables += naive_tables
    if model.frailty:
        tests = {}
        for move in model.frailty_on or TRANSITIONS[:1]:
            tests[move_name(move)] = fit.frailty_test(move)
            if progress is not None:
                progress(len(tests) / max(len(model.frailty_on), 1))
        tables.append(tests_table(tr("Test of each random effect (mixture of chi-squares)"), tests))
    output = Output(
        title,
        strongest(study, name, fit, rows),
        [*drawn, *naive_figures],
        [*tables, fit_summary(fits), *parameter_table(study, fit, move_name)],
        [note for each in fits.values() for note in each.notes],
        paragraph(fitted.method, beside_sentence() if beside else ""),
        fit,
    )
    return resting_on(fitted, output)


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
    fitted, rules = fit_model(study, IllnessOf(histories, model)), Rules(forced, screen, stay, test)
    return resting_on(fitted, selection_by_part(fitted, rules, progress, move_name))
