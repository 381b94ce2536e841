"""What a column means, as digests that change with its coding and never with a name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, TypeAlias

from survcore.cohort.cohort import Cohort
from survcore.cohort.formulas import columns_in
from survcore.cohort.recoding import recoded_name
from survcore.cohort.relabelling import labels_of
from survcore.cohort.settings import Recode
from survcore.cohort.steps import step_of, takes_step
from survcore.study.definitions import digest_of
from survcore.text.i18n import mark, tr

Aspect: TypeAlias = Literal["formula", "cuts", "merges", "kind", "reference", "step"]
Coding: TypeAlias = dict[Aspect, str]

# What bears on a result, by the use that it makes of the column.
SELECTING: tuple[Aspect, ...] = ("formula", "cuts")  # a rule keeps its patients through any merge
DESCRIBING: tuple[Aspect, ...] = (*SELECTING, "merges")
COMPARING: tuple[Aspect, ...] = (*DESCRIBING, "reference")
MODELLING: tuple[Aspect, ...] = (*COMPARING, "kind", "step")

_MOST_CODES = 24  # a number with more values has no reference level
# A change of one can bring those after it, so only the first is named.
_WORDS: dict[Aspect, str] = {
    "formula": mark("how {column} is computed"),
    "cuts": mark("where {column} is cut"),
    "merges": mark("which levels of {column} are merged or left out"),
    "kind": mark("whether {column} is a number or a category"),
    "reference": mark("the reference level of {column}"),
    "step": mark("the step of {column}"),
}


def _making(cohort: Cohort, column: str) -> Iterator[object]:
    """Yield the formulas and the joins that a column comes from."""
    sources = {column}
    for computed in reversed(cohort.settings.computed):
        if computed.name in sources:
            sources.update(columns_in(computed))
            yield computed.formula, computed.inputs, computed.unit, computed.rules, computed.either
    for join, joined in zip(cohort.settings.joins, cohort.prepared.joins):
        if join.when and sources & set(joined.columns):
            yield join.when, join.unit, join.at, join.before, join.after


def _coding(cohort: Cohort, column: str) -> Coding:
    recodes = {recoded_name(recode): recode for recode in cohort.settings.recodes}
    recode, is_number = recodes.get(column, Recode(column)), cohort.everyone[column].dtype.kind in "iuf"
    levels, in_file = cohort.levels(column, _MOST_CODES) or [], dict[str, list[str]]()
    if recode.levels and not is_number:
        for level, label in labels_of(cohort.uncoded, recode).items():
            in_file.setdefault(label, []).append(level)
    aspects: dict[Aspect, object] = {
        "formula": list(_making(cohort, recode.column)),
        "cuts": sorted(map(float, recode.cuts)),
        "merges": sorted((not label, sorted(old)) for label, old in in_file.items() if old[1:] or not label),
        "kind": is_number and len(levels) != 2,  # two codes give the same ratio either way
        "reference": [sorted(in_file.get(label, [label])) for label in levels[:1]],
        "step": float(step_of(cohort, column)),
    }
    return {aspect: digest_of(value) for aspect, value in aspects.items()}


def coding_of(cohort: Cohort, column: str, aspects: tuple[Aspect, ...] = MODELLING) -> Coding:
    known = cohort.memory.get("codings", dict[str, Coding])
    if column not in known:
        known[column] = _coding(cohort, column)
    return {aspect: known[column][aspect] for aspect in aspects}


def earlier_steps(cohort: Cohort, earlier: Iterable[Mapping[str, Coding]]) -> dict[str, float]:
    """Return the round steps that results were made with, where a new extract's spread suggests others."""
    steps = {}
    for column, coding in (entry for codings in earlier for entry in codings.items()):
        if "step" in coding and takes_step(cohort, column) and column not in cohort.settings.steps:
            nearby = (
                float(f"{step_of(cohort, column) * factor:.1g}") for factor in (0.1, 0.2, 0.5, 2, 5, 10)
            )
            if earlier_step := next((step for step in nearby if digest_of(step) == coding["step"]), None):
                steps[column] = earlier_step
    return steps


def recodings(cohort: Cohort, earlier: Mapping[str, Coding]) -> list[str]:
    """Say what has changed in these columns. One that has gone makes its result fail, which says so."""
    changes = []
    for column in (column for column in earlier if column in cohort.everyone):
        now = coding_of(cohort, column)
        changed = [aspect for aspect in _WORDS if earlier[column].get(aspect, now[aspect]) != now[aspect]]
        label = cohort.label(cohort.source_of(column))
        changes += [tr(_WORDS[aspect], column=label) for aspect in changed[:1]]
    return changes
