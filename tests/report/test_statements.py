"""What a report says beside its results: citations, legends, counts and doubts."""

import io
import re
import zipfile
from dataclasses import replace

import openpyxl
import pptx
import pypdf
import pytest

import survcore as sc
from survcore.analyses.registry import Analysis
from survcore.figures.description import Style
from survcore.io.day_numbers import EPOCHS
from survcore.report.building import build_report
from survcore.report.exports import EXPORTS, report_document
from survcore.report.handout import handout_pdf
from survcore.report.references import PAPERS
from survcore.report.saved import Item
from survcore.text.i18n import speaking
from survcore.text.notes import doubt
from tests.analyses.test_explore import cohort
from tests.analyses.test_readable import opened
from tests.report.test_report import word_text
from tests.shared import ROOT, SHARED, needs_shared

FILES = SHARED / "files" / "models"
BY_DGF = {"by": {"column": "dgf"}}
WARNING = "research estimate from the uploaded cohort, not a validated clinical tool"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    data = cohort().assign(year=lambda frame: 2000 + frame.index % 10, sex="male")
    return opened(data, tmp_path_factory.mktemp("statements"))


def test_every_paper_is_cited_and_every_citation_has_its_paper():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "survcore").rglob("*.py"))
    assert set(re.findall(r'"([a-z][a-z-]*-(?:19|20)\d\d[a-z]?)"', source)) - set(EPOCHS) == set(PAPERS)


def test_columns_named_after_authors_cite_nobody(tmp_path):
    names = {"age": "Breslow thickness", "ward": "Clark level", "dgf": "Gray zone"}

    def references(data, columns):
        items = [Item(Analysis("model", {"model": {"covariates": list(columns)}}))]
        return build_report(opened(data, tmp_path), items).references

    papers = references(cohort().rename(columns=names), names.values())
    assert papers == references(cohort(), names) and not re.search("Breslow|Clark|Gray", " ".join(papers))


def test_references_are_numbered_as_they_appear_in_both_languages(study):
    analyses = [
        Analysis("model", {"model": {"covariates": ["age", "urea"], "splines": ["age"], "cluster": "ward"}}),
        Analysis("kaplan_meier", BY_DGF),
        Analysis("follow_up"),
    ]
    for language in ("en", "fr"):
        with speaking(language):
            report = build_report(study, list(map(Item, analyses)))
        numbers = [
            int(n)
            for cited in re.findall(r"\[([\d, ]+)\]", " ".join(report.methods))
            for n in cited.split(",")
        ]
        assert numbers == list(range(1, len(report.references) + 1))
        assert report.references[0] == PAPERS["kaplan-1958"] and PAPERS["cox-1972"] in report.references


def test_a_period_analysis_is_cited():
    period = sc.open_cohort(settings={"roles": {"period_start": "2002-01-01"}})
    report = build_report(period, [Item(Analysis("kaplan_meier"))])
    assert "by delayed entry\xa0[1]." in report.methods[0] and report.references[0] == PAPERS["brenner-1996"]


@pytest.mark.parametrize(
    ("analysis", "said"),
    [
        (Analysis("kaplan_meier", BY_DGF), "The ratios are not adjusted for other covariates."),
        (
            Analysis("kaplan_meier", BY_DGF | {"strata": "ward"}),
            "The ratios are stratified by ward, and not otherwise adjusted.",
        ),
        (
            Analysis("treatment_effect", {"exposure": "dgf", "covariates": ["age", "ward"]}),
            "The ratio is adjusted by weighting for age and ward.",
        ),
    ],
)
def test_a_legend_says_how_the_ratio_on_its_figure_is_adjusted(study, analysis, said):
    def legend(*facts):
        return (
            build_report(study, [Item(analysis, styles=(Style(facts=facts),))]).sections[0].plates[0].legend
        )

    assert said in legend("ratio") and said not in legend("p")


def test_every_doubt_is_seen_in_every_format(study):
    options = {"by": {"column": "urea", "cuts": [7]}, "moved_cut": True, "stratum": "ward", "filter": 1}
    report = build_report(study, [Item(Analysis("kaplan_meier", options), styles=(Style(dpi=50),))])
    doubts = [note.finding for note in report.sections[0].output.doubts]
    files = {extension: export(report) for extension, (export, _) in EXPORTS.items()}
    archive, slides = (
        zipfile.ZipFile(io.BytesIO(files["zip"])),
        pptx.Presentation(io.BytesIO(files["pptx"])).slides,
    )
    texts = [
        word_text(files["docx"]),
        files["html"].decode(),
        archive.read("legends.txt").decode(),
        " ".join(shape.text_frame.text for slide in slides for shape in slide.shapes if shape.has_text_frame),
        *(
            " ".join(str(cell.value) for cell in sheet["A"])
            for sheet in openpyxl.load_workbook(io.BytesIO(archive.read("tables.xlsx")))
        ),
    ]
    assert len(doubts) > 3 and any(finding.startswith("The cut was moved") for finding in doubts)
    assert all(finding in text and "clinical grounds" not in text for finding in doubts for text in texts)


@needs_shared
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("model", {}),
        ("calibration", {}),
        ("martingale", {"covariate": "age"}),
        ("level_curves", {"covariate": "sex"}),
    ],
)
def test_word_counts_the_patients_that_the_model_kept(method, options):
    model = {"covariates": ["age", "sex", "induction", "diabetes", "cold_ischemia"]}
    item = Item(Analysis(method, {"model": model} | options), figures=(0,), styles=(Style(dpi=50),))
    text = word_text(report_document(build_report(sc.open_cohort(FILES / "induction.csv"), [item])))
    assert set(re.findall(r", in ([\d,]+) patients", text)) == {"1,167"} and "at most 333 of them" in text


def pages_of(output):
    """Return each page's text, having checked that none of it leaves the margins."""

    def check(text, matrix, *_):
        assert not text.strip() or (40 < matrix[4] < 555 and 40 < matrix[5] < 800), text

    pages = pypdf.PdfReader(io.BytesIO(handout_pdf(output))).pages
    return [" ".join(page.extract_text(visitor_text=check).split()) for page in pages]


def test_the_patients_sheet_has_its_warning_once_a_page_and_every_doubt():
    output = sc.analyse(sc.open_cohort(), "lifetime", covariates=["recipient_age"])
    output = replace(output, figures=output.figures[:1])
    assert [page.count(WARNING) for page in pages_of(output)] == [1]
    doubts = [doubt(f"Doubt number {n}.", "Click here.") for n in range(55)] + ["It goes on. " * 25]
    pages = pages_of(replace(output, notes=doubts))
    assert len(pages) > 1 and all(page.count(WARNING) == 1 for page in pages)
    assert " ".join(pages).count("Doubt number") == 55 and "Click" not in " ".join(pages)
