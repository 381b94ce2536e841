"""Everything the user has said about a cohort. It is plain data, and is what a saved analysis keeps."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from survcore.i18n import mark
from survcore.io.options import ReadOptions

Unit = Literal["days", "months", "years"]
Kind: TypeAlias = str  # of event: a key of KINDS or of `Settings.kinds`
Meaning: TypeAlias = str  # of a status: a kind, or a key of NO_EVENT

UNITS = {"days": mark("days"), "months": mark("months"), "years": mark("years")}
# In the order of their codes in results, from 1.
KINDS = {
    "death": mark("Death"),
    "dialysis": mark("Return to dialysis"),
    "other": mark("Other event"),
    "recurrence": mark("Recurrence"),
}
NO_EVENT = {"censored": mark("No event (censored)"), "unknown": mark("Unknown (leave out)")}


@dataclass(frozen=True)
class Roles:
    """Follow-up is a duration with a status, or runs from `origin` to the first event or the last news."""

    mode: Literal["duration", "dates"] = "duration"
    time: str | None = None
    unit: Unit = "years"
    status: str | None = None
    meanings: dict[str, Meaning | None] = field(default_factory=dict)
    origin: str | None = None  # dates; or calendar years, with a duration
    last_news: str | None = None
    event_dates: dict[Kind, str | None] = field(default_factory=dict)
    cutoff: str | None = None
    entry: str | None = None
    age_scale: bool = False
    landmark: float | None = None  # in years
    age: str | None = None
    birth: str | None = None
    sex: str | None = None
    sexes: dict[str, Literal["male", "female"] | None] = field(default_factory=dict)
    centre: str | None = None
    patient: str | None = None
    other_name: str = ""
    row_per: str | None = None  # where a patient has a row per endpoint, the column that says which


@dataclass(frozen=True)
class EventColumns:
    """Further events. With no `status`, `time` is that of one `kind`, and is empty if it never came."""

    time: str | None = None
    unit: Unit = "years"
    status: str | None = None
    meanings: dict[str, Meaning | None] = field(default_factory=dict)
    kind: Kind | None = None

    @property
    def kinds(self) -> set[Kind]:
        meant = self.meanings.values() if self.status else [self.kind]
        return {kind for kind in meant if kind and kind not in NO_EVENT and self.time}


@dataclass(frozen=True)
class Endpoint:
    """The kinds of event that count, and those that end follow-up without counting. Others are ignored."""

    counts: tuple[Kind, ...]
    competing: tuple[Kind, ...] = ()
    name: str = ""  # else the usual one
    repeats: bool = False  # a patient stays at risk after an event that counts
    count_late: bool = False  # an event counts even if the watch for another kind had ended before it


@dataclass(frozen=True)
class Recode:
    """`cuts` or `per` make a new column from a number. Otherwise the column itself becomes a category."""

    column: str
    cuts: tuple[float, ...] = ()
    per: float | None = None
    levels: dict[str, str] = field(default_factory=dict)
    reference: str | None = None


@dataclass(frozen=True)
class Filter:
    column: str
    levels: tuple[str, ...] | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class View:
    """The sidebar's choices. Each item of a report keeps its own."""

    outcome: str | None = None  # the key of an endpoint
    unit: Unit = "years"
    filters: tuple[Filter, ...] = ()
    life_table: str = "france"


@dataclass(frozen=True)
class Settings:
    reading: ReadOptions = field(default_factory=ReadOptions)
    roles: Roles = field(default_factory=Roles)
    recodes: tuple[Recode, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    excluded: tuple[str, ...] = ()  # the checks whose rows are left out
    view: View = field(default_factory=View)
    kinds: dict[Kind, str] = field(default_factory=dict)  # the user's own, with their names
    events: tuple[EventColumns, ...] = ()
    endpoints: dict[str, Endpoint] = field(default_factory=dict)  # beside the usual ones, or in their place

    @property
    def codes(self) -> dict[Kind, int]:
        return {kind: code for code, kind in enumerate(KINDS | self.kinds, 1)}
