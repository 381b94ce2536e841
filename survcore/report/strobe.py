"""STROBE's 22 items for a cohort study, in our own words, and how far a report answers each."""

from collections.abc import Collection
from dataclasses import dataclass

from survcore.analyses.output import Table, words
from survcore.text.i18n import mark, tr

COVERED, PARTLY, TO_WRITE = mark("Covered"), mark("In part"), mark("To write")
_MODELS = (
    "model",
    "univariate",
    "competing_regressions",
    "screening",
    "mixture",
    "transition_cox",
    "markov",
    "treatment_effect",
    "illness_death",
)


@dataclass(frozen=True)
class _Item:
    asks: str
    status: str = TO_WRITE
    left: str = ""  # what the author must add to what the report gives
    needs: tuple[str, ...] = ()  # the analyses, any of which earns the status


_ITEMS = (
    _Item(mark("A title and abstract that name the design and sum up the findings")),
    _Item(mark("Why the question matters")),
    _Item(mark("The aims, and any hypothesis stated beforehand")),
    _Item(mark("The design")),
    _Item(
        mark("Where and when patients were recruited and followed"),
        PARTLY,
        mark("Name the centres, and the event that is the origin."),
    ),
    _Item(
        mark("Who was eligible, and how they were followed"),
        PARTLY,
        mark("Say how patients came into the file, and how they were followed."),
    ),
    _Item(
        mark("What the endpoints, exposures and confounders are"),
        PARTLY,
        mark("Give their clinical definitions."),
    ),
    _Item(mark("Where each variable comes from, and how it was measured")),
    _Item(mark("What was done against bias")),
    _Item(mark("Why the study has this size")),
    _Item(mark("How numbers were grouped or modelled"), PARTLY, mark("Give the reason for each cut.")),
    _Item(
        mark("The statistical methods, with those for missing values"),
        PARTLY,
        mark("Add how loss to follow-up was assessed, and any sensitivity analysis."),
    ),
    _Item(
        mark("How many patients there were at each stage"),
        PARTLY,
        mark("Add those excluded before the file was made."),
    ),
    _Item(mark("The patients' characteristics, missing values and follow-up"), COVERED, needs=("table_one",)),
    _Item(
        mark("The number of events, or their course over time"),
        COVERED,
        needs=("kaplan_meier", "cumulative_incidence", "follow_up", "actuarial", "interval_rates"),
    ),
    _Item(
        mark("Crude and adjusted estimates with their intervals"),
        PARTLY,
        mark("Say why these confounders were chosen."),
        _MODELS,
    ),
    _Item(
        mark("Subgroups, interactions and other analyses"),
        PARTLY,
        mark("Say which were planned."),
        ("subgroup", "subgroups", "interaction"),
    ),
    _Item(mark("The main findings, against the aims")),
    _Item(
        mark("The limits, with the direction and size of any bias"),
        PARTLY,
        mark("Discuss the report's cautions, and those that no file can show."),
        ("caution",),
    ),
    _Item(mark("What the findings mean beside other evidence")),
    _Item(mark("To whom the findings apply")),
    _Item(mark("Who funded the work, and their role")),
)


def _verdict(item: _Item, contents: Collection[str]) -> tuple[str, str]:
    if item.needs and not set(item.needs) & set(contents):
        return TO_WRITE, ""
    if item.needs == ("table_one",) and "follow_up" not in contents:
        return PARTLY, mark("Add the length of follow-up.")
    if item.needs == _MODELS and not {"univariate", "screening", "treatment_effect"} & set(contents):
        return PARTLY, mark("Add the crude estimates, and say why these confounders were chosen.")
    return item.status, item.left


def checklist(contents: Collection[str]) -> Table:
    """`contents` names the report's analyses, with "subgroup", "interaction" and "caution" if it has any."""
    verdicts = [_verdict(item, contents) for item in _ITEMS]
    columns = [
        words(tr("Item"), range(1, len(_ITEMS) + 1)),
        words(tr("What it asks for"), (tr(item.asks) for item in _ITEMS)),
        words(tr("In this report"), (tr(status) for status, _ in verdicts)),
        words(tr("Left to the author"), (left and tr(left) for _, left in verdicts)),
    ]
    return Table(tr("STROBE checklist for a cohort study"), columns)
