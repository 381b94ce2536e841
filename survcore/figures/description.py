"""What a figure shows, with no word of how it is drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from survcore.runtime.arrays import Array
from survcore.runtime.options import Bounds, Numbers
from survcore.text.i18n import tr

NEUTRAL = -1  # the colour of what belongs to no group


@dataclass(frozen=True)
class Line:
    x: Array
    y: Array
    label: str = ""
    colour: int = 0
    lower: Array | None = None
    upper: Array | None = None
    step: bool = False
    dash: int = 0  # 0 is solid


@dataclass(frozen=True)
class Points:
    x: Array
    y: Array
    label: str = ""
    colour: int = 0
    marker: str = "dot"  # or "tick", "square" for an estimate, or "person"
    left: Array | None = None
    right: Array | None = None
    are_censored: bool = False


@dataclass(frozen=True)
class Area:
    x: Array
    lower: Array
    upper: Array
    label: str = ""
    colour: int = 0
    step: bool = False


@dataclass(frozen=True)
class Rule:
    value: float
    vertical: bool = False


@dataclass(frozen=True)
class Shade:
    """Greys the figure to the right of `start`."""

    start: float
    label: str


@dataclass(frozen=True)
class Cells:
    """A heat map of values from 0 to 1."""

    values: Array


@dataclass(frozen=True)
class Words:
    x: float
    y: float
    text: str
    boxed: bool = False
    light: bool = False  # written on a dark ground
    width: int = 18  # letters on a line
    from_left: bool = False  # x is where it starts, not its middle


@dataclass(frozen=True)
class Arrow:
    start: tuple[float, float]
    end: tuple[float, float]


Layer: TypeAlias = Line | Points | Area | Rule | Shade | Cells | Words | Arrow


@dataclass(frozen=True)
class AtRisk:
    """A row of the at-risk table. It counts at whatever the ticks turn out to be."""

    label: str
    colour: int
    count: Callable[[Array], Array]
    ended: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)  # so far: events, censored


@dataclass(frozen=True)
class TextColumn:
    """A text for each category of the vertical axis."""

    header: str
    cells: tuple[str, ...]
    before: bool = False  # between the labels and the plot, rather than after it
    dispensable: bool = False  # it goes where the figure is narrow


@dataclass(frozen=True)
class Axis:
    label: str = ""
    low: float | None = None
    high: float | None = None
    log: bool = False
    percent: bool = False
    step: float | None = None
    categories: tuple[str, ...] | None = None  # at 0, 1, ...; from the top on a vertical axis
    hidden: bool = False
    ticks: tuple[float, ...] = ()
    complement: str = ""  # the label of one minus this quantity, where that means something


@dataclass(frozen=True)
class Ratio:
    """A fact that writes ratios on a figure, and knows how they are adjusted."""

    write: Callable[["Style"], Sequence[str]]
    adjusted_for: tuple[str, ...] = ()  # the covariates' labels
    adjusted_by: str = ""  # what follows "by", such as "weighting"; empty for a regression
    strata: str = ""  # their label

    def __call__(self, style: "Style") -> Sequence[str]:
        return self.write(style)


@dataclass(frozen=True)
class Description:
    layers: tuple[Layer, ...]
    x: Axis
    y: Axis
    title: str = ""
    legend_title: str = ""
    at_risk: tuple[AtRisk, ...] = field(default=(), repr=False)
    columns: tuple[TextColumn, ...] = ()
    headings: tuple[int, ...] = ()  # the categories of `y` that are printed in bold
    indented: tuple[int, ...] = ()  # and those that come under one
    keys: tuple[str, ...] = ()  # what a click on each category of `y` stands for
    lines: float | None = None  # the height that a drawing needs, in lines of text
    stopped: float | None = None  # the first time at which a curve is cut short, for want of patients
    # What can be written on it, by name. Each is computed when it is asked for, in the words of the style.
    facts: Mapping[str, Callable[["Style"], Sequence[str]]] = field(default_factory=dict, repr=False)
    assumed: bool = False  # its limits also cover assumptions, so they are no confidence intervals
    whom: str = ""  # for its caption, where it shows only some of its result's patients

    @property
    def name(self) -> str:
        """What tells it from the other figures of its result."""
        name = self.title or self.y.label or self.x.label
        is_stacked = self.y.percent and any(isinstance(layer, Area) for layer in self.layers)
        return tr("{name}, stacked", name=name) if is_stacked else name


@dataclass(frozen=True)
class Style:
    """The user's edits to a figure. Ranges and steps are in the units that the axis shows."""

    title: str | None = None
    x_label: str | None = None
    y_label: str | None = None
    x_low: float | None = None
    x_high: float | None = None
    x_step: float | None = None
    y_low: float | None = None
    y_high: float | None = None
    y_step: float | None = None
    legend: Literal["top", "right", "ends", "none"] = "top"
    legend_title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    greyscale: bool = False
    size: Literal["85-mm", "180-mm", "one-column", "two-columns", "slide"] = "180-mm"
    dpi: Annotated[int, Bounds(1200)] = 300
    font: Literal["arial", "times", "dejavu"] = "arial"
    facts: tuple[str, ...] = ("p",)
    at_time: float | None = None  # of the fact "at"
    ended: tuple[str, ...] = ()  # the counts under those at risk
    x_ticks: Numbers = ()
    y_ticks: Numbers = ()
    complement: bool = False
    inset: bool = False
    colours: Mapping[str, str] = field(default_factory=dict)  # by label, as #RRGGBB
    order: tuple[str, ...] = ()  # the labels that come first
