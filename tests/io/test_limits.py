"""Tiny files that ask for too much, and the worker that reads uploads."""

import io
import os
import signal
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import survcore as sc
from survcore.io import confinement
from survcore.io.confinement import Allowance, confined
from survcore.io.options import ReadOptions
from survcore.io.reading import read_confined, reading_errors
from survcore.io.strays import without_strays
from survcore.text.i18n import speaking
from tests.io.making import read, said

ROWS = [["time", "event"], *([i, i % 2] for i in range(1, 21))]


def open_document(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    body = (
        f'<office:spreadsheet><table:table table:name="S">{"".join(rows)}</table:table></office:spreadsheet>'
    )
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{body}</office:body></office:document-content>",
        )
    return packed.getvalue()


def line(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def cell(value=None, times=1):
    kind = {str: 'office:value-type="string"', int: f'office:value-type="float" office:value="{value}"'}
    opening = f'<table:table-cell {kind.get(type(value), "")} table:number-columns-repeated="{times}"'
    return f"{opening}/>" if value is None else f"{opening}><text:p>{value}</text:p></table:table-cell>"


TABLE = [line(*map(cell, row)) for row in ROWS]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    for name, (place, value) in sheets.items():
        (book.active if name == "same" else book.create_sheet(name))[place] = value
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "place"),
    [
        *(
            (workbook(same=(own, value)), own)
            for own, value in (("A1048576", 7), ("XFD1048576", "x"), ("XFD3", "x"))
        ),
        (
            open_document(*TABLE, line(cell(times=9), times=1_048_554), line(cell(times=94), cell("x"))),
            "CQ1048576",
        ),
        (open_document(*TABLE, line(cell(times=16_383), cell(1))), "XFD22"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_a_stray_cell_is_named_and_changes_nothing(content, place):
    reading = read(content, "cohort.xlsx")
    pd.testing.assert_frame_equal(reading.frame, read(workbook(), "cohort.xlsx").frame)
    assert f"far from the table: cells {place}." in said(reading)


def test_a_stray_cell_on_another_sheet_or_in_an_old_workbook():
    reading = read(workbook(other=("XFD1048576", "x")), "cohort.xlsx")
    assert reading.frame.shape == (20, 2) and "far from" not in said(reading)
    content = (Path(__file__).with_name("files") / "strays.xls").read_bytes()
    old = read(content, "cohort.xls")
    assert old.frame.equals(reading.frame) and "cells C60001, IV65536." in said(old)
    book = CalamineWorkbook.from_filelike(io.BytesIO(without_strays(content)[0]))
    assert [book.get_sheet_by_name(name).height for name in book.sheet_names] == [0, 21]


def test_far_patients_and_far_columns_are_kept_and_a_lone_number_is_not():
    reading = read(open_document(*TABLE, line(cell(), times=5000), *TABLE[1:3], line(cell(17))), "cohort.ods")
    assert len(reading.frame) == 22 and "cells A5024." in said(reading)
    wide = [
        line(*map(cell, row), cell(times=70), cell("relapse" if i == 0 else 1 if i < 5 else None))
        for i, row in enumerate(ROWS)
    ]
    assert read(open_document(*wide), "cohort.ods").frame["relapse"].count() == 4


@pytest.mark.parametrize("title", [[], [line(cell("Registry extract"))]])
def test_a_table_may_start_far_down(title):
    reading = read(open_document(*title, line(cell(), times=5000), *TABLE), "cohort.ods")
    assert list(reading.frame) == ["time", "event"] and len(reading.frame) == 20


@pytest.mark.parametrize(("rows", "columns"), [(1_000_000, 90), (30_000, 3000), (10**12, 1)])
def test_repeated_cells_are_counted_before_they_are_made(rows, columns):
    with pytest.raises(sc.DataError, match="too large"):
        read(open_document(line(cell(1, columns), times=rows)), "cohort.ods")


@pytest.mark.parametrize(
    ("allowance", "call", "words"),
    [
        (Allowance(2**30, 60), (os.abort,), "made its reader crash"),
        (Allowance(2**30, 60), (signal.raise_signal, signal.SIGTERM), "was not read: the server ended"),
        (Allowance(2**30, 60), (bytearray, 2**60), "needs more memory"),
        (Allowance(2**28, 60), (np.ones, 2**28), "needs more memory"),
        (Allowance(2**30, 0.2), (time.sleep, 600), "takes too long"),
    ],
)
def test_a_reader_that_fails_costs_one_message(allowance, call, words):
    with pytest.raises(sc.DataError, match=f"“cohort.ods” {words}"):
        confined("cohort.ods", allowance, *call)


@pytest.mark.parametrize("interpreter", ["absent", "false"])
def test_a_reader_that_cannot_start_does_not_blame_the_file(interpreter, monkeypatch):
    monkeypatch.setattr(confinement, "_resting", [])
    monkeypatch.setattr(sys, "executable", interpreter)
    with pytest.raises(sc.DataError, match="could not start its reader"):
        read_confined(b"a,b\n1,2\n", "cohort.csv", ReadOptions())
    for worker in confinement._resting:
        worker.close()


def test_a_missing_library_is_not_a_damaged_file():
    with pytest.raises(ImportError), reading_errors("cohort.sav"):
        raise ModuleNotFoundError("pyreadstat")


def test_the_worker_reads_as_the_library_does_and_in_the_users_language():
    content = "sexe;durée;greffe\nF;1,5;03/04/2001\nM;NC;05/06/2002\n".encode("cp1252")
    with speaking("fr"):
        ours, theirs = read(content), read_confined(content, "cohort.csv", ReadOptions())
        with pytest.raises(sc.DataError, match="vide"):
            read_confined(b"", "cohort.csv", ReadOptions())
    pd.testing.assert_frame_equal(ours.frame, theirs.frame)
    assert ours.notes == theirs.notes and vars(ours.questions[0]) == vars(theirs.questions[0])


def test_a_fault_in_the_worker_is_logged_without_its_message(caplog):
    with pytest.raises(sc.DataError, match="a fault of its own"):
        confined("cohort.csv", Allowance.of(0), int, "Dupont")
    assert "ValueError" in caplog.text and "Dupont" not in caplog.text
