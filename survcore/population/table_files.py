"""Life tables as statistics offices publish them, to the columns sex, year, age and rate."""

import re

import numpy as np
import pandas as pd

from survcore.io.grid import Cells, Grid, text_cells
from survcore.io.options import ReadOptions
from survcore.io.r_files import R_FORMATS, RateTable, read_rate_table
from survcore.io.reading import extension_of, is_workbook, read_grid, reading_errors
from survcore.io.statistical import TYPED_FORMATS, read_typed
from survcore.io.workbooks import every_sheet
from survcore.population.headings import BOTH
from survcore.population.measures import to_rates
from survcore.population.sheets import NoTable, read_sheet
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.notes import remark
from survcore.text.words import folded, sexes_of

_NO_YEAR = 2000
_FEWEST_AGES = 10  # in a sheet that is missed if it is left out


def _from_ratetable(table: RateTable) -> pd.DataFrame:
    names = [folded(name) for name in table.names]
    if len(names) == 4 and len(further := set(names) - {"age", "sex", "year"}) == 1:
        names = ["group" if name in further else name for name in names]
    if sorted(set(names) - {"group"}) != ["age", "sex", "year"]:
        raise DataError(
            tr(
                "The R rate table must have the dimensions age, sex and year, and at most one other, not "
                "{names}.",
                names=listing(names),
            )
        )
    cuts, labels = dict(zip(names, table.cuts)), dict(zip(names, table.labels))
    sexes = sexes_of(labels["sex"])
    axes = {
        "age": np.round(np.asarray(cuts["age"], float) / 365.25, 2 if len(cuts["age"]) > 111 else 0),
        "sex": [sexes[label] for label in labels["sex"]],
        "year": pd.Series(labels["year"]).astype(str).str.extract(r"(\d+)")[0].astype(float),
        "group": labels.get("group"),
    }
    index = pd.MultiIndex.from_product([axes[name] for name in names], names=names)
    return pd.DataFrame({"rate": table.values.ravel() * 365.25}, index=index).reset_index()


def _typed_grid(content: bytes, name: str) -> Grid:
    """Take the columns as they are: a cohort's reader would merge lx and Lx."""
    columns = []
    for column in read_typed(content, extension_of(name), ReadOptions()).columns:
        heading, values = column.name, column.values
        text = text_cells(
            [str(heading), *("" if pd.isna(value) else value_text(value) for value in values)]
        ).text
        numbers = values.to_numpy(float) if values.dtype.kind in "iuf" else np.full(len(values), np.nan)
        columns.append(Cells(text, np.append(np.nan, numbers), np.full(len(text), "NaT", "datetime64[s]")))
    return Grid(columns)


def _grids(content: bytes, name: str) -> dict[str, Grid]:
    if is_workbook(content):
        return dict(every_sheet(content))
    if extension_of(name) in TYPED_FORMATS:
        return {"": _typed_grid(content, name)}
    # The Human Mortality Database aligns its columns with spaces, under a title.
    if header := re.search(rb"(?m)^ *Year {2,}Age ", content[:1000]):
        title, lines = content[: header.start()], content[header.start() :].splitlines()
        content = title.replace(b"\t", b" ") + b"\n".join(b"\t".join(line.split()) for line in lines)
        return {"": read_grid(content, name, ReadOptions(separator="\t"))}
    return {"": read_grid(content, name, ReadOptions())}


def _of_each_sex(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    if (by_sex := cells["sex"].isin(["male", "female"])).any():
        return cells[by_sex]
    if (cells["sex"] == BOTH).any():
        raise DataError(
            tr(
                "“{name}” says that it covers both sexes together. Download the tables of males and of "
                "females, and give both files.",
                name=name,
            )
        )
    raise DataError(
        tr("“{name}” does not say which sex it covers. Put male or female in its name.", name=name)
    )


def _dated(cells: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A rate holds until the next year of the table, so only periods that follow on start at their first."""
    if cells["year"].isna().all():
        note = tr("The life table has no column of years; it is dated {year}.", year=str(_NO_YEAR))
        return cells.assign(year=float(_NO_YEAR)), [note]
    if cells["year"].isna().any():
        raise DataError(tr("A part of “{name}” has no year. Name each sheet after its year.", name=name))
    first, last = np.unique(cells[["year", "last"]].to_numpy(), axis=0).T
    if (first == last).all() or (len(first) > 1 and np.isin(first[1:] - last[:-1], (0, 1)).all()):
        return cells, []
    note = remark(tr("Each period of the life table stands for its middle year."))
    return cells.assign(year=(cells["year"] + cells["last"]) // 2), [note]


def read_rates(content: bytes, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the rates of one file, and what was assumed to read them."""
    with reading_errors(name):
        if extension_of(name) in R_FORMATS and (table := read_rate_table(content)):
            return _from_ratetable(table), []
        grids = _grids(content, name)
    sheets, notes, left_out = [], [], []
    for sheet, grid in grids.items():
        try:
            cells, more = read_sheet(grid, sheet, name.rsplit(".", 1)[0])
        except NoTable:
            numbers = (
                np.isfinite(column.numbers).sum() for column in grid.columns if column.numbers is not None
            )
            if sum(count >= _FEWEST_AGES for count in numbers) > 1:
                left_out.append(sheet)
            continue
        if cells["sex"].isna().all() and cells["age"].nunique() >= _FEWEST_AGES:
            left_out.append(sheet)
        sheets.append(cells)
        notes += more
    if not sheets:
        raise NoTable
    cells, dating = _dated(_of_each_sex(pd.concat(sheets, ignore_index=True), name), name)
    rates, reading = to_rates(cells)
    if left_out:
        notes.append(
            tr(
                "Left out of the life table, for want of ages or of a sex: sheets {sheets}.",
                sheets=listing(left_out),
            )
        )
    return rates if (rates["group"] != "").any() else rates.drop(columns="group"), [*notes, *dating, *reading]
