"""Proposing the old level that each new one stands for."""

from collections.abc import Mapping

import pandas as pd

from survcore.cohort.extracts.evidence import heirs
from survcore.cohort.extracts.outline import SMALLEST_LEVEL, Sketch, level_sizes
from survcore.text.words import NO, YES, folded, sexes_of

_MOST_OF_THEM, _NEARLY_ALL = 0.6, 0.9
_SIGNS = "+-<>≤≥="


def _meanings(levels: list[str]) -> dict[str, str]:
    """Say each level in a way that case, accents and language do not change. A code says nothing."""
    sexes, meanings = sexes_of(levels), {}
    for level in levels:
        word, signs = folded(level), "".join(sign for sign in level.strip() if sign in _SIGNS)
        truth = "yes" if word in YES else "no" if word in NO else None
        meanings[level] = level if word.isdigit() else (sexes[level] or truth or word) + signs
    return meanings


def _by_names(gone: list[str], arrived: list[str], old: list[str], new: list[str]) -> dict[str, str]:
    ours, theirs = _meanings(old), _meanings(new)
    alike = {level: [name for name in gone if ours[name] == theirs[level]] for level in arrived}
    return {level: names[0] for level, names in alike.items() if len(names) == 1}


def _by_patients(gone: list[str], arrived: list[str], pairs: pd.DataFrame) -> dict[str, str]:
    heir = heirs(pairs)
    taken = [level for level, _ in heir.values()]
    is_permuted = len(set(taken)) == len(taken) > 1 and min(s for _, s in heir.values()) >= _NEARLY_ALL
    return {
        level: name
        for name, (level, share) in heir.items()
        if level != name
        and taken.count(level) == 1
        and (is_permuted or (name in gone and level in arrived and share >= _MOST_OF_THEM))
    }


def proposed_levels(
    old: Sketch, values: pd.Series, pairs: pd.DataFrame | None, carried: Mapping[str, str]
) -> dict[str, str | None]:
    """Return each level to ask about, with the old one that it seems to be. `carried` are earlier answers."""
    sizes = level_sizes(values)
    if not old.levels or not sizes:
        return {}
    kept = {level: name for level, name in carried.items() if level in sizes}
    gone = [name for name in old.levels if name not in (kept.get(level, level) for level in sizes)]
    arrived = [level for level in sizes if level not in (*old.levels, *kept)]
    matches = kept | _by_names(gone, arrived, list(old.levels), list(sizes))
    if pairs is not None:
        by_patients = _by_patients(gone, arrived, pairs)
        stay = {
            name for name, (level, share) in heirs(pairs).items() if level == name and share >= _NEARLY_ALL
        }
        matches = {level: name for level, name in matches.items() if level not in stay} | by_patients
    if not gone and old.kind != "text" and values.dtype.kind in "iuf":
        arrived = []  # one more value of a count, such as a fourth graft
    elif not gone and old.has_rare_levels:
        arrived = [level for level in arrived if sizes[level] >= SMALLEST_LEVEL]
    return {level: matches.get(level) for level in sizes if level in arrived or level in matches}
