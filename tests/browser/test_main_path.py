import io

import pandas as pd
import pytest
from PIL import Image

import survcore as sc
from survcore.text import formats
from tests.browser.driver import serve
from tests.browser.walk import out_of_sight

POPULATION = sc.Population(sc.LifeTable.builtin("un:United Kingdom"), age="age", sex="sex", date="year")
ONE = {"time": "years", "event": "death"}


def test_from_an_upload_to_a_figure_on_disk(visit, registry):
    path, frame = registry
    user = visit().upload(path)
    assert "2,864 of 2,864 patients" in user.sidebar
    user.go("Survival").choose("Compare by", "sex")
    at = sc.kaplan_meier(frame, **ONE, by="sex").at([1, 3, 5, 10])
    assert [row[-1] for row in user.table("at chosen times")] == [
        formats.interval(row, "percent") for _, row in at.iterrows()
    ]
    downloaded = pd.read_csv(io.BytesIO(user.download("at chosen times", "Download table")))
    assert downloaded["Survival"].tolist() == pytest.approx(at["estimate"].tolist())
    assert round(Image.open(io.BytesIO(user.download("PNG", "Download figure"))).info["dpi"][0]) == 300
    picture = user.download("SVG", "Download figure").decode()
    assert all(text in picture for text in ("At risk", ">1,082<", ">1,782<", "Log-rank test: p"))
    assert user.download("PDF", "Download figure").startswith(b"%PDF")

    user.go("Hazard").sees("Events per 100 patient-years at 5 years (95% CI), by sex")
    user.go("Risk factors").click_forest_row("dgf").sees("The other covariates are at")
    assert out_of_sight(user) == [] and user.value("Curves by") == "dgf"
    user.click("Ratios")
    ratio = (
        sc.cox(frame, **ONE, covariates=["age", "sex", "year", "dgf"])
        .coefficients.loc["dgf"]
        .rename({"ratio": "estimate"})
    )
    assert formats.interval(ratio, "ratio") in user.text

    user.go("Versus population").unfold().sees("life table is interpolated")
    frame = frame.assign(age=frame["age"] + 0.5)  # whole years of age mean their middle
    assert (
        formats.interval(sc.smr(frame, **ONE, population=POPULATION, by="sex").loc["male"], "ratio")
        in user.text
    )

    user.go("Prediction").type("age", "60").type("year", "2000").choose("dgf", "1")
    patient = {"age": 60.0, "sex": "male", "year": 2000.0, "dgf": 1.0}
    user.sees(sc.analyse(sc.open_cohort(path), "lifetime", profiles=[patient]).sentence)
    assert user.download("One page to print (PDF)").startswith(b"%PDF")
    user.click("Whole cohort").sees("Years lost, by sex").click("Can I trust it?").sees(
        "Knowing follow-up only to"
    )

    user.click("One patient").click("Covariates and life table")
    user.main.locator("button").get_by_text("dgf", exact=True).click()
    without = sc.analyse(sc.open_cohort(path), "lifetime", covariates=["sex"], profiles=[patient])
    user.sees(without.sentence)

    user.go("Survival").sees("at 5 years (95% CI), by sex")
    user.choose("Subgroup by", "dgf").choose("dgf", "1")
    assert "992 of 2,864 patients" in user.sidebar


def test_a_deep_link_on_a_fresh_server(visit):
    with serve() as (address, _):
        user = visit("risk_factors", address).click("Use the simulated example").sees("Concordance")
        assert "Versus population" in user.sidebar and "Endpoint studied" in user.sidebar


def test_a_bad_file_is_explained_and_a_mended_one_keeps_the_settings(visit, registry, tmp_path):
    frame = registry[1][["age", "sex", "days", "status"]]
    frame.assign(days=frame["days"].mask(frame.index == 4, -3)).to_csv(tmp_path / "extract.csv", index=False)
    user = visit().upload(tmp_path / "extract.csv").sees("the meaning of the status “1, 2” is not known")
    for value, meaning in ((1, "Death"), (2, "Return to dialysis")):
        user.choose(f"“{value}” in status (n = {(frame['status'] == value).sum()}) means", meaning)
    user.sees("Column “days”, rows 6: the time is negative")
    assert pd.read_csv(io.BytesIO(user.download("Download these rows")))["days"].tolist() == [-3]
    user.click("Exclude these rows: negative follow-up").sees("2,863 of 2,864 rows are analysed")
    (tmp_path / "broken.xlsx").write_bytes(b"PK\x03\x04")
    user.upload(tmp_path / "broken.xlsx").sees("cannot be read").sees("2,863 of 2,864 rows are analysed")
    frame.to_csv(tmp_path / "extract.csv", index=False)
    user.upload(tmp_path / "extract.csv").sees("2,864 of 2,864 rows are analysed")


def test_a_question_about_dates_is_answered_by_a_click(visit, tmp_path):
    (tmp_path / "c.csv").write_text(
        "id,transplant,last news,death\n1,01/02/2000,01/03/2000,1\n2,01/02/2000,01/04/2000,0\n"
    )
    user = (
        visit()
        .upload(tmp_path / "c.csv")
        .sees("day and month cannot be told apart")
        .click("Dates, day first")
    )
    user.sees("2 of 2 rows are analysed").go("Survival").click("days")
    assert user.table("Summary by group")[0][3].startswith("44.50")


def test_selection_and_a_centre_frailty(visit):
    user = (
        visit("risk_factors")
        .click("Use the simulated example")
        .click("Tick all")
        .click("Selection")
        .click("Run")
        .sees("What each strategy kept")
    )
    kept = {row[0] for row in user.table("What each strategy kept") if row[3] == "yes"}
    assert {"Recipient age, in classes", "Year of transplant, in classes"} <= kept and len(kept) < 8
    user.click("Centre effect").sees("has only 4 groups")
    assert len(user.table("Frailty of each group")) == 4


def test_long_work_can_be_stopped_or_left(visit):
    user = (
        visit("competing")
        .click("Use the simulated example")
        .click("Semi-Markov model")
        .click("Test of homogeneity")
        .choose("Replicates", "10,000")
    )
    user.main.get_by_role("button", name="Run").click()
    user.click("Stop").main.get_by_role("button", name="Run").click()
    user.page.get_by_role("button", name="Stop").wait_for()
    user.go("Survival").sees("Summary by group")
    user.go("Competing events").choose("Replicates", "100").click("Run").sees("from 100 replicates")
