"""Where a cohort comes from: a file or an example."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from survcore.cohort import simulation
from survcore.cohort.cohort import Cohort
from survcore.cohort.extracts.renaming import in_file_names, renamed
from survcore.cohort.newer_files import share_of_columns, with_file
from survcore.cohort.proposals.steps import first_proposal
from survcore.cohort.recoding import divat_coding
from survcore.cohort.settings import Recode, Settings
from survcore.cohort.unsettled import blocking_questions
from survcore.io.options import ReadOptions
from survcore.io.reading import Reading, file_bytes, read_bytes, read_confined
from survcore.population.built_in import PROJECTED
from survcore.runtime.lazy import lazy
from survcore.text.errors import DataError, require_choice
from survcore.text.i18n import mark, tr
from survcore.text.notes import doubt

EXAMPLES = {
    "transplants": (mark("Simulated kidney transplants"), simulation.transplant_cohort),
    "visits": (mark("Simulated visits"), simulation.visit_cohort),
    "illness": (mark("Simulated illness and death"), simulation.illness_cohort),
}
_EXAMPLE_LABELS = {
    "centre": mark("Centre"),
    "recipient_age": mark("Recipient age"),
    "recipient_sex": mark("Recipient sex"),
    "transplant_year": mark("Year of transplant"),
    "rejection_date": mark("Acute rejection"),
    "dgf_days": mark("Days to graft function"),
    "hla_mismatches": mark("HLA mismatches"),
    "anti_hla": mark("Anti-HLA immunisation (%)"),
    "induction": mark("Induction treatment"),
    "recurrent_disease": mark("Recurrent initial disease"),
    "cardiac_history": mark("Cardiac history"),
    "donor_type": mark("Donor type"),
    "cold_ischaemia": mark("Cold ischaemia (hours)"),
    "cancer_history": mark("Cancer history"),
    "donor_age": mark("Donor age"),
    "donor_sex": mark("Donor sex"),
    "systolic_pressure": mark("Systolic pressure"),
}


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes = field(repr=False)
    example: str | None = None
    uploaded: bool = False  # it is then read in another process

    @lazy
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def title(self) -> str:
        return tr(EXAMPLES[self.example][0]) if self.example else self.name

    def read(self, options: ReadOptions) -> Reading:
        read = read_confined if self.uploaded else read_bytes
        reading = replace(read(self.content, self.name, in_file_names(options)), digest=self.digest)
        reading = renamed(reading, options)
        return (
            replace(reading, labels={name: tr(label) for name, label in _EXAMPLE_LABELS.items()})
            if self.example
            else reading
        )

    def proposed_settings(
        self,
        reading: Reading,
        given: Settings | None = None,
        said: Collection[str] = (),
        *,
        table_said: bool = True,
    ) -> Settings:
        """`said` names the roles of `given` that stand, and `table_said` whether its life table does."""
        recodes: tuple[Recode, ...] = ()
        if self.example == "transplants":
            coding = divat_coding(reading.frame)
            recodes = tuple(
                replace(recode, reference="2") if recode.column == "induction" else recode
                for recode in coding
            )
        settings = given or Settings(recodes=recodes)
        if given is None or not table_said:
            # Not the default of View, on which saved analyses and programs rely.
            settings = replace(settings, view=replace(settings.view, life_table=PROJECTED))
        return first_proposal(reading, settings, said)

    def cohort(
        self, reading: Reading, settings: Settings, others: Mapping[str, Reading] | None = None
    ) -> Cohort:
        if questions := blocking_questions(reading, settings):
            raise DataError(str(questions[0]))
        return Cohort(reading, settings, self.title, self.example is not None, others or {})


@cache  # simulated patients may be shared by all users
def _example_file(name: str) -> bytes:
    return EXAMPLES[name][1]().to_csv(index=False, lineterminator="\n").encode()


def example_source(name: str) -> Source:
    require_choice("example", name, EXAMPLES)
    return Source(f"{name}.csv", _example_file(name), name)


def file_source(path: str | PathLike[str]) -> Source:
    return Source(Path(path).name, file_bytes(path))


def convert(value: Any, kind: Any) -> Any:
    """Plain data to the given type, checked."""
    try:
        return msgspec.convert(msgspec.to_builtins(value), kind)
    except (msgspec.MsgspecError, TypeError) as error:
        raise DataError(tr("A setting is not valid: {detail}", detail=str(error))) from None


def ignored_notes(unknown: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Name each option or column that is not known, given with those that are."""
    notes: list[str] = []
    for name, known in unknown:
        finding = tr("The name “{name}” is not known here, and was ignored.", name=name)
        nearest = get_close_matches(name, known, 1)
        notes.append(doubt(finding, tr("Did you mean “{name}”?", name=nearest[0]) if nearest else ""))
    return notes


def _awaited_file(settings: Settings, source: Source, awaited: Sequence[str]) -> str | None:
    """Return the one joined file that a file of another name can stand for."""
    if len(awaited) == 1:
        return awaited[0]
    fitting = set()
    for join in (join for join in settings.joins if join.file in awaited):
        with suppress(DataError):
            if share_of_columns(join, source.read(join.reading).frame) == 1:
                fitting.add(join.file)
    return fitting.pop() if len(fitting) == 1 else None


def joined_cohort(source: Source, reading: Reading, settings: Settings, sources: Sequence[Source]) -> Cohort:
    """Return the cohort with the files that it joins. A newer one takes its place under its own name."""
    by_name = {other.name: other for other in sources}
    unnamed = [other for other in sources if other.name not in {join.file for join in settings.joins}]
    awaited = list(
        {join.file: None for join in settings.joins if not (join.same_file or join.file in by_name)}
    )
    places = [_awaited_file(settings, other, awaited) for other in unnamed]
    for other, old in zip(unnamed, places):
        if old is not None and places.count(old) == 1:
            settings = replace(settings, joins=with_file(settings.joins, old, other.name))
    others = {
        join.file: (source if join.same_file else by_name[join.file]).read(join.reading)
        for join in settings.joins
        if (join.reading.sheet in reading.sheets if join.same_file else join.file in by_name)
    }
    return source.cohort(reading, settings, others)
