"""A report as a journal receives it."""

import hashlib
import io
import re
import zipfile

import docx
import openpyxl
import pandas as pd
import pptx
import pytest

import survcore as sc
from survcore.analyses.output import Table, ranges, words
from survcore.analyses.registry import Analysis
from survcore.cli import main
from survcore.cohort.settings import Filter, View
from survcore.figures.description import Style
from survcore.report.building import build_report
from survcore.report.columns import fitted, text_width
from survcore.report.exports import report_archive
from survcore.report.saved import Item, Saved, dump, load
from survcore.report.tables import table_csv, workbook
from survcore.text.i18n import speaking
from tests.analyses.test_explore import cohort
from tests.analyses.test_readable import opened

MODEL = {"covariates": ["age", "urea"], "strata": "ward"}
ITEMS = [
    Item(Analysis("kaplan_meier", {"by": {"column": "dgf"}})),
    Item(Analysis("nelson_aalen", {"by": {"column": "dgf"}}), joined=True),
    Item(Analysis("model", {"model": MODEL}), detailed=True),
    Item(Analysis("univariate", {"model": MODEL})),
    Item(Analysis("flow"), caption="Who was analysed"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def study(folder):
    return opened(
        cohort(),
        folder,
        readable=True,
        criteria=[{"rules": [{"column": "age", "test": "at-least", "value": 30}]}],
    )


def built(study, items=ITEMS, **options):
    return build_report(study, items, **options)


def test_the_methods_give_the_patients_the_model_and_the_missing_values_with_references(study):
    report, kept = built(study), cohort().query("age >= 30")
    text = " ".join(report.methods)
    for part in (
        f"Of the 400 patients in the cohort, {len(kept)} were included.",
        "age ≥ 30",
        "recorded in years as “years”",
        "were censored at their last follow-up",
        "] that included age and urea; the baseline hazard was stratified by ward",
        f"left out at most {kept['urea'].isna().sum()} of them.",
    ):
        assert text.count(part) == 1, part
    numbers = [int(n) for found in re.findall(r"\[([\d, ]+)\]", text) for n in found.split(",")]
    assert numbers == list(range(1, len(report.references) + 1)) and report.references[0].startswith("Kaplan")
    with speaking("fr"):
        assert built(study).references == report.references


def test_captions_count_the_patients_analysed_and_nothing_comes_twice(study):
    report, known = built(study), cohort().query("age >= 30").dropna()
    flow, panels, forest, _ = report.plates
    assert flow.name == "Who was analysed" and [own.number for own in report.plates] == [1, 2, 3, 4]
    assert len(panels.panels) == 2 and "(B) Cumulative hazard, by dgf." in panels.legend
    assert f"{len(known)} patients ({known['death'].sum()} events)" in forest.legend
    notes = [note for section in report.results for note in section.notes]
    assert sum("missing" in note for note in notes) == 1 and any(
        note.startswith("See note") for note in notes
    )


def test_panels_of_different_patients_each_say_whose_they_are(study):
    items = [
        Item(Analysis("kaplan_meier"), View(filters=(Filter("ward", (ward,)),)), joined=True) for ward in "AB"
    ]
    legend = list(built(study, items).plates)[-1].legend
    assert re.search(r"\(A\).*ward = A.*\(B\).*ward = B", legend)


def test_the_zip_has_the_reports_numbers_and_its_trace(study, folder):
    report = built(study, house_style=Style(dpi=50, greyscale=True))
    assert all(style.greyscale for plate in report.plates for _, style in plate.panels)
    files = zipfile.ZipFile(io.BytesIO(report_archive(report)))
    page, book = (
        files.read("report.html").decode(),
        openpyxl.load_workbook(io.BytesIO(files.read("tables.xlsx"))),
    )
    assert book.sheetnames == [name.rstrip(".") for name in re.findall(r"<caption>(Table \d+\.)", page)]
    assert any(re.fullmatch(r"figures/figure-2-kaplan-meier.*svg", name) for name in files.namelist())
    ratios = next(own for own in report.tables if own.table.title == "Hazard ratio")
    table = pd.read_csv(files.open(f"tables/table-{ratios.number}-hazard-ratio.csv"))
    fit = sc.cox(cohort().query("age >= 30"), time="years", event="death", **MODEL).coefficients.iloc[0]
    assert table.loc[0, ["Coefficient", "Standard error"]].tolist() == pytest.approx(
        list(10 * fit[["coef", "se"]])
    )
    assert table["Hazard ratio (95% CI)"][0] in page
    assert hashlib.sha256((folder / "cohort.csv").read_bytes()).hexdigest() in page and "Seed: none" in page


def test_a_caption_names_the_event_and_the_patients_of_its_own_figure():
    study = sc.open_cohort()
    options = {"kind": "dialysis", "by": {"column": "recipient_sex"}}
    whole, men, _ = built(study, [Item(Analysis("cumulative_incidence", options))]).plates
    assert "Return to dialysis, in 2,864 patients (410 events)" in whole.legend
    assert "Every kind of event, in 1,782 patients." in men.legend and "2,864" not in men.legend


def test_a_spline_keeps_its_row_and_missing_strata_are_counted_apart(study, tmp_path):
    figure = sc.analyse(study, "model", model={"covariates": ["age", "dgf"], "splines": ["age"]}).plot()
    assert figure.y.categories[0] == "age (spline)" and figure.columns[2].cells[0] == "see its curve"
    data = cohort().assign(site=lambda own: own["ward"].mask(own.index < 30))
    output = sc.analyse(opened(data, tmp_path), "kaplan_meier", by={"column": "dgf"}, strata="site")
    assert "400 patients" in output.whom and "leave out 30 more" in output.notes[0] and output.left_out == 30


def test_strobe_follows_what_the_report_holds(study):
    def statuses(items):
        return [row[2] for row in built(study, items).checklist.rows]

    assert len(statuses([])) == 22 and statuses([])[13:17] == ["To write"] * 4
    described = [Item(Analysis("table_one", {"columns": ["age"]})), Item(Analysis("follow_up"))]
    assert statuses([*described, *ITEMS])[13:17] == ["Covered", "Covered", "In part", "To write"]
    assert built(study, described).trace[-1] == "Seed of the random draws: 0."


def test_not_reached_stays_in_spreadsheets():
    medians = pd.DataFrame({"estimate": [2.5, None], "lower": [1.5, None], "upper": [None, None]})
    table = Table("Medians", [words("Group", "ab"), ranges("Median", medians, "fixed", "not reached")])
    assert table_csv(table).decode().splitlines()[1:] == ["a,2.5,1.5,not reached", "b" + ",not reached" * 3]
    assert [cell.value for cell in openpyxl.load_workbook(io.BytesIO(workbook([table]))).active[4]] == [
        "a",
        2.5,
        1.5,
        "not reached",
    ]
    assert table.frame()["Median"].dtype == float


def test_a_wide_table_is_parted_rather_than_wrap_an_interval():
    rows = pd.DataFrame({"estimate": [0.972], "lower": [0.962], "upper": [0.981]})
    table = Table(
        "", [words("Group", ["All patients"]), *(ranges(f"Model {i}", rows, "percent") for i in range(7))]
    )
    parts = list(fitted(table, 510, (9, 8), 11))
    assert len(parts) > 1 and sum(len(part.table.columns) - 1 for part in parts) == 7
    for part in parts:
        assert min(part.widths[1:]) >= text_width(table.rows[0][1]) * part.size + 10.99


def test_slides_from_the_command_line(study, folder):
    content = dump(Saved(settings=study.settings, report=tuple(ITEMS), house_style=Style(dpi=50)), study)
    assert load(content).report[1].joined
    (folder / "analysis.json").write_bytes(content)
    for name in ("r.pptx", "r.docx"):
        assert (
            main(
                [
                    "report",
                    str(folder / "analysis.json"),
                    str(folder / "cohort.csv"),
                    "-o",
                    str(folder / name),
                ]
            )
            == 0
        )
    report, deck = built(study), pptx.Presentation(folder / "r.pptx")
    titles = [slide.shapes.title.text for slide in deck.slides]
    assert all(titles.count(section.output.sentence) == 1 for section in report.results)
    shapes = [shape for slide in deck.slides for shape in slide.shapes]
    cells = {cell.text for shape in shapes if shape.has_table for cell in shape.table.iter_cells()}
    assert {text for own in report.tables for row in own.table.rows for text in row} <= cells
    assert all(shape.top + shape.height <= deck.slide_height for shape in shapes)
    assert len(docx.Document(folder / "r.docx").inline_shapes) == 4
