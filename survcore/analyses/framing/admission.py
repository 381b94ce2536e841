"""Whether an analysis may run on a study."""

from survcore.analyses.registry import Options, texts_in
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


def admitted(study: Study, options: Options, supported: Design) -> Study:
    """The study, with its rows cut only where the analysis needs it."""
    named = texts_in(options)
    require_design(study.clock_design, supported)
    if study.settings.roles.patient not in named:
        _refuse_overlaps(study)
    study = study.using(named)
    require_design(study.design, supported)
    return study


def require_own_design(study: Study, options: Options, supported: Design) -> None:
    """An analysis with columns of its own has a clock of its own, which the study's must not contradict."""
    if supported == EVERY_DESIGN:
        return
    require_design(study.clock_design, Design.PLAIN)
    if (entry := study.settings.roles.entry) and entry not in texts_in(options):
        raise DataError(
            tr(
                "The Cohort page names “{column}” as the delayed entry, and this analysis does not use it. "
                "Choose it here too, or remove it there.",
                column=entry,
            )
        )
