"""A long file's numbers take a short cut, which must change nothing."""

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.io import even_lines
from survcore.io.delimited import read_text
from survcore.io.options import ReadOptions

SIZE, MIDDLE = 12_000, 6000


def cohort():
    generator = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": np.arange(SIZE),
            "age": generator.uniform(20, 80, SIZE).round(1),
            "dose": np.where(generator.random(SIZE) < 0.1, np.nan, generator.normal(size=SIZE).round(3)),
            "death": generator.integers(2, size=SIZE),
            "postcode": generator.integers(10_000, 95_000, SIZE).astype(str),
            "date": generator.integers(9000, 40_000, SIZE),
            "note": "a, b",
        }
    )


def outcome(path):
    try:
        frame = sc.read_table(path)
    except sc.DataError as error:
        return str(error)
    return frame.to_csv(), frame.dtypes.tolist(), frame.attrs


@pytest.mark.parametrize(
    "dialect", [{}, {"sep": ";", "decimal": ",", "na_rep": "NA", "lineterminator": "\r\n"}]
)
@pytest.mark.parametrize(
    ("column", "row", "value"),
    [
        ("age", MIDDLE, 50.5),
        ("age", MIDDLE, "<5"),
        ("age", MIDDLE, "NC"),
        ("age", MIDDLE, "inf"),
        ("age", 3, "<5"),
        ("age", SIZE - 40, "unknown"),
        ("death", MIDDLE, "1,5"),
        ("id", MIDDLE, "12345678901234567891"),
        ("id", MIDDLE, "1234567890123456789"),
        ("id", 5, "005"),
        ("postcode", MIDDLE, "01000"),
        ("note", MIDDLE, "two\nlines"),
    ],
)
def test_the_short_cut_gives_the_same_table_or_message(tmp_path, monkeypatch, dialect, column, row, value):
    cells = cohort().astype(object)
    cells.loc[row, column] = value
    cells = cells.map(lambda cell: str(cell).replace(".", dialect.get("decimal", ".")), na_action="ignore")
    cells.to_csv(tmp_path / "c.csv", index=False, **dialect)
    expected = outcome(tmp_path / "c.csv")
    monkeypatch.setattr(even_lines, "_LONG_FILE", 0)
    assert outcome(tmp_path / "c.csv") == expected


def test_the_short_cut_is_taken_and_sees_an_unlabelled_total(tmp_path, monkeypatch):
    monkeypatch.setattr(even_lines, "_LONG_FILE", 0)
    frame = cohort()
    content = f"Registry\n{frame.to_csv(index=False)},,,{frame['death'].sum()},,,\n".encode()
    assert [column.bulk is not None for column in read_text(content, ReadOptions()).columns] == [
        1,
        1,
        1,
        1,
        0,
        1,
        0,
    ]
    (tmp_path / "c.csv").write_bytes(content)
    pd.testing.assert_frame_equal(sc.read_table(tmp_path / "c.csv").iloc[:, :4], frame.iloc[:, :4])
