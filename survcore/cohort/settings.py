"""Everything the user has said about a cohort. It is plain data, and is what a saved analysis keeps."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from survcore.io.options import ReadOptions
from survcore.runtime.options import Bounds, ColumnNames, Numbers, Seed
from survcore.text.i18n import mark

Unit = Literal["hours", "days", "weeks", "months", "years"]
Kind: TypeAlias = str  # of event: a key of KINDS or of `Settings.kinds`
Meaning: TypeAlias = str  # of a status: a kind, or a key of NO_EVENT

BLANK = ""  # stands for an empty cell among the values of a status
UNKNOWN_FILE = "?"  # that of a correction in a saved analysis before version 3

UNITS = {
    "hours": mark("hours"),
    "days": mark("days"),
    "weeks": mark("weeks"),
    "months": mark("months"),
    "years": mark("years"),
}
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
    event_time: str | None = None  # the duration of those with an event, where `time` is that of the others
    months: str | None = None  # to add to a `time` in whole years
    missing_codes: tuple[float, ...] = ()  # durations that stand for "unknown"
    age_unit: Unit | None = None  # else the one that the column's name says, else years
    count: str | None = None  # the number of patients that each row stands for
    period_start: str | None = None  # a date: only follow-up from then on counts
    pieces: bool | None = None  # whether rows continue one another, where no identifier tells
    more_death_dates: tuple[str, ...] = ()  # further sources of the date of death; the earliest counts
    numbered_within: str | None = None  # the centre or sheet in each of which identifiers start again

    @property
    def dated_events(self) -> list[tuple[Kind, str]]:
        """Return each column that dates an event, with the kind of that event."""
        dated = [(kind, column) for kind, column in self.event_dates.items() if column]
        return list(dict.fromkeys([*dated, *(("death", column) for column in self.more_death_dates)]))

    @property
    def event_date_columns(self) -> list[str]:
        return [column for _, column in self.dated_events]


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
    cuts: Numbers = ()
    per: float | None = None
    levels: dict[str, str] = field(default_factory=dict)
    reference: str | None = None


@dataclass(frozen=True)
class Filter:
    column: str
    levels: tuple[str, ...] | None = None
    low: float | None = None
    high: float | None = None
    in_file: bool = False  # whether `levels` are the file's own names, which no relabelling changes


@dataclass(frozen=True)
class Condition:
    column: str | None = None
    test: Literal["is", "is-not", "at-least", "above", "at-most", "below", "known", "missing"] = "is"
    levels: tuple[str, ...] = ()
    value: float | str | None = None  # or a date, written so that it has one meaning
    in_file: bool = False  # as for a filter


@dataclass(frozen=True)
class Criterion:
    """Of inclusion: all of its rules must hold, or `either` of them."""

    name: str = ""
    rules: tuple[Condition, ...] = ()
    either: bool = False


@dataclass(frozen=True)
class Computed:
    name: str
    formula: str
    inputs: tuple[str | float, ...] = ()  # columns, or constants
    unit: str = ""
    rules: tuple[Condition, ...] = ()  # for a condition
    either: bool = False


@dataclass(frozen=True)
class Anchor:
    """The digests by which a row is known again. They hold none of its values."""

    file: str = ""  # in which the row's number is enough
    checks: dict[str, str] = field(default_factory=dict)  # by role, of the patient's lasting dates
    cells: str = ""  # of the whole row, where no identifier singles it out


@dataclass(frozen=True)
class Exclusion:
    """Of one patient, with all their rows."""

    patient: str | None = None
    row: int | None = None
    reason: str = ""
    anchor: Anchor | None = None


@dataclass(frozen=True)
class Correction:
    """Of the value `old`, in one row or all; or of the numbers from `low` to `high`. Empty is missing."""

    column: str
    old: str | None = None
    new: str = ""
    row: int | None = None
    low: float | None = None
    high: float | None = None
    patient: str | None = None
    anchor: Anchor | None = None


@dataclass(frozen=True)
class Join:
    """With `when`, rows are measures: the one nearest to `at` is taken, or else each holds until the next."""

    file: str
    key: str | None = None
    columns: tuple[str, ...] = ()
    when: str | None = None
    unit: Unit = "days"  # of `when`, if it holds no dates
    at: float | None = None  # in years from the origin, like the window around it
    before: float = 0.25
    after: float = 0.0
    reading: ReadOptions = field(default_factory=ReadOptions)
    same_file: bool = False  # in the cohort's workbook; `file` and `reading` then both name the sheet
    suffix: str = ""  # for a column whose name is taken; else the file's name


@dataclass(frozen=True)
class Timing:
    """When a column becomes known."""

    when: Literal["origin", "later", "changing", "outcome", "identifier"] = "origin"
    years: float | None = None  # by which a later one is known


@dataclass(frozen=True)
class Imputation:
    copies: Annotated[int, Bounds(200)] = 20
    seed: Seed = 1
    auxiliary: ColumnNames = ()  # columns that only help to predict


@dataclass(frozen=True)
class View:
    """The sidebar's choices. Each item of a report keeps its own."""

    outcome: str | None = None  # the key of an endpoint
    unit: Unit = "years"
    filters: tuple[Filter, ...] = ()
    life_table: str = "france"  # for released settings that name none; a new study is proposed a better one
    thin_tails: bool = False  # whether curves go on to the last patient
    life_table_key: str | None = None  # the column that matches the table's further key, if it has one
    imputation: Imputation | None = None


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
    corrections: tuple[Correction, ...] = ()
    joins: Annotated[tuple[Join, ...], Bounds(200)] = ()
    computed: Annotated[tuple[Computed, ...], Bounds(1000)] = ()
    criteria: Annotated[tuple[Criterion, ...], Bounds(1000)] = ()
    timings: dict[str, Timing] = field(default_factory=dict)  # the user's own, by column
    confirmed: tuple[str, ...] | None = None  # the proposals that the user has settled; None for all
    steps: dict[str, float] = field(default_factory=dict)  # the increase of a number that its ratio is for
    # Round steps, and levels in natural order. Both change ratios, so released settings have neither.
    readable: bool = False
    guessed_life_table: str | None = None  # the one that the browser suggested, until the user confirms it
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that say who is followed, from when, and to what."""
        roles = self.roles
        dated = [roles.origin, roles.last_news, *roles.event_date_columns]
        timed = [roles.time, roles.event_time, roles.months]
        names = [roles.status, roles.entry, roles.count, *(dated if roles.mode == "dates" else timed)]
        names += [name for source in self.events for name in (source.time, source.status)]
        return [name for name in names if name]

    @property
    def codes(self) -> dict[Kind, int]:
        return {kind: code for code, kind in enumerate(KINDS | self.kinds, 1)}
