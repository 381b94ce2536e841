"""Can this prediction be trusted? Every figure says whether it is apparent, corrected or external."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from survcore.analyses.framing.context import with_context
from survcore.analyses.output import Output, Table, counts, figures, words
from survcore.analyses.present.imputed import with_imputation
from survcore.analyses.registry import Analysis, Request, method
from survcore.analyses.validation import risk_groups, views
from survcore.analyses.validation.fitting import as_analysed, score_statements
from survcore.analyses.validation.schemes import Scheme
from survcore.analyses.validation.scores import Score, censoring_notes, counts_competing
from survcore.analyses.validation.trial import SCORES, Trial, optimism_for, standing, trial_of
from survcore.cohort.settings import Criterion
from survcore.engine.inputs import require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.validation.horizon import COMPETING
from survcore.models.profiles import demographic_columns
from survcore.runtime.memory import key_of
from survcore.runtime.options import Replicates, Seed
from survcore.study.columns import DATE, ENTRY, EVENT, KIND
from survcore.study.designs import FROM_ORIGIN
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import cited, paragraph

View = Literal["discrimination", "calibration", "decision", "threshold"]
CORRECTED = ("discrimination", "calibration")  # the views that a bootstrap corrects
_FEW_CASES = 100  # the usual minimum for a validation


def _with_optimism(
    output: Output, view: str, trial: Trial, when: str, table: pd.DataFrame, replicates: int, seed: int
) -> Output:
    names = [
        tr("Harrell's concordance"),
        tr("AUC at {time}", time=when),
        tr("Calibration slope, over all follow-up"),
    ]
    headers = {"apparent": tr("Apparent"), "optimism": tr("Optimism"), "corrected": tr("Corrected")}
    columns = [
        words(tr("Measure"), names),
        *(figures(header, table[name], "fine") for name, header in headers.items()),
    ]
    corrected = {name: formats.number(value, "fixed") for name, value in table["corrected"].items()}
    openings = {
        "discrimination": tr(
            "Corrected for optimism, the AUC is {auc} and the concordance {concordance}.",
            auc=corrected["auc"],
            concordance=corrected["concordance"],
        ),
        "calibration": tr(
            "Corrected for optimism, the calibration slope over all follow-up is {slope}.",
            slope=corrected["slope"],
        ),
    }
    refitting = tr(
        "Optimism was estimated by refitting the model to {n} bootstrap resamples (seed {seed}).",
        n=replicates,
        seed=str(seed),
    )
    statements: list[str] = [cited(refitting, "harrell-1996")]
    if trial.judged.study.dependent_rows:
        statements.append(tr("Patients were resampled with all their rows."))
    if trial.judged.copies:
        statements.append(
            tr(
                "Each resample was drawn from one imputed copy, taken at random; the imputation was not "
                "repeated within resamples."
            )
        )
    return replace(
        output,
        sentence=f"{openings[view]} {output.sentence}",
        tables=[Table(tr("Corrected for optimism"), columns), *output.tables],
        notes=[*table.attrs["notes"], *output.notes],
        method=paragraph(output.method, *statements),
        seed=seed,
    )


def _doubts(study: Study, trial: Trial, is_corrected: bool) -> list[str]:
    scores = trial.scores
    notes = [*trial.notes, *trial.performance.notes, *censoring_notes(study, counts_competing(scores))]
    for key, score in zip(SCORES, scores):
        if not score.is_fitted and trial.performance.measure(key, "auc")["upper"].iloc[0] < 0.5:
            notes.append(
                doubt(
                    tr("{name} ranks patients the wrong way round.", name=score.name(study)),
                    tr("Change what the column holds."),
                )
            )
    origin = demographic_columns(study)[DATE]
    if any(study.cohort.source_of(column) == origin for score in scores for column in score.columns):
        notes.append(
            doubt(
                tr(
                    "The score uses the year, and recent patients are followed for less long, which "
                    "biases these measures."
                ),
                tr("Leave the year out."),
            )
        )
    if trial.scheme in ("apparent", "bootstrap"):
        if not is_corrected:
            notes.append(
                tr(
                    "The model is judged on the patients that it was fitted to, so it will do less well on "
                    "others."
                )
            )
        if len(scores) > 1:
            notes.append(
                doubt(
                    tr("The comparison is not corrected for optimism, which favours the larger model."),
                    tr("Compare them on later years."),
                )
            )
    if (
        len({score.allows_for_competing for score in scores if score.is_risk}) > 1
        and study.endpoint.competing
    ):
        notes.append(
            tr(
                "Only one of the two risks allows for competing events, so their calibration cannot be "
                "compared."
            )
        )
    if ENTRY in trial.rows:
        finding = tr(
            "Entry is delayed, so patients are weighted to stand for the whole cohort at time 0. This "
            "assumes that the time of entry is unrelated to the score and to the outcome."
        )
        notes.append(remark(finding))
    if (cases := int(trial.performance._horizon.is_case.sum())) < _FEW_CASES:
        notes.append(
            tr(
                "Patients with the event by this time: {n}. With fewer than 100, a validation is imprecise.",
                n=cases,
            )
        )
    return notes


def _statements(study: Study, trial: Trial, when: str) -> Iterator[str]:
    """Yield how the measures were estimated."""
    weighing = tr(
        "Performance at {time} was estimated with inverse probability of censoring weights, and its "
        "variance from influence functions.",
        time=when,
    )
    yield cited(weighing, "blanche-2013")
    if (trial.rows[KIND] == COMPETING).any():
        yield tr("Patients with a competing event were controls.")
    if ENTRY in trial.rows:
        yield cited(tr("The weights also allowed for delayed entry."), "geskus-2011")
    if study.dependent_rows:
        yield tr("The variances of these measures allowed for the likeness of a patient's rows.")


def _imputed(trial: Trial, output: Output) -> Output:
    """Say how the measures use the imputation, in each file that has gaps."""
    files = [cases for cases in dict.fromkeys([trial.plan.cases, trial.judged]) if cases.copies]
    if not files:
        return output
    for cases in files:
        output = with_imputation(
            cases.study, cases.copies, output, checks=False, names_file=trial.scheme == "file"
        )
    pooling = tr(
        "Each imputed copy was judged on its own, and the measures were pooled: the AUC, the concordance "
        "and the Brier score on the log(−log) scale, and observed over expected on its logarithm."
    )
    selection = tr("The selection of covariates used the pooled Wald tests.")
    shared = tr("The patients fitted and those judged were imputed together.")
    statements = (
        pooling,
        selection if any(score.selects for score in trial.scores) else "",
        shared if trial.scheme in ("later", "centres") else "",
    )
    meaning = remark(tr("These measures are those of a score whose every input is known."))
    return replace(output, notes=[*output.notes, meaning], method=paragraph(output.method, *statements))


def _output(trial: Trial, view: str, threshold: float | None, is_corrected: bool = False) -> Output:
    study = trial.judged.study
    shown, (status, design) = views.Shown(study, trial), standing(trial)
    ways = {
        "discrimination": views.discrimination,
        "calibration": views.calibration,
        "decision": views.decision,
    }
    output = ways[view](shown) if view in ways else risk_groups.threshold(shown, threshold)
    tables = [
        views.measures_table(shown, status),
        *([views.centres_table(shown)] if trial.scheme == "centres" else []),
    ]
    scores = (score_statements(study, score) for score in trial.scores)
    return replace(
        output,
        sentence=tr("{name}: {text}", name=status, text=output.sentence),
        figures=[
            replace(figure, title=f"{figure.title or output.title}. {status}") for figure in output.figures
        ],
        tables=[*tables, *output.tables] if view in CORRECTED else output.tables,
        notes=[
            *_doubts(study, trial, is_corrected),
            *([remark(design)] if trial.scheme == "later" else []),
            *output.notes,
        ],
        method=paragraph(*scores, design, *_statements(study, trial, shown.when), output.method),
        analysed=trial.analysed,
        result=trial.performance,
    )


@method("validation", FROM_ORIGIN, imputes=True)
def validation(
    study: Study,
    score: Score,
    view: View = "discrimination",
    scheme: Scheme = "bootstrap",
    rival: Score | None = None,
    time: float | None = None,
    first_year: int | None = None,
    threshold: float | None = None,
    replicates: Replicates = 200,
    seed: Seed = 1,
    progress: Progress | None = None,
) -> Output:
    scores, key = [score, *filter(None, [rival])], key_of(score, rival, scheme, time, first_year)
    trial = study.memory.get(
        key_of("trial", key), lambda: trial_of(study, scores, scheme, time, first_year, progress)
    )
    is_corrected = trial.scheme == "bootstrap" and score.is_fitted and view in CORRECTED
    output = _imputed(trial, _output(trial, view, threshold, is_corrected))
    if not is_corrected:
        return output
    table = study.memory.get(
        key_of("optimism", key, replicates, seed), lambda: optimism_for(trial, replicates, seed, progress)
    )
    return _with_optimism(output, view, trial, study.clock.moment(trial.time), table, replicates, seed)


def _in_any_centre(study: Study) -> Study:
    """Another file has other centres, so the rules that pick among the first one's do not apply."""
    settings, centre = study.settings, study.settings.roles.centre

    def elsewhere(criterion: Criterion) -> Criterion:
        rules = tuple(rule for rule in criterion.rules if rule.column != centre)
        return criterion if criterion.either and rules else replace(criterion, rules=rules)

    criteria = tuple(map(elsewhere, settings.criteria))
    view = replace(study.view, filters=tuple(rule for rule in study.view.filters if rule.column != centre))
    if centre is None or (criteria, view) == (settings.criteria, study.view):
        return study
    return replace(
        study, cohort=replace(study.cohort, settings=replace(settings, criteria=criteria)), view=view
    )


def on_second_file(
    study: Study,
    other: Study,
    score: Score,
    view: str,
    rival: Score | None = None,
    time: float | None = None,
    threshold: float | None = None,
) -> Output:
    """It is no registered analysis, since a saved one has a single cohort."""
    scores = [score, *filter(None, [rival])]
    request = Request.of(Analysis("validation", {"score": score, "rival": rival}))
    study, opened, notes = as_analysed(study, request), _in_any_centre(other), list[str]()
    if opened is not other:
        notes.append(remark(tr("The choice of centres applies to the first file only.")))
    try:
        other = as_analysed(opened, request)
        require_columns(other.rows, [column for each in scores for column in each.columns])
    except DataError as error:
        raise DataError(
            tr("The second file must be laid out and coded as the first. {reason}", reason=str(error))
        ) from None
    with np.errstate(all="ignore"):
        trial = trial_of(study, scores, "file", time, None, None, other)
        output = _imputed(trial, _output(trial, view, threshold))
    if left_out := int((~other.eligible).sum()):
        notes.append(
            tr("Rows of the second file that the criteria or the subgroup leave out: {n}.", n=left_out)
        )
    files = [
        words(tr("File"), [study.cohort.name, other.cohort.name]),
        counts(tr("Rows read"), (len(file.cohort.everyone) for file in (study, other))),
        counts(tr("Patients"), (len(file.patients) for file in (study, other))),
        counts(tr("Events"), (file.rows[EVENT].sum() for file in (study, other))),
        *(
            figures(
                study.label(column),
                (pd.to_numeric(file.rows[column], errors="coerce").mean() for file in (study, other)),
            )
            for column in score.columns
            if column in study.cohort.everyone and study.rows[column].dtype.kind in "iuf"
        ),
    ]
    return with_context(
        other,
        request,
        replace(
            output,
            notes=[*output.notes, *notes],
            tables=[*output.tables, Table(tr("The two files, with their means"), files)],
        ),
    )
