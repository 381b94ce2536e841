"""A result keeps its variant of the study, and knows when what it rests on has changed."""

from dataclasses import replace

from survcore.analyses.catalogue import has_endpoint, request_of
from survcore.analyses.grouping.groups import By
from survcore.cohort.cohort import Cohort
from survcore.report.saved import Item
from survcore.runtime.options import Role
from survcore.study.codings import COMPARING, DESCRIBING, MODELLING, SELECTING, Coding, coding_of, recodings
from survcore.study.definitions import definition_of, is_outdated
from survcore.study.study import Study
from survcore.study.subgroups import chosen_rules
from survcore.text.i18n import enumerated, tr
from survcore.text.notes import Note, doubt


def study_of(item: Item, study: Study) -> Study:
    return study.at_landmark(item.landmark).viewed(item.view)


def _codings(item: Item, cohort: Cohort) -> dict[str, Coding]:
    request = request_of(item.analysis)
    selecting = [rule.column for criterion in cohort.settings.criteria for rule in criterion.rules]
    selecting += [rule.column for rule in chosen_rules(item.view.filters)]
    references = (part.value for part in request.parts if Role.REFERENCES in part.marks and part.value)
    uses = {
        **dict.fromkeys(filter(None, selecting), SELECTING),
        **dict.fromkeys(request.columns, DESCRIBING),
        **dict.fromkeys(request.covariates, MODELLING),
        **{by.column: COMPARING for by in request.of_type(By)},
        **{column: DESCRIBING for levels in references for column in levels},
    }
    return {
        name: coding_of(cohort, name, aspects) for name, aspects in uses.items() if name in cohort.everyone
    }


def stamped(item: Item, study: Study) -> Item:
    """Record what a result rests on, wherever that is not recorded yet."""
    if not item.definition and has_endpoint(item.analysis):
        variant = study_of(item, study)
        item = replace(
            item, view=replace(item.view, outcome=variant.endpoint_key), definition=definition_of(variant)
        )
    return replace(item, codings=_codings(item, study.cohort) | item.codings)


def tied_to(item: Item, study: Study) -> Item:
    """Give a new result the variant of the study that it was made on."""
    return stamped(replace(item, view=study.view, landmark=study.clock.landmark), study)


def accepted(item: Item, study: Study) -> Item:
    return stamped(replace(item, definition="", codings={}), study)


def moved_to_landmark(item: Item, study: Study) -> Item:
    """Start a result at this study's landmark. Any other change is still to be accepted."""
    definition = item.definition if is_outdated(item.definition, study_of(item, study)) else ""
    return stamped(replace(item, landmark=study.clock.landmark, definition=definition), study)


def change_notes(item: Item, study: Study, is_imputed: bool = False) -> list[Note]:
    """Return a doubt for what has changed since the result was added or last accepted."""
    findings = []
    if is_outdated(item.definition, study_of(item, study)):
        findings.append(
            tr(
                "The endpoint, the clock or the criteria were redefined after this result was added, "
                "and the result changed with it."
            )
        )
    if changes := recodings(study.cohort, item.codings):
        findings.append(
            tr(
                "This result may no longer mean what its caption says. Changed since it was added: "
                "{changes}.",
                changes=enumerated(changes),
            )
        )
    if changes and is_imputed:
        findings.append(
            tr("Its missing values may have been imputed anew, which moves its numbers a little.")
        )
    return [doubt(finding, tr("Check its caption.")) for finding in findings]
