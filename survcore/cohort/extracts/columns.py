"""Proposing the column of a new file that stands for each one that has gone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from survcore.cohort.extracts.evidence import (
    agreement,
    common_words,
    identifiers,
    name_likeness,
    paired,
    shared_rows,
    sketch_likeness,
)
from survcore.cohort.extracts.outline import Outline, Sketch, sketch_of
from survcore.text.i18n import mark

_ALIKE_NAMES, _ALIKE_VALUES, _SAME_VALUES = 0.6, 0.8, 0.9
_LEAD = 0.1  # over any rival, or nothing is proposed


@dataclass(frozen=True)
class Proposed:
    header: str
    reason: str  # a marked text
    score: float


def rows_in_both(old: Outline, frame: pd.DataFrame, header: str | None) -> pd.DataFrame | None:
    """Pair the patients of two open files. `header` is the new file's identifier."""
    if old.patient not in old.frame or header not in frame:
        return None
    return shared_rows(old.frame[old.patient], frame[header])


def pairs_of(old: Outline, name: str, values: pd.Series, rows: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if rows is None or name not in old.frame else paired(old.frame[name], values, rows)


def is_contradicted(pairs: pd.DataFrame) -> bool:
    """Return whether the same patients have other values. A date of last news only moves forward."""
    if pairs["old"].dtype.kind == pairs["new"].dtype.kind == "M":
        return agreement(pairs) < 0.5 and (pairs["new"] >= pairs["old"]).mean() < 0.9
    if pairs["old"].dtype.kind in "iuf" and pairs["new"].dtype.kind in "iuf" and pairs["old"].nunique() > 6:
        grows = (pairs["new"] >= pairs["old"]).mean() >= 0.9  # as a follow-up does, which ends for some
        return agreement(pairs) < (0.02 if grows else 0.5)
    return agreement(pairs) < 0.2


def _is_in_same_place(old: Outline, name: str, headers: Sequence[str], header: str) -> bool:
    """A place is evidence only where no column was added or moved: a new one may have taken it."""
    if name not in old.headers or len(old.headers) != len(headers):
        return False
    has_moved = any(before != now and before in headers for before, now in zip(old.headers, headers))
    return not has_moved and old.headers.index(name) == headers.index(header)


def _weighed(
    header: str, names: float, values: float | None, pairs: pd.DataFrame | None, in_place: bool
) -> Proposed | None:
    score = names + (values or 0.0) + 0.2 * in_place
    if pairs is not None and pairs["old"].nunique() > 1 and agreement(pairs) >= _SAME_VALUES:
        return Proposed(header, mark("The same patients have the same values."), 3 * agreement(pairs) + score)
    if values == 0 or (pairs is not None and is_contradicted(pairs)):
        return None
    has_alike_values = values is not None and values >= _ALIKE_VALUES
    if names >= _ALIKE_NAMES and has_alike_values:
        return Proposed(header, mark("The names and the values are alike."), score)
    if names >= _ALIKE_NAMES:
        return Proposed(header, mark("The names are alike. Check the values."), score)
    if has_alike_values and in_place:
        return Proposed(header, mark("It stands in the same place, with values of the same kind."), score)
    return Proposed(header, mark("Only the values are alike. Check it."), score) if has_alike_values else None


def _evident(candidates: Mapping[str, Sequence[Proposed]]) -> dict[str, Proposed]:
    """Take the best pair first, provided that it leads the rivals of both its columns."""
    left = sorted(
        ((name, match) for name, matches in candidates.items() for match in matches),
        key=lambda pair: -pair[1].score,
    )
    chosen = {}
    while left:
        (name, best), *others = left
        rivals = [pair for pair in others if pair[0] == name or pair[1].header == best.header]
        if all(best.score - rival.score >= _LEAD for _, rival in rivals):
            chosen[name] = best
        left = [pair for pair in others if pair not in rivals]
    return chosen


def _identifier(old: Outline, frame: pd.DataFrame, free: Sequence[str]) -> dict[str, Proposed]:
    if old.patient is None or old.patient not in old.frame:
        return {}
    ours, matches = set(identifiers(old.frame[old.patient]).dropna()), []
    for header in free:
        theirs = set(identifiers(frame[header]).dropna()) if header in frame else set()
        if len(ours & theirs) > len(ours) / 2:
            score = len(ours & theirs) / len(ours | theirs) + name_likeness(old.patient, header, set())
            matches.append(Proposed(header, mark("It holds the same identifiers."), score))
    return _evident({old.patient: matches})


def proposed_columns(old: Outline, frame: pd.DataFrame, settled: Mapping[str, str]) -> dict[str, Proposed]:
    """For the columns in use that are not `settled`, among the headers that the old file did not have."""
    headers = list(frame)
    free = [header for header in headers if header not in (*old.headers, *old.sketches, *settled.values())]
    missing = [name for name in old.sketches if name not in settled]
    if not missing:
        return {}
    chosen = _identifier(old, frame, free) if old.patient in missing else {}
    key = chosen[old.patient].header if old.patient in chosen else settled.get(old.patient or "")
    rows, common = rows_in_both(old, frame, key), common_words(old.headers or old.sketches)
    sketches: dict[str, Sketch] = {header: sketch_of(frame[header]) for header in free if header != key}

    def weighed(name: str, header: str) -> Proposed | None:
        return _weighed(
            header,
            name_likeness(name, header, common),
            sketch_likeness(old.sketches[name], sketches[header]),
            pairs_of(old, name, frame[header], rows),
            _is_in_same_place(old, name, headers, header),
        )

    return chosen | _evident(
        {
            name: [match for header in sketches if (match := weighed(name, header))]
            for name in missing
            if name not in chosen
        }
    )
