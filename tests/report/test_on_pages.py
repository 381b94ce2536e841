"""The report's results, as the pages keep and change them."""

from dataclasses import replace

import survcore as sc
from survcore.cohort.settings import Recode
from survcore.cohort.sources import Source
from tests.analyses.test_explore import cohort
from tests.test_pages import press
from tests.walk import Walker


def with_a_model():
    walker = Walker(Source("c.csv", cohort().to_csv(index=False).encode()))
    walker.own.reading()
    walker.own.choices["risk/covariates"] = ["age", "ward"]
    walker.open("risk_factors")
    press(walker, "Add to report")
    return walker, walker.own


def test_a_landmark_moves_a_result_only_on_request_and_has_its_own_kept_models():
    walker, work = with_a_model()
    press(walker, "Keep this model")
    work.settings = replace(work.settings, roles=replace(work.settings.roles, landmark=1.0))
    walker.open("risk_factors")
    press(walker, "Keep this model")
    walker.open("report")
    assert "redefined" not in walker.html and "in 400 patients" in walker.html
    press(walker, "Start it at the 1-year landmark")
    assert f"in {(cohort()['years'] > 1).sum()} patients" in walker.html and "redefined" not in walker.html
    assert [kept.landmark for kept in work.models.values()] == [0, 1] and walker.faults == []


def test_a_new_reference_is_announced_beside_the_answer_until_it_is_settled():
    walker, work = with_a_model()
    for button, levels in (("Go back", ["A", "B", "C"]), ("Accept", ["B", "A", "C"])):
        work.settings = replace(work.settings, recodes=(Recode("ward", reference="B"),))
        walker.open("risk_factors")
        assert "What has changed: the reference level of ward." in walker.html
        press(walker, button)
        assert "What has changed" not in walker.html and work.cohort().levels("ward") == levels


def test_results_added_under_a_guessed_country_follow_the_one_that_is_chosen():
    walker = Walker(Source("c.csv", sc.example().head(600).to_csv(index=False).encode()))
    walker.own.reading()
    walker.open("population")
    press(walker, "Add to report")
    next(box for box in walker.app.selectbox if box.label == "Life table").set_value("un:Spain")
    walker.run("another country")
    assert [item.view.life_table for item in walker.own.report] == ["un:Spain"]
    assert walker.own.settings.guessed_life_table is None
