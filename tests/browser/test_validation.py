import io

import openpyxl

import survcore as sc
from survcore.text import formats
from tests.browser.walk import out_of_sight


def test_a_score_is_built_on_early_years_and_validated_on_later_ones(visit, registry):
    path, frame = registry
    user = visit().upload(path).go("Validation").choose("What to judge", "The model of Risk factors")
    user.sees("Corrected for optimism").choose("Judged on", "Later years").type(
        "First of the later years", "2000"
    )
    late, options = frame.query("year >= 2000"), {"time": "years", "event": "death"}
    fit = sc.cox(frame.query("year < 2000"), **options, covariates=["age", "sex", "dgf"])
    found = sc.score_performance(late.assign(risk=fit.risk(late, 3)), **options, risk="risk", at=3).measures
    auc, ratio = (formats.interval(found.loc["risk", name], "fixed") for name in ("auc", "observed_expected"))
    assert out_of_sight(user.type("At time (years)", "3").sees(auc).sees("from 2000 on")) == []
    before = user.click("Calibration").sees(ratio).click("Risk groups").sees("has a sensitivity").text
    with user.awaiting_a_run():
        user.main.get_by_role("slider").press("ArrowLeft")
    assert user.text != before
    sheet = openpyxl.load_workbook(
        io.BytesIO(user.click("Points and calculator").download("Excel calculator"))
    ).active
    assert "Risk at 3 years" in [cell.value for cell in sheet["A"]]


def test_either_model_is_saved_and_a_saved_one_is_judged(visit, registry, tmp_path):
    path, frame = registry
    user = visit().upload(path).go("Validation").choose("Judged on", "Later years")
    user.type("First of the later years", "2000").sees("from 2000 on").click("Points and calculator")
    early, file = int((frame["year"] < 2000).sum()), tmp_path / "model.json"
    file.write_bytes(user.sees(f"The one validated ({early:,} patients)").download("Save the model"))
    assert sc.load_model(file).card.patients == early
    file.write_bytes(user.click(f"The one fitted to all {len(frame):,} patients").download("Save the model"))
    assert sc.load_model(file).card.patients == len(frame)
    user.choose("What to judge", "Lifetime model").sees("its risks are not a sum of points")
    file.write_bytes(user.download("Save the model"))
    user.click("Discrimination").choose("What to judge", "Saved model").upload(file, "model")
    user.sees("External, unless the score was built on these patients")
