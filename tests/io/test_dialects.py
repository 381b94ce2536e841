"""Random cohorts in random dialects come back as they were; random damage gives a message, never a crash."""

import csv
import io
import os

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import survcore as sc
from survcore.io.options import ReadOptions
from survcore.io.reading import read_bytes

EXAMPLES = int(os.environ.get("SURVCORE_EXAMPLES", 250))
SEEDED = settings(max_examples=EXAMPLES, deadline=None, derandomize=True, database=None)
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|"]),
        "marks": st.sampled_from([(".", ""), (",", ""), (",", "\xa0"), (".", ","), (",", "."), (".", "'")]),
        "dates": st.sampled_from(
            ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%d/%m/%Y %H:%M", "%Y%m%d"]
        ),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "mac-roman", "cp850"]
        ),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "missing": st.sampled_from(["", "NA", "NC", "nd", "?"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "above": st.sampled_from([[], [["Cohorte de greffés"], []], [["Extraction", "2024"]]]),
        "below": st.sampled_from(
            [[], [[]], [["Total", "", "12", "", "", ""]], [[], ["Source : registre du service"]]]
        ),
        "padding": st.sampled_from(["", " "]),
    }
)


def cohort(seed, size):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "N° patient": [f"{number:05d}" for number in generator.permutation(size)],
            "Date de greffe": pd.Timestamp("1990-01-01")
            + pd.to_timedelta(generator.integers(0, 9000, size), "D"),
            "Créatinine": np.where(
                np.arange(size) % 4 == 3, np.nan, generator.uniform(40, 3000, size).round(2)
            ),
            "Âge": generator.integers(18, 80, size),
            "Centre": generator.choice(["Nîmes", "Besançon", "Paris, Necker", "L'Étang; sud"], size),
            "Décès": generator.choice(["Oui", "Non"], size),
        }
    )


def written(frame, dialect):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return value.strftime(dialect["dates"])
        if isinstance(value, float):
            marks = str.maketrans(dict(zip(".,", dialect["marks"])))
            return dialect["missing"] if np.isnan(value) else f"{value:,.2f}".translate(marks)
        return f"{value}{dialect['padding']}"

    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["separator"], lineterminator=dialect["newline"], quoting=dialect["quoting"]
    )
    writer.writerows(
        [
            *dialect["above"],
            list(frame),
            *(map(cell, row) for row in frame.itertuples(index=False)),
            *dialect["below"],
        ]
    )
    return text.getvalue().encode(dialect["encoding"])


@SEEDED
@given(st.integers(0, 10**6), st.integers(4, 90), DIALECTS)
def test_round_trip(seed, size, dialect):
    frame = cohort(seed, size)
    found = read_bytes(written(frame, dialect), "cohort.csv", ReadOptions())
    if found.questions:
        assert (frame["Date de greffe"].dt.day <= 12).all()
        frame = frame.drop(columns="Date de greffe")
    pd.testing.assert_frame_equal(found.frame.reset_index(drop=True), frame, check_dtype=False)


PIECES = st.sampled_from(
    [
        b'"',
        b";",
        b",",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b" ",
        b"1e999",
        b"-",
        b"/",
        b"Total",
        b"99999999999999999999",
        "²٣".encode(),
        b"00:00",
        b"%",
    ]
)
DAMAGE = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), PIECES | st.binary(max_size=4)), max_size=6)
TABLE = "sex,year,age,qx\n" + "".join(
    f"{sex},2000,{age},0.0{age + 1}\n" for sex in ("male", "female") for age in range(4)
)


def damaged(content, damage):
    for share, length, piece in damage:
        place = int(share * len(content))
        content = content[:place] + piece + content[place + length :]
    return content


@SEEDED
@given(DIALECTS, DAMAGE)
def test_damage_gives_a_table_or_a_message(dialect, damage):
    try:
        found = read_bytes(damaged(written(cohort(0, 6), dialect), damage), "cohort.csv", ReadOptions())
    except sc.DataError as error:
        assert str(error).endswith(".")
    else:
        assert len(found.frame) > 0 and found.frame.columns.is_unique


@SEEDED
@given(DAMAGE)
def test_a_damaged_life_table_gives_rates_or_a_message(damage):
    try:
        table = sc.LifeTable.from_files({"table.csv": damaged(TABLE.encode(), damage)})
    except sc.DataError as error:
        assert str(error).endswith(".")
    else:
        assert table.sexes and np.nanmin(table.rates) >= 0
