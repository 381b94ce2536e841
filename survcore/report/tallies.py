"""The figures by which one extract is compared with the next. They hold no patient's row."""

import re
from dataclasses import dataclass, field, replace
from typing import Annotated

from survcore.analyses.catalogue import request_of
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis
from survcore.cohort.extracts.outline import SMALLEST_LEVEL, Sketch, level_sizes
from survcore.runtime.options import Bounds
from survcore.study.columns import EVENT, TIME
from survcore.study.definitions import definition_of
from survcore.study.study import Study
from survcore.study.tables import entries_of
from survcore.text.errors import DataError


@dataclass(frozen=True)
class Tally:
    """Of the included patients, whatever the subgroup."""

    endpoint: str
    landmark: float
    definition: str
    patients: int
    events: int
    patient_years: float
    median_years: float


@dataclass(frozen=True)
class Finding:
    """What a result of the report said."""

    sentence: str
    patients: int | None = None
    events: int | None = None
    basis: str = ""  # a digest of the files and settings that gave it

    @classmethod
    def of(cls, output: Output, basis: str = "") -> "Finding":
        sentence, counted = "".join(output.sentence), output.analysed  # plain text, which can be saved
        return (
            cls(sentence, counted.patients, counted.events, basis) if counted else cls(sentence, basis=basis)
        )


@dataclass(frozen=True)
class Extract:
    """The file that an analysis was saved with."""

    name: str = ""
    digest: str = ""
    headers: tuple[str, ...] = ()
    sketches: dict[str, Sketch] = field(default_factory=dict)  # of the columns in use
    tally: Tally | None = None
    findings: Annotated[dict[str, Finding], Bounds(1000)] = field(default_factory=dict)  # by result


def is_anonymous(output: Output, analysis: Analysis, study: Study) -> bool:
    """Return whether a result's sentence is fit to be saved: it may not speak of a handful of patients."""
    if output.analysed and output.analysed.patients < SMALLEST_LEVEL:
        return False
    frame = study.cohort.everyone
    sizes = (level_sizes(frame[name]) or {} for name in request_of(analysis).columns if name in frame)
    rare = (level for levels in sizes for level, n in levels.items() if n < SMALLEST_LEVEL)
    return not any(re.search(rf"(?<![\w.]){re.escape(level)}(?!\w)", output.sentence) for level in rare)


def tally_of(study: Study) -> Tally | None:
    """Return None where the cohort has no usable follow-up."""
    study = study.viewed(replace(study.view, filters=()))
    try:
        rows, patients = study.rows, study.patients
    except DataError:
        return None
    per_year = study.clock.per_year
    return Tally(
        study.endpoint_key,
        study.clock.landmark,
        definition_of(study),
        len(patients),
        int(rows[EVENT].sum()),
        round(float((rows[TIME] - entries_of(rows)).sum() / per_year), 1),
        round(float((patients[TIME] - entries_of(patients)).median() / per_year), 1),
    )
