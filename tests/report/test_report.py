import io
import json
import zipfile
from dataclasses import replace

import docx
import msgspec
import openpyxl
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.output import Table, figures, words
from survcore.analyses.registry import Analysis
from survcore.cli import main
from survcore.cohort.simulation import transplant_cohort
from survcore.models.regression import Model
from survcore.report import saved
from survcore.report.building import build_report
from survcore.report.exports import EXPORTS
from survcore.report.migration import UNSETTLED
from survcore.report.tables import table_csv, workbook
from survcore.text.i18n import speaking
from tests.shared import ROOT

VERSION_1 = ROOT / "tests" / "recorded" / "analysis_v1.json"
ODD = """<b>*a*</b> $x$ "q" [l](u)"""


def word_text(content):
    document = docx.Document(io.BytesIO(content))
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return "\n".join([*(paragraph.text for paragraph in document.paragraphs), *cells])


def test_text_stays_text_in_spreadsheets():
    table = Table(
        "=title", [words("=head", ["=1+1", "@x", "-"]), figures("n", [-1.5, float("nan"), float("inf")])]
    )
    sheet = openpyxl.load_workbook(io.BytesIO(workbook([table]))).active
    assert [(sheet[name].value, sheet[name].data_type) for name in ("A1", "A3", "A4", "B4")] == [
        ("=title", "s"),
        ("=head", "s"),
        ("=1+1", "s"),
        (-1.5, "n"),
    ]
    assert table_csv(table).decode("utf-8-sig").splitlines()[:3] == ["'=head,n", "'=1+1,-1.5", "'@x,"]
    with speaking("fr"):
        assert b"'=1+1;-1,5" in table_csv(table)


def test_a_report_keeps_names_as_typed_and_holds_no_patient(tmp_path):
    transplant_cohort()[:600].rename(columns={"donor_type": ODD}).to_csv(tmp_path / "c.csv", index=False)
    cohort = sc.open_cohort(tmp_path / "c.csv")
    analyses = [
        Analysis("kaplan_meier", {"by": {"column": ODD}}),
        Analysis("influence", {"model": Model(covariates=(ODD,)), "covariate": ODD}),
    ]
    items = [saved.Item(analysis) for analysis in analyses]
    report = build_report(cohort, items)
    word, page, archive, _ = (export(report) for export, _ in EXPORTS.values())
    assert ODD in word_text(word) and "Kaplan-Meier method" in word_text(word)
    assert "most influential" not in word_text(word)
    assert (
        "&lt;b&gt;*a*&lt;/b&gt; $x$" in page.decode()
        and "<script" not in page.decode()
        and "http" not in page.decode().replace("base64", "\0").split("\0")[0]
    )
    files = zipfile.ZipFile(io.BytesIO(archive))
    assert {name.rsplit(".")[-1] for name in files.namelist()} == {
        "html",
        "xlsx",
        "png",
        "svg",
        "pdf",
        "csv",
        "txt",
    }
    first = next(name for name in files.namelist() if name.startswith("tables/table-1-summary"))
    assert pd.read_csv(files.open(first)).columns[0] == ODD
    assert b"S0001" not in saved.dump(saved.Saved(settings=cohort.settings, report=tuple(items)), cohort)


def within(old, new):
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    return len(old) == len(new) and all(map(within, old, new)) if isinstance(old, list) else old == new


def test_the_version_1_file_opens_whole_and_gives_the_same_numbers(tmp_path, capsys):
    old, new = json.loads(VERSION_1.read_bytes()), msgspec.to_builtins(saved.load(VERSION_1.read_bytes()))
    new["models"] = {
        name: kept["model"] for name, kept in new["models"].items() if kept["endpoint"] == "death"
    }
    assert within(old | {"version": 3, "styles": {UNSETTLED: old["styles"]}}, new)
    assert (
        main(["report", str(VERSION_1), str(VERSION_1.parent / "cohort.csv"), "-o", str(tmp_path / "r.docx")])
        == 0
    )
    text = word_text((tmp_path / "r.docx").read_bytes())
    men = pd.read_csv(VERSION_1.parent / "cohort.csv").query("sex == 'male'")
    ratio = sc.cox(men, time="days", event="e", covariates=["x"]).coefficients.iloc[0]
    assert (
        "Men only" in text and f"{ratio['ratio']:.2f} ({ratio['lower']:.2f} to {ratio['upper']:.2f})" in text
    )
    assert "flat.csv" in text
    assert "100%" in capsys.readouterr().err


def test_a_newer_extract_has_its_differences_named(tmp_path, capsys):
    frame = pd.read_csv(VERSION_1.parent / "cohort.csv")
    frame.drop(columns="x").assign(arm=frame["arm"].mask(frame.index < 9, 3)).to_csv(
        tmp_path / "c.csv", index=False
    )
    assert main(["report", str(VERSION_1), str(tmp_path / "c.csv"), "-o", str(tmp_path / "r.html")]) == 1
    warnings = capsys.readouterr().err
    assert "this cohort lacks: x." in warnings and "“arm” has new levels: 3." in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VERSION_1.read_bytes()[:200], "not a saved Survcore analysis, or it is damaged"),
        (b"[1, 2]", "not a saved Survcore analysis"),
        (b'{"format": "survcore-analysis", "version": 99}', "newer Survcore"),
        (
            b'{"format": "survcore-analysis", "version": 1, "settings": {"roles": {"unit": "moons"}}}',
            r"damaged: .*settings\.roles\.unit",
        ),
    ],
    ids=["cut short", "other JSON", "newer", "wrong value"],
)
def test_a_damaged_or_newer_file_gets_a_message(content, message):
    with pytest.raises(sc.DataError, match=message):
        saved.load(content)


@pytest.mark.parametrize(
    "analysis",
    [
        Analysis("__import__('os')"),
        Analysis("kaplan_meier", {"times": "soon"}),
    ],
)
def test_an_unknown_analysis_is_a_message_in_the_report(analysis):
    cohort = sc.open_cohort()
    assert build_report(cohort, [replace(saved.Item(analysis), caption="x")]).sections[-1].failed


def test_an_unknown_option_is_doubted_in_the_report():
    report = build_report(sc.open_cohort(), [saved.Item(Analysis("flow", {"unknown": 1}))])
    assert "“unknown”" in report.flow.notes[0]


def test_the_examples_standard_report_in_french(tmp_path):
    assert main(["report", "--example", "--language", "fr", "-o", str(tmp_path / "r.docx")]) == 0
    text = word_text((tmp_path / "r.docx").read_bytes())
    assert "Méthodes statistiques" in text and "Données simulées" in text and "2\u202f864" in text


def test_version_2_opens_whole_and_its_items_keep_their_definitions(tmp_path):
    path, cohort = VERSION_1.with_name("analysis_v2.json"), VERSION_1.with_name("cohort.csv")
    opened = saved.load(path.read_bytes())
    assert within(json.loads(path.read_bytes()) | {"version": 3}, msgspec.to_builtins(opened))
    assert main(["report", str(path), str(cohort), "-o", str(tmp_path / "r.docx")]) == 0
    text, kept = word_text((tmp_path / "r.docx").read_bytes()), (pd.read_csv(cohort)["age"] > 30).sum()
    assert all(part in text for part in ("Free of any event", "A woman of 50", f"{kept} patients"))
    assert "redefined" not in text
