"""Which of a sheet's first rows are its header, and the names and labels that they give."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from survcore.io.durations import unit_named
from survcore.io.grid import Merge
from survcore.io.spellings import ERRORS, MISSING, MISSING_AMONG_NUMBERS
from survcore.text.i18n import listing, tr
from survcore.text.words import folded, mentions

_LOOKS_LIKE_DATA = re.compile(r"[-+−]?[\d.,][\d\s.,:/'’-]*(?:[eE][-+]?\d+|T[\d:.]+Z?)?%?")
_NO_VALUE = {*MISSING, *MISSING_AMONG_NUMBERS, *ERRORS}
_UNIT = re.compile(r"[(\[].*[)\]]|.*[/%=°].*|[kmµn]?g|[cm]?m|[md]?l|mmhg|min|gy|kpa|[dmyja]{2,4}[-.].*", re.I)
# Names that say little without the group above them.
_VAGUE = (
    r"dates?|status|statut|etat|time|temps|delai|duree|type|cause|event|evenement|start|end|debut|fin|"
    r"value|valeur"
)
_SOMEONE_ELSE = r"donors?|donneurs?|mother|mere|father|pere|partner|conjoint"


@dataclass(frozen=True)
class Header:
    row: int  # that of the names; -1 if there is none
    rows: range  # all of its rows
    titles: list[str]
    labels: dict[int, str] = field(default_factory=dict)  # by column
    units: dict[int, str] = field(default_factory=dict)


def is_data(cell: str) -> bool:
    return _LOOKS_LIKE_DATA.fullmatch(cell) is not None


def find_header(head: list[list[str]]) -> int:
    """The index of the last wide row of words before the data; -1 if the data come first."""
    filled = [sum(map(bool, row)) for row in head]
    usual = max(filled, default=0)
    wide = [i for i, n in enumerate(filled) if n > usual / 2 or n >= max(usual - 1, 2)]
    if not wide:
        return 0
    wordy = {i: sum(bool(cell) and not is_data(cell) for cell in head[i]) for i in wide}
    first_data = next(
        (
            i
            for i in wide
            if wordy[i] < filled[i] and (i > wide[0] or wordy[i] <= filled[i] / 2 or _like_next(head, wide))
        ),
        None,
    )
    if first_data is None:
        return wide[0]
    above = [i for i in wide if i < first_data]
    if not above:
        named = wordy[wide[0]] and len(wide) > 1 and not _like_next(head, wide)
        return wide[0] if named else -1
    fullest = max(filled[i] for i in above)
    return next(i for i in above if filled[i] == fullest)


def _like_next(head: list[list[str]], wide: list[int]) -> bool:
    """Whether the first wide row has no word above a number, as a header would."""
    below = [head[i] for i in wide[1:6]]
    return bool(below) and not any(
        cell
        and not is_data(cell)
        and len(cell) > 0
        and folded(cell) not in ("na", "nc", "nd")
        and any(is_data(row[j]) for row in below)
        for j, cell in enumerate(head[wide[0]])
    )


def unique_names(titles: Sequence[str], tidy: bool = True) -> tuple[list[str], list[str]]:
    """With a note if some were repeated. `tidy` evens out their spaces and line breaks."""
    names: list[str] = []
    renamed = []
    for position, cell in enumerate(titles, 1):
        base = name = (" ".join(cell.split()) if tidy else cell) or f"column {position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{base} ({copy})"
        names.append(name)
        renamed += [name] * (copy > 1)
    if not renamed:
        return names, []
    return names, [
        tr("Several columns had the same name; the later ones are now {names}.", names=listing(renamed))
    ]


def _is_dashes(text: str) -> bool:
    return not text.strip("-–—=")


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.casefold())


def _continues_header(head: list[list[str]], row: int, merged: Sequence[Merge]) -> bool:
    """Whether a row under the header is more of it. It must be unlike the patients in every column."""
    if row + 1 >= len(head) or not any(head[row]):
        return False
    if any(merge.top < row == merge.bottom and head[merge.top][merge.left] for merge in merged):
        return True
    if _is_dashes("".join(head[row])):
        return True  # a rule, or a row of units where nothing has one
    numeric = worded = 0
    for j, cell in enumerate(head[row]):
        # The next row is left out where it can be, because it may be a third row of the header.
        below = [
            cells[j] for cells in head[row + 1 + (len(head) > row + 4) :] if cells[j].lower() not in _NO_VALUE
        ]
        of_numbers = sum(map(is_data, below)) > 0.8 * len(below)
        numeric += of_numbers
        if cell.lower() in _NO_VALUE:
            continue
        if is_data(cell) and not re.fullmatch(r"\d(?:/\d)+", cell):
            return False
        if _shape(cell) in map(_shape, below) or re.match(r"[<>≤≥~]\s*\d|\d[\d.,]*\s*[^\W\d]+$", cell):
            return False
        worded += of_numbers
    stated = any(_is_unit(cell) for cell in head[row] if cell.lower() not in _NO_VALUE)
    # One word among numbers is more likely a patient's, unless it is a unit or nothing else could show.
    return worded >= 2 or (worded == 1 and (stated or (numeric == 1 and not head[row][0])))


def _is_unit(cell: str) -> bool:
    return bool(unit_named(cell) or (len(cell) < 40 and _UNIT.fullmatch(cell)))


def _has_spans(upper: list[str], lower: list[str]) -> bool:
    """Whether a cell of the upper row stands over several of the lower."""
    started = [any(upper[:j]) for j in range(len(upper))]
    return any(
        lower[j] and started[j] and (not upper[j] or upper[j] == upper[j - 1]) for j in range(1, len(upper))
    )


def _is_group_row(upper: list[str], names: list[str], spans: Sequence[Merge]) -> bool:
    """As opposed to a title, or to a line such as "Exported by, Dr X"."""
    filled = [j for j, cell in enumerate(upper) if cell]
    named = [j for j, cell in enumerate(names) if cell]
    if not filled or not named or any(len(cell) > 60 or cell.endswith(":") for cell in upper):
        return False
    repeats = len({names[j] for j in named}) < len(named)
    if len(filled) == 1:
        partial = any(merge.left > named[0] and merge.right > merge.left for merge in spans)
        return partial or (filled[0] > named[0] and (repeats or not names[filled[0]]))
    if any(re.search(r"\d[-/.:]\d", cell) or is_data(cell) for cell in upper) and not repeats:
        return False
    # A line of text fills the first cells, one after the other.
    like_a_line = filled == list(range(named[0], named[0] + len(filled)))
    return bool(spans or repeats or not like_a_line or len({upper[j] for j in filled}) < len(filled))


def _groups(upper: list[str], lower: list[str], spans: Sequence[Merge]) -> list[str]:
    """The group over each column. Without merged cells, one runs until the next begins."""
    groups = list(upper)
    wide = [merge for merge in spans if merge.right > merge.left]
    for j in range(1, len(groups)):
        covered = any(merge.left < j <= merge.right for merge in wide) if wide else lower[j] and lower[j - 1]
        if covered and not groups[j]:
            groups[j] = groups[j - 1]
    return groups


def _under_groups(header: Header, upper: list[str], spans: Sequence[Merge]) -> Header:
    """A name that is enough by itself is kept, and its group goes into its label."""
    lower, titles, labels, units = header.titles, [], dict(header.labels), dict(header.units)
    counts, groups = Counter(lower), _groups(upper, lower, spans)
    two_levels = any(group and not name for group, name in zip(upper, lower))
    for j, (group, name) in enumerate(zip(groups, lower)):
        if not group or not name or group == name:
            titles.append(name or group)
            continue
        vague = re.fullmatch(_VAGUE, folded(name)) or _is_unit(name) or is_data(name)
        if two_levels or counts[name] > 1 or vague or mentions(group, _SOMEONE_ELSE):
            titles.append(f"{group} {name}")
        else:
            titles.append(name)
            labels.setdefault(j, f"{name} ({group})")
        if unit := unit_named(name):
            units[j] = unit
    return replace(header, titles=titles, labels=labels, units=units)


def _over_labels(header: Header, lower: list[str]) -> Header:
    titles, labels, units, counts = list(header.titles), {}, {}, Counter(header.titles)
    for j, (name, cell) in enumerate(zip(header.titles, lower)):
        import_code = cell.startswith('{"')  # Qualtrics' third row
        if cell.lower() in _NO_VALUE or _is_dashes(cell) or cell == name or import_code:
            continue
        if not name or counts[name] > 1:
            titles[j] = f"{name} {cell}".strip()
        else:
            labels[j] = f"{name} ({cell.strip('()[]')})" if _is_unit(cell) and " " not in cell else cell
        if unit := unit_named(cell):
            units[j] = unit
    return replace(header, titles=titles, labels=labels | header.labels, units=units | header.units)


def _names_come_second(upper: list[str], lower: list[str]) -> bool:
    """Some exports put the questions first, and the variables' names under them."""
    names = [cell for cell, above in zip(lower, upper) if above]
    return (
        all(re.fullmatch(r"[^\W\d][\w.]*", name) for name in names)
        and len(set(names)) == len(names)
        and sum(map(_is_unit, names)) <= len(names) / 4
        and sum(" " in cell for cell in upper) >= len(names) / 2
    )


def single_header(titles: list[str], row: int) -> Header:
    return Header(row, range(max(row, 0), row + 1), titles)


def whole_header(head: list[list[str]], merged: Sequence[Merge]) -> Header:
    """The row of names, with a row of groups above it and up to two rows of labels or units under it."""
    row = find_header(head)
    if row < 0:
        return single_header([""] * len(head[0]), row)
    first, last = row, row
    while last < row + 2 and _continues_header(head, last + 1, [m for m in merged if m.top == row]):
        last += 1

    def spans(i: int) -> list[Merge]:
        return [merge for merge in merged if merge.top == i]

    worded = last > row and not _is_dashes("".join(head[row + 1]))
    grouped = worded and _has_spans(head[row], head[row + 1])
    swapped = worded and not grouped and _names_come_second(head[row], head[row + 1])
    if grouped or swapped:
        row += 1
    elif row > 0 and _is_group_row(head[row - 1], head[row], spans(row - 1)):
        first, grouped = row - 1, True
    header = Header(row, range(first, last + 1), head[row])
    if grouped:
        header = _under_groups(header, head[first], spans(first))
    for lower in [head[first]] * swapped + head[row + 1 : last + 1]:
        header = _over_labels(header, lower)
    return header
