"""Everything the user has said about a cohort. It is plain data, and is what a saved analysis keeps."""

from dataclasses import dataclass, field
from typing import Literal

from survcore.i18n import mark
from survcore.io.options import ReadOptions

Unit = Literal["days", "months", "years"]
Kind = Literal["death", "dialysis", "other"]
Meaning = Literal["censored", "death", "dialysis", "other", "unknown"]
Outcome = Literal["death", "dialysis", "other", "either", "any-death"]
ANY_DEATH = "any-death"  # where deaths are dated, follow-up can go on after another event

UNITS = {"days": mark("days"), "months": mark("months"), "years": mark("years")}
KINDS = {"death": mark("Death"), "dialysis": mark("Return to dialysis"), "other": mark("Other event")}
MEANINGS = {"censored": mark("No event (censored)"), **KINDS, "unknown": mark("Unknown (leave out)")}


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

    outcome: Outcome | None = None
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
