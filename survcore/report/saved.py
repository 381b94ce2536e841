"""The saved analysis: one JSON file with every choice and no patient. Opening it runs no code."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import msgspec
import pandas as pd

from survcore.analyses.bounds import require_bounded
from survcore.analyses.registry import Analysis, texts_in
from survcore.cohort.extracts.outline import Outline, Sketch, outline_of, sketch_of
from survcore.cohort.settings import Settings, View
from survcore.figures.description import Style
from survcore.io.options import ReadOptions
from survcore.models.regression import Model
from survcore.population.life_table import LifeTable
from survcore.report.migration import migrated
from survcore.report.tallies import Extract, tally_of
from survcore.runtime.options import Bounds
from survcore.study.codings import Coding
from survcore.study.definitions import definition_of, digest_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr
from survcore.text.notes import Kind, as_note, doubt, remark
from survcore.version import __version__

FORMAT, VERSION = "survcore-analysis", 3
NO_ENDPOINT = ""  # holds the styles of the analyses that choose their own columns
_CELL = ["sex", "year", "age", "rate"]
_CELLS = Bounds(5_000_000)


@dataclass(frozen=True)
class Item:
    """A result in the report, with the sidebar, landmark and figures as they were when it was added."""

    analysis: Analysis
    view: View = field(default_factory=View)
    caption: str = ""
    styles: tuple[Style, ...] = ()
    definition: str = ""  # of its endpoint, when it was added or last accepted
    title: str = ""  # as it was then, to name it by if it can no longer be computed
    figures: tuple[int, ...] | None = None  # those that are printed; None for all
    joined: bool = False  # its first figure is a panel of the figure before it
    detailed: bool = False  # its tables of ratios give the coefficients
    landmark: float = 0.0  # in years
    codings: dict[str, Coding] = field(default_factory=dict)  # of its columns, when `definition` was taken


@dataclass(frozen=True)
class Kept:
    """A model, with the endpoint and the landmark that it was made on."""

    model: Model
    endpoint: str | None = None
    definition: str = ""
    landmark: float = 0.0

    @classmethod
    def of(cls, model: Model, study: Study) -> "Kept":
        return cls(model, study.endpoint_key, definition_of(study), study.clock.landmark)

    def belongs_to(self, study: Study) -> bool:
        return (self.endpoint, self.landmark) == (study.endpoint_key, study.clock.landmark)


@dataclass(frozen=True)
class SavedTable:
    name: str
    cells: Annotated[list[tuple[Literal["male", "female"], float, float, float]], _CELLS]
    groups: Annotated[list[str], _CELLS] = field(default_factory=list)  # where the table has a further key
    notes: Annotated[list[tuple[str, str, str, bool]], Bounds(1000)] = field(default_factory=list)

    @classmethod
    def of(cls, table: LifeTable) -> "SavedTable":
        frame = table.to_frame()
        cells = list(frame[_CELL].itertuples(index=False, name=None))
        notes = [(str(n.finding), str(n.remedy), str(n.kind), n.is_doubt) for n in map(as_note, table.notes)]
        return cls(table.name, cells, list(frame.get("group", ())), notes)

    def life_table(self) -> LifeTable:
        frame = pd.DataFrame(self.cells, columns=_CELL)
        notes = tuple(
            (doubt if is_doubt else remark)(finding, remedy, Kind(kind))
            for finding, remedy, kind, is_doubt in self.notes
        )
        return LifeTable.from_frame(
            frame.assign(group=pd.Series(self.groups)) if self.groups else frame, self.name, notes
        )


@dataclass(frozen=True)
class Saved:
    format: str = FORMAT
    version: int = VERSION
    written_by: str = __version__
    language: Literal["en", "fr"] = "en"
    example: str | None = None
    title: str = ""
    settings: Settings = field(default_factory=Settings)
    report: Annotated[tuple[Item, ...], Bounds(1000)] = ()
    models: Annotated[dict[str, Kept], Bounds(200)] = field(default_factory=dict)
    styles: dict[str, dict[str, Style]] = field(default_factory=dict)  # by endpoint, then by figure
    house_style: Style | None = None  # for every figure of the report
    choices: dict[str, Any] = field(default_factory=dict)  # the pages' widgets
    life_table: SavedTable | None = None
    columns: dict[str, list[str] | None] = field(default_factory=dict)  # those in use, with their levels
    extract: Extract | None = None


def result_key(item: Item) -> str:
    """Name a result by what it computes, whatever its caption and its place."""
    return digest_of((item.analysis, item.view, float(item.landmark)))


def columns_in_use(saved: Saved, headers: Iterable[str]) -> list[str]:
    settings = replace(saved.settings, reading=ReadOptions(), joins=())
    named = texts_in(replace(saved, settings=settings, columns={}, extract=None, life_table=None))
    return [
        name
        for name in headers
        if name in named or any(text.startswith(f"{name} ({settings.roles.row_per} = ") for text in named)
    ]


def outline_in(saved: Saved, frame: pd.DataFrame | None = None) -> Outline:
    """Return what is known of an analysis's file. Columns that its open `frame` lacks are still awaited."""
    extract, patient = saved.extract or Extract(), saved.settings.roles.patient
    sketches = {
        name: extract.sketches.get(name, Sketch(None, tuple(levels or ()) or None, has_rare_levels=True))
        for name, levels in saved.columns.items()
    }
    if frame is None:
        return Outline(sketches, extract.headers, patient)
    outline = outline_of(frame, columns_in_use(saved, frame), patient)
    awaited = {name: sketches[name] for name in columns_in_use(saved, sketches) if name not in frame}
    return replace(outline, sketches={**outline.sketches, **awaited})


def awaiting(saved: Saved, sketches: Mapping[str, Sketch]) -> Saved:
    """Record columns that the analysis uses and its file lacks. Their levels may be rare, so none is kept."""
    extract = saved.extract or Extract()
    bare = {name: Sketch(sketch.kind, quartiles=sketch.quartiles) for name, sketch in sketches.items()}
    bare |= {name: known for name, known in outline_in(saved).sketches.items() if name in bare}
    return replace(
        saved,
        columns=dict.fromkeys(bare) | saved.columns,
        extract=replace(extract, sketches=extract.sketches | bare),
    )


def described(saved: Saved, study: Study) -> Saved:
    """Add what lets the next extract be matched and compared with this one."""
    file, known = study.cohort.file, saved.extract or Extract()
    sketches = {name: sketch for name, sketch in outline_in(saved).sketches.items() if name not in file.frame}
    sketches = {name: sketches[name] for name in columns_in_use(saved, sketches)}
    for name in columns_in_use(saved, file.frame):
        is_identifier = name == saved.settings.roles.patient
        sketches[name] = Sketch() if is_identifier else sketch_of(file.frame[name], for_saving=True)
    return replace(
        saved,
        columns={name: None if each.levels is None else list(each.levels) for name, each in sketches.items()},
        extract=Extract(
            study.cohort.name, file.digest, tuple(file.kinds), sketches, tally_of(study), known.findings
        ),
    )


def dump(saved: Saved, study: Study | None) -> bytes:
    if study is not None:
        table = study.uploaded_table
        saved = replace(described(saved, study), life_table=None if table is None else SavedTable.of(table))
    return json.dumps(
        msgspec.to_builtins(saved), ensure_ascii=False, indent=None if saved.life_table else 1
    ).encode()


def load(content: bytes) -> Saved:
    try:
        plain = json.loads(content)
    except (ValueError, RecursionError):
        plain = None
    if (
        not isinstance(plain, dict)
        or plain.get("format") != FORMAT
        or not isinstance(plain.get("version"), int)
    ):
        raise DataError(tr("This is not a saved Survcore analysis, or it is damaged."))
    if plain["version"] > VERSION:
        raise DataError(
            tr(
                "This analysis was saved by a newer Survcore (format {version}). Update Survcore to open it.",
                version=plain["version"],
            )
        )
    try:
        saved = msgspec.convert(migrated(plain), Saved)
        require_bounded(saved)
    except DataError as error:
        raise DataError(tr("The saved analysis was not opened. {reason}", reason=str(error))) from None
    except (
        msgspec.MsgspecError,
        AttributeError,
        TypeError,
        ValueError,
        OverflowError,
        RecursionError,
    ) as error:
        raise DataError(tr("The saved analysis is damaged: {detail}", detail=str(error))) from None
    return saved


def differences(columns: dict[str, list[str] | None], frame: pd.DataFrame) -> list[str]:
    """How a cohort differs from the one that an analysis was saved with."""
    notes = []
    if missing := [name for name in columns if name not in frame]:
        notes.append(
            tr(
                "The saved analysis uses columns that this cohort lacks: {columns}.",
                columns=listing(missing, 30),
            )
        )
    for name, known in columns.items():
        levels = sketch_of(frame[name], for_saving=True).levels if known and name in frame else None
        if new := [level for level in levels or () if level not in (known or ())]:
            notes.append(tr("Column “{column}” has new levels: {levels}.", column=name, levels=listing(new)))
    return notes
