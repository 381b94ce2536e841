"""How alike an old column and a new one are, by their names and by their values."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from survcore.cohort.extracts.outline import Sketch, level_sizes
from survcore.cohort.identifiers import identifier_keys
from survcore.cohort.recoding import as_category
from survcore.text.words import folded

_FEWEST_PAIRS, _MOST_PAIRS = 10, 5000
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$")


def stated_unit(name: str) -> str:
    """Return what a header says in its final brackets."""
    return folded(brackets[1]).replace("μ", "u") if (brackets := _BRACKETS.search(name)) else ""


def _words(name: str) -> list[str]:
    return folded(_BRACKETS.sub("", name)).split()


def common_words(headers: Iterable[str]) -> set[str]:
    """Return the words, such as "date", that several headers have and that so tell none apart."""
    counts = Counter(word for header in headers for word in set(_words(header)))
    return {word for word, n in counts.items() if n > 1}


def _is_same_word(first: str, second: str) -> bool:
    short, long = sorted((first, second), key=len)
    if len(short) < 3 or short.isdigit():
        return short == long
    return long.startswith(short) or SequenceMatcher(None, short, long).ratio() >= 0.8


def name_likeness(old: str, new: str, common: set[str]) -> float:
    """From 0 to 1. A word matches its abbreviation, and a common word counts for little."""
    ours, theirs = _words(old), _words(new)
    if "".join(ours) == "".join(theirs):
        return 1.0

    def matched(words: list[str], others: list[str]) -> float:
        weights = [0.2 if word in common or len(word) < 3 else 1.0 for word in words]
        shared = (w for word, w in zip(words, weights) if any(_is_same_word(word, other) for other in others))
        return sum(shared) / sum(weights) if words else 0.0

    low, high = sorted((matched(ours, theirs), matched(theirs, ours)))
    return 0.9 * (0.6 * high + 0.4 * low)


def sketch_likeness(old: Sketch, new: Sketch) -> float | None:
    """From 0 to 1, or None where the sketches cannot tell."""
    if old.kind and new.kind and (old.kind == "dates") != (new.kind == "dates"):
        return 0.0
    if old.levels and new.levels:
        ours, theirs = ({folded(level) for level in sketch.levels or ()} for sketch in (old, new))
        return len(ours & theirs) / len(ours | theirs) or None  # levels may be renamed too
    if len(old.quartiles) == len(new.quartiles) == 3:
        spread = max(old.quartiles[2] - old.quartiles[0], new.quartiles[2] - new.quartiles[0])
        spread += 10 * (old.kind == "dates")  # a newer extract has later dates
        gap = float(np.abs(np.subtract(old.quartiles, new.quartiles)).mean())
        return max(1 - gap / spread, 0.0) if spread else float(not gap)
    return 0.0 if (old.levels and new.quartiles) or (old.quartiles and new.levels) else None


def identifiers(values: pd.Series) -> pd.Series:
    return identifier_keys(values, bare=True)


def shared_rows(old: pd.Series, new: pd.Series) -> pd.DataFrame:
    """Return the places, "old" and "new", of the first row of each patient who is in both files."""
    ours, theirs = (
        pd.DataFrame({"key": identifiers(values).to_numpy(), side: np.arange(len(values))})
        .dropna()
        .drop_duplicates("key")
        for side, values in (("old", old), ("new", new))
    )
    return ours.merge(theirs)


def paired(old: pd.Series, new: pd.Series, rows: pd.DataFrame) -> pd.DataFrame | None:
    """Return the values of the patients who had one, or None if they are too few to tell."""
    rows = rows.iloc[:_MOST_PAIRS]
    pairs = pd.DataFrame({"old": old.iloc[rows["old"]].array, "new": new.iloc[rows["new"]].array})
    pairs = pairs[pairs["old"].notna()]
    return pairs if len(pairs) >= _FEWEST_PAIRS else None


def heirs(pairs: pd.DataFrame) -> dict[str, tuple[str, float]]:
    """Return, for each old level, the new one that most of its patients have, and their share."""
    table = pd.crosstab(as_category(pairs["old"]), as_category(pairs["new"]))
    return {level: (row.idxmax(), row.max() / row.sum()) for level, row in table.iterrows() if row.sum()}


def agreement(pairs: pd.DataFrame) -> float:
    """Return the share of patients whose value stays, under any new name. Levels agree by chance at 0."""
    old, new = pairs["old"], pairs["new"]
    if level_sizes(old, 30) and level_sizes(new, 30) and old.nunique() > 1:
        sizes, heir = as_category(old).value_counts(), heirs(pairs)
        if len({level for level, _ in heir.values()}) < 2:
            return 0.0
        kept = sum(sizes[level] * share for level, (_, share) in heir.items()) / len(pairs)
        chance = new.value_counts().max() / len(pairs)
        return float(max(kept - chance, 0) / (1 - chance))
    return equal_share(pairs)


def equal_share(pairs: pd.DataFrame) -> float:
    old, new = pairs["old"], pairs["new"]
    if old.dtype.kind in "iuf" and new.dtype.kind in "iuf":
        return float(np.isclose(old.to_numpy(float), new.to_numpy(float), rtol=0.005).mean())
    if old.dtype.kind == new.dtype.kind == "M":
        return float((old.dt.normalize() == new.dt.normalize()).mean())
    return float((identifiers(old) == identifiers(new)).mean())
