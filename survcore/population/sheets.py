"""A sheet of any layout, to one row for each value with its sex, period, age and series.

A sheet holds blocks of numbers, each under its headings. Whichever of sex, year and age has no column of
its own is read from the headings, then from the titles, the sheet's name and the file's.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.io.grid import Grid
from survcore.io.headers import unique_names
from survcore.io.options import ReadOptions
from survcore.io.reading import read_body
from survcore.io.table import Body
from survcore.population import headings
from survcore.population.headings import AGE, BOTH, OTHER, SEX, YEAR, Period, age_in, measure_in, period_in
from survcore.runtime.arrays import Array
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import doubt
from survcore.text.words import mentions, sexes_of

_NUMBER = "[-+−]?[.,]?\\d[\\d .,'’\xa0\u202f\u2009]*(?:[eE][-+]?\\d+)? ?[%‰]?"
_A_YEAR = r"(?:1[6-9]|2[01])\d\d(?:\.0+)?"
_LONGEST_PERIOD = 5  # a longer one in a title is the span of the whole workbook
_NO_AGE = r"total|all|tous|ensemble|unknown|inconnu"
_SAMPLE = 200


class NoTable(DataError):
    """A sheet without ages and values, such as a page of notes."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or tr(
                "This is not a life table in a known layout. Give the columns sex, year, age and one of "
                "rate, qx or lx; or one column per sex, year or age."
            )
        )


@dataclass(frozen=True)
class _Block:
    rows: Array
    header: list[list[str]]  # the rows above the numbers, titles included
    section: str = ""  # a heading that stands between two blocks under one header

    @property
    def lines(self) -> list[str]:
        return [" ".join(filter(None, row)) for row in self.header]

    def stacks(self) -> list[list[str]]:
        """Return each column's headings, the lowest first. An upper one spans the blanks on its right."""
        rows = [row for row in self.header if sum(map(bool, row)) > 1] or self.header[-1:]
        spread = [pd.Series(row).replace("", None).ffill().fillna("").tolist() for row in rows[:-1]]
        return [list(filter(None, reversed(cells))) for cells in zip(*spread, rows[-1])]


def _each(texts: pd.Series, meaning: Callable[[str], Any]) -> pd.Series:
    codes, distinct = pd.factorize(texts)
    return pd.Series([meaning(text) for text in distinct.tolist()]).take(codes).set_axis(texts.index)


def _flat(texts: pd.DataFrame) -> pd.Series:
    return pd.concat([texts[j] for j in texts], ignore_index=True)


def _holds_numbers(texts: pd.DataFrame, is_number: pd.DataFrame) -> Array:
    """Say which rows are data. A row of years or of ages is a heading."""
    cells, numbers = _flat(texts), is_number.to_numpy(bool)
    is_year = cells.str.fullmatch(_A_YEAR).to_numpy(bool).reshape(texts.shape, order="F")
    is_terse = (cells.str.len() <= 3).to_numpy(bool).reshape(texts.shape, order="F")
    labels = cells.where((is_terse | ~numbers).ravel(order="F"), "")
    ages = _each(labels, age_in).to_numpy(float).reshape(texts.shape, order="F")
    valued = numbers | ~np.isnan(ages)
    counts = valued.sum(axis=1)
    is_data = (valued & ~is_year).any(axis=1) & ((counts > 1) | (valued | is_terse).all(axis=1))
    for row in np.flatnonzero((counts >= 4) & (counts == (~np.isnan(ages)).sum(axis=1))):
        is_data[row] &= not np.isin(np.diff(ages[row][valued[row]]), (1, 4, 5, 10)).all()
    return is_data


def _blocks(texts: pd.DataFrame, is_number: pd.DataFrame) -> Iterator[_Block]:
    filled = np.flatnonzero((texts != "").any(axis=1))
    is_data = _holds_numbers(texts, is_number)[filled]
    # A lone row of numbers above the table belongs to its title.
    is_data &= np.append(False, is_data[:-1]) | np.append(is_data[1:], True)
    block, above = None, []
    for run in np.split(np.arange(len(filled)), np.flatnonzero(np.diff(is_data)) + 1):
        if not len(run):
            continue
        if not is_data[run[0]]:
            above = texts.iloc[filled[run][-30:]].to_numpy().tolist()
            continue
        is_header = any(sum(map(bool, row)) > 1 for row in above)
        if block is not None and (not is_header or above == block.header[-len(above) :]):
            section = "" if is_header else " ".join(cell for row in above for cell in row if cell)
            block = replace(block, rows=filled[run], section=section or block.section)
        elif above:
            block = _Block(filled[run], above)
        else:
            continue
        yield block


def _share(texts: pd.Series, test: Callable[[str], Any]) -> float:
    distinct = [text for text in texts.unique()[:_SAMPLE].tolist() if text]
    return float(np.mean([bool(test(text)) for text in distinct])) if distinct else 0.0


def _age_of(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"-?\d+(?:[.,]\d+)?", text) else age_in(text)


def _is_age_group(text: str) -> bool:
    return (age := age_in(text)) is not None and age <= 130


def _is_period(text: str) -> bool:
    return period_in(text) is not None and len(text.split()) <= 4


def _key_columns(texts: pd.DataFrame, stacks: list[list[str]]) -> dict[str, int]:
    """Find the columns of sex, year and age: by their values, and among several by their headings."""

    def named(words: str) -> list[int]:
        return [
            j
            for j, stack in enumerate(stacks)
            if stack and mentions(stack[0], words) and not measure_in(stack[0]) and (texts[j] != "").any()
        ]

    def first(columns: list[int], test: Callable[[str], Any], least: float) -> int | None:
        # A glance at the first rows rules out most columns.
        free = (j for j in columns if j not in keys.values() and _share(texts[j].iloc[:8], test) > 0)
        return next((j for j in free if _share(texts[j], test) >= least), None)

    keys: dict[str, int] = {}
    unnamed = [j for j, stack in enumerate(stacks) if not (stack and measure_in(stack[0]))]
    coded = [j for j in named(SEX) if not headings.sexes_in(stacks[j][0]) and texts[j].nunique() <= 6]
    is_by_age = sum(bool(stack) and _is_age_group(stack[0]) for stack in stacks) >= 4
    varied = [] if is_by_age else [j for j in unnamed if texts[j].nunique() >= 5]
    searches: list[tuple[str, list[int], Callable[[str], Any], float]] = [
        ("sex", coded + unnamed, headings.sex_in, 1),
        ("sex", coded, bool, 1),
        ("year", named(YEAR), _is_period, 0.5),
        ("age", named(AGE), _is_age_group, 0.7),
        (
            "age",
            [j for j in named(AGE) if len(stacks[j][0].split()) == 1],
            lambda t: _age_of(t) is not None,
            0.5,
        ),
        ("year", unnamed, _is_period, 1),
        ("age", varied, _is_age_group, 0.9),
    ]
    for key, columns, test, least in searches:
        if key not in keys and (column := first(columns, test, least)) is not None:
            keys[key] = column
    return keys


def _further_key(texts: pd.DataFrame, keys: list[int], others: list[int]) -> int | None:
    """Find the column, such as a region, that tells apart the rows of one sex, year and age."""
    texts = texts.drop_duplicates()
    most = texts.groupby(keys).size().max() if keys else 1
    candidates = (j for j in others if 1 < texts[j].nunique() <= most)
    return next((j for j in candidates if not texts.duplicated([*keys, j]).any()), None)


def _spelt_out(stacks: list[list[str]], context: str) -> list[list[str]]:
    """Write in full the sexes that headings give by foreign initials."""
    sexes = headings.sexes_of_initials((text for stack in stacks for text in stack), context)
    return [
        [re.sub(r"(?i)\b(?:[hvk]m?|m)\b", sexes[text], text) if text in sexes else text for text in stack]
        for stack in stacks
    ]


def _sexes(texts: pd.Series, context: str) -> tuple[pd.Series, list[str]]:
    texts = texts.replace(headings.sexes_of_initials(texts.unique(), context))
    codes = [code for code in texts.unique() if headings.sex_in(code) != BOTH]
    if {code.removesuffix(".0") for code in codes} == {"1", "2"}:
        sexes = {code: "male" if code[0] == "1" else "female" for code in codes}
        return texts.map(sexes).fillna(BOTH), [
            tr("In the life table, sex 1 is read as male and 2 as female.")
        ]
    # Lone letters are read together, since M beside H may be a woman.
    meant = {code: sex if len(code) == 1 else headings.sex_in(code) for code, sex in sexes_of(codes).items()}
    if unknown := [code for code, sex in meant.items() if sex is None]:
        raise DataError(
            tr("The life table has the sex “{values}”. Write male and female.", values=listing(unknown))
        )
    return texts.map(meant).fillna(BOTH), []


def _stated_sex(block: _Block, sheet: str, file: str) -> str | None:
    """What the sheet says outranks the name of its file, which anyone can change."""
    for text in (block.section, *reversed(block.lines), sheet):
        if sexes := headings.sexes_in(text):
            return next(iter(sexes)) if len(sexes) == 1 else headings.sex_in(sheet)
    sexes = headings.sexes_in(file, initials=True)
    return next(iter(sexes)) if len(sexes) == 1 else None


def _stated_period(block: _Block, sheet: str, file: str) -> tuple[Period | None, list[str]]:
    """Return the period, with a doubt if it is only the first of several in the titles."""
    titles = [period for line in block.lines if (period := period_in(headings.without_release_date(line)))]
    tab = period_in(sheet)
    # A sheet may be named after the last of its years.
    spans = [
        (first, last)
        for first, last in titles
        if 0 < last - first <= _LONGEST_PERIOD and (tab is None or first <= tab[0] == tab[1] <= last)
    ]
    if period := next(filter(None, [period_in(block.section), *spans, tab]), None):
        return period, []
    if len(set(titles)) <= 1:
        return titles[0] if titles else period_in(file), []
    finding = tr(
        "The life table's titles hold several years; it is dated {year}.", year=value_text(titles[0][0])
    )
    return titles[0], [doubt(finding, tr("If that is wrong, add a column of years."))]


def _spacing_notes(labels: list[str]) -> list[str]:
    """Doubt bare ages such as 0, 10, 20, which may be single ones. Groups by custom start 0, 1, 5."""
    if not all(label.isdecimal() or headings.is_open(label) for label in labels):
        return []
    ages = sorted({age for label in labels if (age := age_in(label)) is not None})
    if len(ages) < 5 or ages[:3] == [0, 1, 5] or np.median(np.diff(ages)) <= 1:
        return []
    finding = tr(
        "The life table's ages ({ages}) are read as the starts of age groups.", ages=listing(ages, 3)
    )
    return [doubt(finding, tr("If its values are those of single ages, use a table with every age."))]


def _read_keys(texts: pd.Series, meaning: Callable[[str], Any], problem: Callable[..., str]) -> pd.Series:
    meant = _each(texts, meaning)
    unread = texts[meant.isna()]
    if len(unread := unread[~_each(unread, lambda text: mentions(text, _NO_AGE)).astype(bool)]):
        raise DataError(problem(value=unread.iloc[0], row=int(unread.index[0]) + 1))
    return meant


def _unread_age(**where: Any) -> str:
    return tr("Row {row} of the life table has “{value}” for an age. Write it as 60, 60-64 or 85+.", **where)


def _unread_year(**where: Any) -> str:
    return tr("Row {row} of the life table has “{value}” for a year. Write it as 2019 or 2017-2019.", **where)


def _numbers(grid: Grid, rows: Array, stacks: dict[int, list[str]]) -> dict[int, Array]:
    """Read columns as a cohort's are, with their decimal commas and their marks for a missing value."""
    names = dict(zip(unique_names([next(iter(stack), "") for stack in stacks.values()])[0], stacks))
    body = Body({name: grid.columns[j].take(rows) for name, j in names.items()}, rows + 1, grid)
    reading = read_body(body, ReadOptions())
    for question in reading.questions:
        if measure_in(question.column) != OTHER:
            raise DataError(str(question))
    numeric = reading.frame.drop(columns=[q.column for q in reading.questions]).select_dtypes("number")
    return {names[name]: numeric[name].to_numpy(float) for name in numeric}


def _first_told(texts: list[str], meaning: Callable[[str], Any]) -> Any:
    return next((told for text in texts if (told := meaning(text)) is not None), None)


def _heading_age(text: str) -> float | None:
    number = re.search(r"(?<!\d)\d{1,3}(?!\d)", text) if len(text.split()) <= 3 else None
    return age_in(text) if age_in(text) is not None else number and float(number[0])


def _cells(
    grid: Grid, texts: pd.DataFrame, is_number: pd.DataFrame, block: _Block, sheet: str, file: str
) -> tuple[pd.DataFrame, list[str]]:
    header = " ".join(block.lines)
    stacks = _spelt_out(block.stacks(), header)
    notes: list[str] = []
    keys = _key_columns(texts, stacks)
    if "age" not in keys and sum(_heading_age(stack[0]) is not None for stack in stacks if stack) < 2:
        raise NoTable
    for key in {"sex", "year"} & set(keys):  # they may be written on their first row alone
        texts[keys[key]] = texts[keys[key]].replace("", None).ffill().fillna("")
    others = [j for j in texts if j not in keys.values()]
    numeric = [j for j in others if is_number[j].sum() > 0.5 * (texts[j].str.len() > 3).sum()]
    indicator = next((j for j in others if j not in numeric and _share(texts[j], measure_in) >= 0.5), None)
    further = _further_key(
        texts,
        [*keys.values(), *([] if indicator is None else [indicator])],
        [j for j in others if j != indicator and not (j in numeric and _first_told(stacks[j], measure_in))],
    )
    values = _numbers(grid, block.rows, {j: stacks[j] for j in numeric if j != further})
    if not values:
        raise NoTable
    titles = [block.section, *reversed(block.lines), sheet, file]
    if headings.follows_generations(header):
        raise DataError(
            tr("This life table follows generations by year of birth. Download the period table instead.")
        )
    shared: dict[str, Any] = {
        "group": "" if further is None else texts[further],
        "reached": any(map(headings.counts_age_reached, titles)),
    }
    if "sex" in keys:
        shared["sex"], notes = _sexes(texts[keys["sex"]], header)
    if "year" in keys:
        periods = _read_keys(texts[keys["year"]], period_in, _unread_year)
        shared |= {"year": periods.str[0], "last": periods.str[1]}
    if "age" in keys:
        ages = texts[keys["age"]]
        shared |= {"age": _read_keys(ages, _age_of, _unread_age), "open": _each(ages, headings.is_open)}
    age_labels = (
        list(texts[keys["age"]].unique()) if "age" in keys else [s[0] for j in values if (s := stacks[j])]
    )
    notes += _spacing_notes(age_labels)
    sex, (period, dating) = _stated_sex(block, sheet, file), _stated_period(block, sheet, file)
    if "year" not in keys and not any(_is_period(text) for j in values for text in stacks[j]):
        notes += dating
    labels = {j: headings.without_keys(" ".join(stacks[j])) for j in values}
    parts, seen = [], Counter[tuple[Any, ...]]()
    for j, numbers in values.items():
        stack = stacks[j]
        first, last = period_in(next(filter(_is_period, stack), "")) or period or (np.nan, np.nan)
        is_alone = len(set(labels.values())) == 1 or not labels[j]
        unit = _first_told(stack + titles, headings.unit_in)
        is_count = unit is None and any(map(headings.is_count, stack))
        told = {
            "sex": _first_told(stack, headings.sex_in) or sex,
            "year": first,
            "last": last,
            "age": _first_told(stack[:2], _heading_age),
            "open": bool(stack) and headings.is_open(stack[0]),
            "series": labels[j],
            "heading": next((text for text in stack if headings.without_keys(text)), " ".join(stack)),
            "measure": _first_told(stack + titles * is_alone, measure_in) or "",
            "unit": unit or 1.0,
        }
        if is_count and indicator is None and not told["measure"]:
            told["measure"] = OTHER
        # Two columns may have one heading, or none.
        place = (labels[j], told["sex"], str(first), None if "age" in keys else told["age"])
        seen[place] += 1
        told["series"] = f"{labels[j]} {seen[place]}"
        if indicator is not None:
            names = texts[indicator]
            told |= {
                "series": names + " " + told["series"],
                "heading": names,
                "measure": OTHER if told["measure"] == OTHER else _each(names, measure_in).fillna(""),
                "unit": _each(names, headings.unit_in).fillna(told["unit"]),
            }
        parts.append(pd.DataFrame(told | shared | {"value": numbers}, index=texts.index))
    cells = pd.concat(parts).astype(dict.fromkeys(["year", "last", "age", "unit"], float))
    return cells.dropna(subset=["age", *(["year"] if "year" in keys else [])]), notes


def read_sheet(grid: Grid, sheet: str, file: str) -> tuple[pd.DataFrame, list[str]]:
    """Return a sheet's values, and what was assumed to read them.

    The columns are group, sex (None if untold), year and last (the ends of the period), age, open (an age
    group with no end), reached (ages are those of the year's birthday), series, and value, with the
    heading, measure and unit that the sheet claims for it.
    """
    texts = pd.DataFrame({j: cells.as_text().text.to_pandas() for j, cells in enumerate(grid.columns)})
    if texts.empty:
        raise NoTable
    is_number = texts.apply(lambda column: column.str.fullmatch(_NUMBER))
    parts, notes = [], []
    for block in _blocks(texts, is_number):
        try:
            cells, more = _cells(
                grid, texts.iloc[block.rows].copy(), is_number.iloc[block.rows], block, sheet, file
            )
        except NoTable:
            continue
        parts.append(cells)
        notes += more
    if not parts:
        raise NoTable
    return pd.concat(parts, ignore_index=True), notes
