"""Described patients, as a result lists them."""

from survcore.analyses.output import Table, words
from survcore.models.profiles import Given, describe_profile
from survcore.study.study import Study
from survcore.text.i18n import tr


def patient_names(count: int) -> list[str]:
    return [tr("Patient {letter}", letter=letter) for letter in "AB"[:count]]


def profiles_table(study: Study, profiles: tuple[Given, ...]) -> Table:
    descriptions = (describe_profile(study, profile) or tr("Typical patient") for profile in profiles)
    return Table(
        tr("Patients described"),
        [words("", patient_names(len(profiles))), words(tr("Description"), descriptions)],
    )
