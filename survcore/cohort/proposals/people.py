"""Which columns say who a patient is: the identifier, the centre, the sex and the birth."""

import pandas as pd

from survcore.cohort.names import named
from survcore.cohort.proposals.proposal import Columns
from survcore.cohort.settings import Roles
from survcore.cohort.values import MOST_STATUSES, few_values, propose_sexes
from survcore.text.words import folded, mentions

_IDENTIFIER = "id|pid|usubjid|ipp|nip|mrn|(?:pt|pat)(?:num|no|id)|identifiant|subject|sujet|dossier"
_NUMBER = "n|no|nr|num|numero|number"
_BARE = {*_NUMBER.split("|"), "patient", "record", "code", "de", "du"}
_OF_A_FACT = ("status", "death", "vital", "alive", "age", "duration", "unit", "follow", "birth", "graft")
_FEWEST_NUMBERED = 10


def _is_measure(values: pd.Series) -> bool:
    return values.dtype.kind == "M" or (values.dtype.kind == "f" and bool((values % 1 > 0).any()))


def is_identifier(table: Columns, column: str) -> bool:
    """Return whether a number is named as an identifier, or merely numbers the rows."""
    values = table.frame[column].dropna()
    if _is_measure(values):
        return False
    is_run = len(values) >= _FEWEST_NUMBERED and values.max() - values.min() < 1.2 * len(values)
    return mentions(column, _IDENTIFIER) or (values.is_unique and (is_run or mentions(column, _NUMBER)))


def _tells_patients_apart(table: Columns, column: str) -> bool:
    """A bare "id" may hold anything. "Patient BMI" and "treatment id" need values that bear it out."""
    if all(word in _BARE or mentions(word, _IDENTIFIER) for word in folded(column).split()):
        return True
    values = table.frame[column].dropna()
    distinct = values.nunique()
    is_grouped = distinct > MOST_STATUSES and (values != values.shift()).sum() < 1.1 * distinct
    is_code = mentions(column, _IDENTIFIER) and distinct > MOST_STATUSES
    return not _is_measure(values) and (distinct > 0.9 * len(values) or is_grouped or is_code)


def _patient(table: Columns) -> str | None:
    frame = table.frame
    columns = [
        column
        for column in frame
        if mentions(column, f"{_IDENTIFIER}|patient")
        and column not in table.dated
        and not table.names[column].has(*_OF_A_FACT, "relative")
        and _tells_patients_apart(table, column)
    ]
    unless = "sexe?|gender|centre|center|hospital|site|weight|poids|height|taille|type|group|groupe"
    # A bare "N" is as likely a count.
    numbers = (c for c in frame if folded(c) in _NUMBER.split("|") and c.strip().lower() != "n")
    return named(columns, _IDENTIFIER, "patient", unless=unless) or next(
        (c for c in numbers if frame[c].is_unique and not _is_measure(frame[c])), None
    )


def _centre(table: Columns) -> str | None:
    """Days in hospital, or a death there, name no centre."""
    columns = [
        column
        for column in table.frame
        if not table.names[column].has(*_OF_A_FACT, "date")
        and not mentions(column, "stay|sejour|los|distance|volume")
        and not _is_measure(table.sample[column])
    ]
    return named(columns, "centre|center|hospital|hopital|chu")


def _birth(table: Columns) -> str | None:
    """In French, "DDN" is the date of birth or that of the last news. A birth comes first in its row."""
    for column in table.dated:
        name, others = table.names[column], table.sample[table.dated].drop(columns=column)
        first = others.empty or (table.sample[column] > others.min(axis=1)).mean() < 0.5
        if first and name.has("birth") and not name.has("relative"):
            return column
    return None


def proposed_people(table: Columns) -> Roles:
    frame = table.frame
    sex = named(
        [c for c in frame if table.names[c].words and few_values(table.sample[c], 6)], "sex|sexe|gender|genre"
    )
    return Roles(
        birth=_birth(table),
        sex=sex,
        sexes=propose_sexes(frame[sex]) if sex else {},
        centre=_centre(table),
        patient=_patient(table),
    )


def _is_shared(values: pd.Series, patients: pd.Series) -> bool:
    """Return whether the rows of one identifier agree on a value, as they would not by chance."""
    earlier = values.groupby(patients, observed=True).shift()
    both = values.notna() & earlier.notna()
    by_chance = float((values.value_counts(normalize=True) ** 2).sum())
    return by_chance < 0.7 and both.sum() > len(values) / 5 and (values[both] == earlier[both]).mean() > 0.9


def numbered_within(frame: pd.DataFrame, patient: str | None, groups: list[str | None]) -> str | None:
    """Return the centre or sheet whose patients bear the numbers of another's, and share nothing else."""
    if patient is None or patient not in frame or frame[patient].dropna().is_unique:
        return None
    for group in (group for group in groups if group is not None and group in frame and group != patient):
        rows = frame.dropna(subset=[patient, group]).drop_duplicates([patient, group])
        rows = rows[rows[patient].duplicated(keep=False)]
        facts = rows.columns.difference([patient, group])
        if len(rows) > 2 and not any(_is_shared(rows[column], rows[patient]) for column in facts):
            return group
    return None
