"""Whether an analysis may run on a study."""

from survcore.analyses.registry import Request
from survcore.study.designs import EVERY_DESIGN, Design, require_design
from survcore.study.study import Study
from survcore.text.errors import DataError, refuse_rows
from survcore.text.i18n import tr


def _refuse_overlaps(study: Study) -> None:
    if "overlap" in study.settings.excluded:
        return
    remedy = tr(
        "Correct the file, or exclude these rows under “Checks” on the Cohort page. If they are truly side "
        "by side, such as two eyes, use a model with robust errors or a frailty by patient."
    )
    for problem in study.cohort.history.problems:
        if problem.check == "overlap":
            rows, labels = problem.rows & study.eligible, study.cohort.everyone.index
            refuse_rows(rows, labels, problem.column, problem.detail, remedy)


def _require_own_design(study: Study, request: Request) -> None:
    """An analysis with columns of its own has a clock of its own, which the study's must not contradict."""
    if request.method.designs == EVERY_DESIGN:
        return
    require_design(study.clock_design, Design.PLAIN)
    if (entry := study.settings.roles.entry) and entry not in request.columns:
        raise DataError(
            tr(
                "The Cohort page names “{column}” as the delayed entry, and this analysis does not use it. "
                "Choose it here too, or remove it there.",
                column=entry,
            )
        )


def admitted(study: Study, request: Request) -> Study:
    """Return the study, with its rows cut only where the analysis needs it."""
    if request.has_own_columns:
        _require_own_design(study, request)
        return study
    require_design(study.clock_design, request.method.designs)
    if study.settings.roles.patient not in request.columns:
        _refuse_overlaps(study)
    study = study.using(request.columns)
    require_design(study.design, request.method.designs)
    return study
