"""Fitting the roles to a file that is read in another way, and keeping the rest of the user's work."""

from dataclasses import replace

from survcore.cohort.cohort import Cohort
from survcore.cohort.extracts.dependants import role_columns
from survcore.cohort.proposals.proposal import Columns
from survcore.cohort.proposals.steps import first_proposal, proposed, topic_of, with_numbering
from survcore.cohort.settings import Roles, Settings
from survcore.text.errors import DataError


def refitted(cohort: Cohort) -> Settings:
    """Confirmed roles stand while all their columns are there. The others are proposed again."""
    if cohort.settings.roles.numbered_within not in cohort.file.frame:  # the sheets may have changed
        cohort = replace(cohort, settings=with_numbering(cohort.file, cohort.settings))
    settings = cohort.settings
    try:
        table = cohort.candidates(settings)
    except DataError:
        table = Columns(cohort.file)
    lost = role_columns(settings) - set(table.frame)
    if settings.confirmed != () and not lost:
        return proposed(table, settings)
    usual = vars(Roles())
    said = {
        role
        for role, value in vars(settings.roles).items()
        if value != usual[role] and topic_of(role) is None and not (isinstance(value, str) and value in lost)
    }
    if "sex" not in said:
        said.discard("sexes")
    return first_proposal(cohort.file, replace(settings, events=()), said - {"row_per"})
