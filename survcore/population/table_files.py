"""Life tables as statistics offices publish them, to the columns sex, year, age and rate."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcore.io.grid import Grid
from survcore.io.options import ReadOptions
from survcore.io.r_files import R_FORMATS, RateTable, read_rate_table
from survcore.io.reading import extension_of, is_workbook, read_body, read_bytes, read_grid, reading_errors
from survcore.io.statistical import TYPED_FORMATS
from survcore.io.table import find_table
from survcore.io.workbooks import every_sheet
from survcore.text.errors import DataError
from survcore.text.i18n import listing, tr, value_text
from survcore.text.words import folded, mentions, sexes_of

# In order of preference, where a table gives several.
_MEASURES = {
    "rate": r"rates?|taux|hazards?|haz|mx|m x|nmx|lambda",
    "q": r"q|qx|q x|nqx|quotients?|probability of (?:death|dying)|death probability|probabilite de deces",
    "survivors": r"lx|l x|s x|sx|survivors?|survivante?s?",
}
_AGE, _YEAR, _SEX = r"ages?|agegroup|age group|x", r"years?|annees?|period|periode", r"sex|sexe|gender"
_BOTH_SEXES = r"total|both|ensemble|all|t"
_NO_YEAR = 2000


def _layout_error() -> DataError:
    return DataError(
        tr(
            "This is not a life table in a known layout. Give the columns sex, year, age and one of rate, "
            "qx or lx; or one column per sex, year or age."
        )
    )


def _sex_in(text: Any) -> str | None:
    words = [word for word in folded(text).split() if len(word) > 1 or len(folded(text).split()) <= 3]
    words = [word for word in words if word != "m" or not mentions(text, "m x")]
    found = {sex for word in words if (sex := sexes_of([word])[word])}
    return found.pop() if len(found) == 1 else None


def _measure_in(text: Any) -> str | None:
    return next((measure for measure, pattern in _MEASURES.items() if mentions(text, pattern)), None)


def _first_number(values: pd.Series) -> pd.Series:
    """The start of an age group or period: 1-4 is 1, 110+ is 110, and <1 is 0."""
    if values.dtype.kind in "iuf":
        return values
    texts = values.astype(str)
    under = texts.str.contains(r"^\s*(?:<|moins|under|less)", case=False)
    return texts.str.extract(r"(\d+)")[0].astype(float).mask(under, 0)


def _tables_by(cells: pd.DataFrame) -> list[str]:
    return [key for key in ("group", "sex", "year") if key in cells]


def to_rates(cells: pd.DataFrame, measure: str, hint: str) -> tuple[pd.DataFrame, list[str]]:
    # An age with no probability still ends the age group before it.
    needed = ["age"] if measure == "q" else ["value", "age"]
    cells = cells.dropna(subset=needed).sort_values([*_tables_by(cells), "age"], ignore_index=True)
    values, tables, notes = cells["value"], cells.groupby(_tables_by(cells), dropna=False), []
    widths = -tables["age"].diff(-1)
    if measure == "survivors":
        following = tables["value"].shift(-1)
        rates = np.log(values.where(following > 0) / following.where(following > 0)) / widths
        return cells.assign(rate=rates), [
            tr("The life table gives survivors, which are converted to yearly rates.")
        ]
    stated = re.search(r"(?:per|pour|p) (1 ?000|10 ?000|100 ?000)\b", folded(hint))
    scale = float(stated[1].replace(" ", "")) if stated else 1.0
    if not stated and values.max() > (1 if measure == "q" else 20):
        # Wherever people live, the yearly risk from 40 to 80 is of the order of 1 in 100.
        typical = (values / (widths if measure == "q" else 1))[cells["age"].between(40, 80)].median()
        if not typical > 0:
            raise _layout_error()
        scale = min((100.0, 1e3, 1e5), key=lambda unit: abs(np.log(typical / unit / 0.012)))
    if scale != 1:
        notes.append(tr("The life table's values are read as per {scale:,.0f}.", scale=scale))
    values = values / scale
    if measure == "rate":
        return cells.assign(rate=values), notes
    # An open last group has q = 1, which says nothing of its rate: the group before it then holds.
    rates = -np.log1p(-values.where(values < 1)) / widths.fillna(widths.shift(1)).fillna(1)
    return cells.assign(rate=rates.mask(values > 1, np.inf)), [
        *notes,
        tr("The life table gives probabilities of death, which are converted to yearly rates."),
    ]


def _further_key(frame: pd.DataFrame, keys: list[str]) -> str | None:
    """The column, such as a region, that tells apart the rows of one sex, year and age."""
    frame = frame.dropna(subset=keys).drop_duplicates()
    most = frame.groupby(keys, observed=True).size().max() if keys and len(frame) else 1
    candidates = (n for n in frame if n not in keys and not _measure_in(n) and 1 < frame[n].nunique() <= most)
    return next((n for n in candidates if not frame.duplicated([*keys, n]).any()), None)


def _long_cells(frame: pd.DataFrame, hint: str) -> tuple[pd.DataFrame, str | None]:
    """Whichever of sex, year and age has no column of its own is read from the other columns' names."""
    keys = {
        key: name
        for key, pattern in (("sex", _SEX), ("year", _YEAR), ("age", _AGE))
        if (
            name := next(
                (n for n in frame if mentions(n, pattern) and not _measure_in(n) and not re.search(r"\d", n)),
                None,
            )
        )
    }
    further = _further_key(frame, list(keys.values()))
    others = [
        n
        for n in frame
        if n not in (*keys.values(), further)
        and frame[n].dtype.kind in "iuf"
        and not mentions(n, _BOTH_SEXES)
    ]
    measure = next((m for m in _MEASURES if any(_measure_in(name) == m for name in others)), None)
    parts = []
    for name in others:
        year, age = (
            re.search(r"(?<!\d)(1[89]|2[01])\d\d(?!\d)", name),
            re.search(r"(?<!\d)\d{1,3}(?!\d)", name),
        )
        told = {"sex": _sex_in(name), "year": year and float(year[0]), "age": age and float(age[0])}
        spread = any(told[key] is not None for key in told if key not in keys)
        if _measure_in(name) == measure and (measure or spread or len(others) == 1):
            columns = {key: frame[keys[key]] if key in keys else told[key] for key in told}
            columns |= {"group": frame[further].map(value_text, na_action="ignore")} if further else {}
            parts.append(pd.DataFrame({**columns, "value": frame[name]}))
    if not parts:
        raise _layout_error()
    cells = pd.concat(parts, ignore_index=True)
    if cells["sex"].isna().all():
        cells["sex"] = _sex_in(hint)
    if cells["sex"].isna().all() or cells["age"].isna().all():
        raise _layout_error()
    return cells, measure or _measure_in(hint)


def _from_frame(frame: pd.DataFrame, hint: str) -> tuple[pd.DataFrame, list[str]]:
    cells, measure = _long_cells(frame, hint)
    cells = cells[[not mentions(sex, _BOTH_SEXES) for sex in cells["sex"]]].dropna(subset="sex")
    sexes, notes = sexes_of(cells["sex"].unique()), []
    if set(sexes) == {1, 2}:
        sexes = {1: "male", 2: "female"}
        notes.append(tr("In the life table, sex 1 is read as male and 2 as female."))
    if unknown := [code for code, sex in sexes.items() if sex is None]:
        raise DataError(
            tr("The life table has the sex “{values}”. Write male and female.", values=listing(unknown))
        )
    if cells["year"].isna().all():
        stated = re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)", hint)
        cells["year"] = float(stated[0]) if stated else _NO_YEAR
        notes.append(
            tr(
                "The life table has no column of years; it is dated {year}.",
                year=f"{cells['year'].iloc[0]:.0f}",
            )
        )
    years = (
        cells["year"].dt.year
        if cells["year"].dtype.kind == "M"
        else _first_number(cells["year"].infer_objects())
    )
    cells = cells.assign(
        sex=cells["sex"].map(sexes), year=years, age=_first_number(cells["age"].infer_objects())
    )
    if measure is None:
        ordered = cells.dropna().sort_values("age").groupby(_tables_by(cells))["value"]
        measure = "survivors" if ordered.is_monotonic_decreasing.all() else "rate"
        notes += [
            tr(
                "The life table does not name its values; they are read as yearly rates. If they are "
                "probabilities, put qx in the file's name."
            )
        ] * (measure == "rate")
    rates, more = to_rates(cells, measure, " ".join([hint, *frame.columns]))
    return rates, notes + more


def _insee_sheet(grid: Grid) -> pd.DataFrame | None:
    """A sheet of table 68 covers three years, and stands for the middle one."""
    head = grid.head(20)
    title = (
        re.search(r"table de mortalite des annees (\d{4}) (\d{4})", folded(" ".join(head[0])))
        if head
        else None
    )
    sexes = next((row for row in head if sum(_sex_in(cell) is not None for cell in row) == 2), None)
    if title is None or sexes is None:
        return None
    ages = pd.to_numeric(grid.columns[0].text.to_pandas(), errors="coerce")
    year = (int(title[1]) + int(title[2])) // 2
    blocks = [
        (sex, grid.columns[j + 1]) for j, cell in enumerate(sexes) if (sex := _sex_in(cell))
    ]  # S(x), then Q
    return pd.concat(
        pd.DataFrame(
            {
                "sex": sex,
                "year": year,
                "age": ages,
                "rate": -np.log1p(-pd.to_numeric(q.text.to_pandas(), errors="coerce") / 1e5),
            }
        )
        for sex, q in blocks
    )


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
        "year": _first_number(pd.Series(labels["year"])),
        "group": labels.get("group"),
    }
    index = pd.MultiIndex.from_product([axes[name] for name in names], names=names)
    return pd.DataFrame({"rate": table.values.ravel() * 365.25}, index=index).reset_index()


def read_rates(content: bytes, name: str) -> tuple[pd.DataFrame, list[str]]:
    """The cells of one file, and what was assumed to read them."""
    columns = ["sex", "year", "age", "rate", "group"]
    with reading_errors(name):
        if extension_of(name) in R_FORMATS and (found := read_rate_table(content)):
            return _from_ratetable(found).filter(columns), []
        if is_workbook(content) and (
            sheets := [cells for _, grid in every_sheet(content) if (cells := _insee_sheet(grid)) is not None]
        ):
            return pd.concat(sheets), []
    options, title = ReadOptions(), ""
    if extension_of(name) in TYPED_FORMATS:
        reading = read_bytes(content, name, options)
    else:
        if re.search(
            rb"\n\s*Year {2,}Age ", content[:1000]
        ):  # the Human Mortality Database aligns with spaces
            options = ReadOptions(
                separator=" ", header_row=content[: content.index(b"Age ")].count(b"\n") + 1
            )
        grid = read_grid(content, name, options)
        body = find_table(grid, options.header_row)
        title = " ".join(
            cell for row in grid.head(int(body.grid.detected["header_row"]))[:-1] for cell in row if cell
        )
        as_text = {
            column: ["text"]
            for column in body.columns
            if mentions(column, f"{_AGE}|{_YEAR}")
            and not _measure_in(column)
            and not re.search(r"\d", column)
        }
        reading = read_body(body, replace(options, columns=as_text))
    if reading.questions:
        raise DataError(str(reading.questions[0]))
    rates, notes = _from_frame(reading.frame, f"{title} {name.rsplit('.', 1)[0]}")
    return rates.filter(columns), notes
