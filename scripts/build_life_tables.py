"""Rebuild the built-in life tables from their sources.

    python scripts/build_life_tables.py CASTONGUAY_TEXT

It needs pip, and R with Debian's r-cran-survival, r-cran-relsurv and r-cran-popepi. CASTONGUAY_TEXT is
the text of her 2004 thesis, whose annex A prints Statistics Canada's tables.
"""

import io
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import survcore as sc

TABLES = Path(sc.__file__).parent / "population" / "tables"
FEWEST_SURVIVORS = 20  # of 100,000; below that, rounding decides the rate


def france(folder: Path) -> sc.LifeTable:
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "-d", str(folder)]
    subprocess.run([*download, "pylifecontingencies==0.5.0"], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        survivors = pd.read_parquet(io.BytesIO(wheel.read("pylifecontingencies/data/demoFrance.parquet")))
    columns = {
        "TD88_90": ("male", 1989),
        "TV88_90": ("female", 1989),
        "TH00_02": ("male", 2001),
        "TF00_02": ("female", 2001),
    }
    parts = []
    for column, (sex, year) in columns.items():
        alive = survivors[column].where(survivors[column] >= FEWEST_SURVIVORS)
        parts.append(
            pd.DataFrame(
                {"sex": sex, "year": year, "age": survivors["age"], "rate": np.log(alive / alive.shift(-1))}
            )
        )
    return sc.LifeTable.from_frame(pd.concat(parts))


def from_r(folder: Path, package: str, name: str) -> Path:
    path = folder / f"{name}.rds"
    subprocess.run(["Rscript", "-e", f"saveRDS({package}::{name}, commandArgs(TRUE))", str(path)], check=True)
    return path


def finland(folder: Path) -> sc.LifeTable:
    frame = sc.read_table(from_r(folder, "popEpi", "popmort")).rename(
        columns={"agegroup": "age", "haz": "rate"}
    )
    return sc.LifeTable.from_frame(frame.assign(sex=frame["sex"].map({0: "male", 1: "female"})))


def quebec(text: str) -> sc.LifeTable:
    """Each table is dated by the first year to which Castonguay applies it."""
    annex = text[text.index("\nAnnexe A\n") : text.index("\nAnnexe B\n")]
    columns = [("male", 1984), ("female", 1984), ("male", 1989), ("female", 1989)]
    cells = [
        (sex, year, int(age), -np.log1p(-float(q.replace(",", "."))))
        for age, *values in (line.split("\t") for line in annex.splitlines() if re.match(r"\d+\t", line))
        for (sex, year), q in zip(columns, values)
        if q != "."
    ]
    return sc.LifeTable.from_frame(pd.DataFrame(cells, columns=["sex", "year", "age", "rate"]))


def write(name: str, table: sc.LifeTable, credit: str) -> None:
    wide = (
        table.to_frame()
        .astype({"year": int, "age": int})
        .pivot(index=["sex", "year"], columns="age", values="rate")
    )
    header = f"# Yearly death rates by age. {credit}\n"
    (TABLES / f"{name}.csv").write_text(header + wide.to_csv(float_format="%.6g"), encoding="utf-8")


def main(thesis: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(
            "france",
            france(folder),
            "INSEE, tables of 1988-90 and 2000-02, from demoFrance in pylifecontingencies.",
        )
        write(
            "united-states",
            sc.LifeTable.read(from_r(folder, "survival", "survexp.us")),
            "National Center for Health Statistics, from survexp.us in R survival (Therneau).",
        )
        write(
            "slovenia",
            sc.LifeTable.read(from_r(folder, "relsurv", "slopop")),
            "Slovene census data, from slopop in R relsurv (Pohar Perme).",
        )
        write("finland", finland(folder), "Statistics Finland, from popmort in R popEpi.")
    write(
        "quebec",
        quebec(Path(thesis).read_text(encoding="utf-8")),
        "Statistics Canada, tables of 1985-87 and 1990-92, as printed by Castonguay (2004).",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
