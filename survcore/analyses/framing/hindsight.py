"""Covariates and subgroups that are only known once follow-up has begun."""

from collections.abc import Iterator, Sequence

from survcore.analyses.registry import Request
from survcore.cohort.identity import SAME_TIME
from survcore.cohort.rules import is_complete
from survcore.cohort.settings import Timing
from survcore.study.clock import Clock
from survcore.study.covariates import covariates_of, is_known_by
from survcore.study.study import Study
from survcore.study.subgroups import stated_criteria
from survcore.study.tables import changing
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import doubt


def _choosing_columns(study: Study) -> list[str]:
    rules = [
        rule for criterion in stated_criteria(study.settings) for rule in criterion.rules if is_complete(rule)
    ]
    return [*(str(rule.column) for rule in rules), *(chosen.column for chosen in study.filters)]


def _too_late(study: Study, columns: list[str], choosing: bool = False) -> dict[str, Timing]:
    known, landmark, late = covariates_of(study).timings, study.clock.landmark, {}
    for column in columns:
        timing = known.get(column, Timing())
        if (
            timing.when not in ("later", "outcome")
            or is_known_by(timing, landmark)
            or column == study.settings.roles.entry
        ):
            continue
        event_time = timing == Timing("later") and study.cohort.levels(column, 2) is None
        if choosing and landmark and event_time and not (study.years_of(column) > landmark * SAME_TIME).any():
            continue  # only those whose event has come by the landmark are chosen
        if not (study.has_successive_rows and changing(study.rows, [column])) or choosing:
            late[column] = timing
    return late


def needed_landmark(study: Study, request: Request) -> float | None:
    """The one by which every later covariate and criterion is known, in years."""
    late = _too_late(study, request.covariates) | _too_late(study, _choosing_columns(study), True)
    return max((timing.years for timing in late.values() if timing.years), default=None)


def require_known_at_start(study: Study, confounders: Sequence[str]) -> None:
    """Adjusting for what follows the exposure can hide its association, or make one."""
    for column, timing in _too_late(study, list(confounders)).items():
        remedy = (
            tr(
                "Untick it, or start follow-up at {time} with a landmark.",
                time=Clock(landmark=timing.years).landmark_length,
            )
            if timing.years
            else tr("Untick it.")
        )
        raise DataError(
            tr(
                "{column} is known only after follow-up starts, so it may be a consequence of the exposure, "
                "and cannot be a confounder. {remedy}",
                column=study.label(column),
                remedy=remedy,
            )
        )


def hindsight_notes(study: Study, request: Request) -> Iterator[str]:
    for column, timing in _too_late(study, request.covariates).items():
        label = study.label(column)
        if timing.when == "outcome":
            yield doubt(
                tr("{column} is itself an outcome, so it cannot explain one (immortal time).", column=label),
                tr(
                    "Leave it out, or say that it is known at the origin under “When each covariate is "
                    "known” on the Cohort page."
                ),
            )
        elif timing.years:
            yield doubt(
                tr(
                    "{column} is known only for those still followed at {time}, which biases any "
                    "comparison by it (immortal time).",
                    column=label,
                    time=Clock(landmark=timing.years).landmark_length,
                ),
                tr("Start follow-up then, with a landmark."),
            )
        else:
            yield doubt(
                tr(
                    "{columns} seems to be known only during follow-up, which biases any comparison by it"
                    " (immortal time).",
                    columns=label,
                ),
                tr("Enter it as an intermediate event, under “More options” on the Risk factors page."),
            )
    if choosing := _too_late(study, _choosing_columns(study), True):
        yield doubt(
            tr(
                "The patients are chosen by {columns}, which is known only during follow-up. They "
                "were chosen by their future, so the result is biased (immortal time).",
                columns=listing(map(study.label, choosing)),
            ),
            tr("Use a landmark, or enter the event as an intermediate one on the Risk factors page."),
        )
    if identifiers := [
        c for c in request.covariates if covariates_of(study).timings.get(c) == Timing("identifier")
    ]:
        yield tr(
            "{columns} looks like an identifier, which is no risk factor.",
            columns=listing(map(study.label, identifiers)),
        )
