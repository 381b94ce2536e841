"""Validation, scores, centres and periods, as the dashboard gives them."""

import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.validation.points import handed_on
from survcore.analyses.validation.scores import Score, score_in
from survcore.analyses.validation.validation import on_second_file
from survcore.figures.description import Style
from survcore.models.regression import Model
from survcore.report.calculator import calculator
from survcore.study.matching import population_of
from survcore.text.i18n import speaking
from tests.figures.collisions import collisions
from tests.study.designs import study_of, transplants

FRAME, TERMS = transplants(), ["x", "arm"]
STUDY, COMPETING = study_of(FRAME), {"time": "years", "cause": "status", "of": 1}
FINE_GRAY = {"kind": "fine-gray", "model": {"covariates": TERMS}}
RECORDED = Path(__file__).parents[1] / "recorded" / "model_version_1.json"


def measures(output):
    return output.result.measures.to_numpy()


def judged(early, late):
    return late.assign(risk=sc.fine_gray(early, **COMPETING, covariates=TERMS).risk(late, 3))


def expected(frame):
    return sc.score_performance(frame, **COMPETING, risk="risk", at=3).measures.to_numpy()


def test_later_years_another_file_and_a_saved_model_are_one_validation():
    early, late = FRAME.query("year < 1999"), FRAME.query("year >= 1999")
    saved = score_in(sc.analyse(study_of(early), "points_score", score=FINE_GRAY, time=3).result.file())
    outputs = [
        sc.analyse(STUDY, "validation", score=FINE_GRAY, scheme="later", first_year=1999, time=3),
        on_second_file(
            study_of(early),
            study_of(late),
            Score("fine-gray", Model(covariates=tuple(TERMS))),
            "calibration",
            time=3,
        ),
        sc.analyse(study_of(late), "validation", score=saved, time=3),
    ]
    for output in outputs:
        np.testing.assert_allclose(measures(output), expected(judged(early, late)), rtol=1e-5)
        assert output.sentence.startswith("External") and "External" in output.figures[0].title


def test_each_centre_is_judged_by_the_others_model():
    folds = (judged(FRAME.drop(own.index), own) for _, own in FRAME.groupby("centre"))
    output = sc.analyse(
        study_of(FRAME, {"centre": "centre"}), "validation", score=FINE_GRAY, scheme="centres", time=3
    )
    np.testing.assert_allclose(measures(output), expected(pd.concat(folds)), rtol=1e-5)


def test_a_column_is_taken_as_the_user_says():
    study = study_of(FRAME.assign(flag=1 * (FRAME["x"] > FRAME["x"].median()), low=-FRAME["x"]))

    def of(column, meaning, **options):
        return sc.analyse(
            study, "validation", score={"kind": "column", "column": column, "meaning": meaning}, **options
        )

    assert np.isnan(measures(of("flag", "higher"))[2:]).all()
    np.testing.assert_allclose(measures(of("low", "lower")), measures(of("x", "higher")))
    cut = float(-FRAME["x"].median())
    assert of("low", "lower", view="threshold", threshold=cut).tables[1].frame()["Patients"].tolist() == [
        (-FRAME["x"] > cut).sum(),
        (-FRAME["x"] <= cut).sum(),
    ]
    with pytest.raises(sc.DataError, match="not a risk on that scale"):
        of("age", "risk", time=3)
    with pytest.raises(sc.DataError, match="needs a predicted risk"):
        of("x", "higher", view="decision")


@pytest.mark.parametrize("view", ["calibration", "decision", "threshold"])
def test_each_view_is_fit_to_print(view):
    with speaking("fr"):
        output = sc.analyse(STUDY, "validation", score=FINE_GRAY, scheme="apparent", view=view)
        assert "apparente" in output.sentence and collisions([(output.figures[0], Style(size="85-mm"))]) == []


def test_points_add_up_to_the_models_risk():
    output = sc.analyse(STUDY, "points_score", score=FINE_GRAY, time=3)
    points, totals = (table.frame() for table in output.tables)
    x, arm = (points[points["Covariate"] == name].iloc[-1] for name in TERMS)
    risk = sc.fine_gray(FRAME, **COMPETING, covariates=TERMS).incidence(
        {"x": float(x["Value"]), "arm": arm["Value"]}, [3]
    )
    read = np.interp(x["Points"] + arm["Points"], totals["Total of the points"], totals["Risk at 3 years"])
    assert read == pytest.approx(risk["estimate"].iloc[0], rel=0.03)


@pytest.mark.skipif(shutil.which("soffice") is None, reason="needs LibreOffice")
def test_libreoffice_recomputes_the_calculator(tmp_path):
    frame = FRAME.assign(arm=FRAME["arm"].replace({"new": '="new"*'}))
    model = Model(covariates=("x", "arm", "age"), splines=("x",), interactions=(("arm", "age"),))
    saved = handed_on(study_of(frame), Score(model=model)).plain(3)[0]
    fit = sc.cox(
        frame.assign(death=frame["status"] == 1), time="years", event="death", covariates=model.terms
    )
    patients = frame[saved.columns].iloc[[frame["x"].argmax(), *frame.drop_duplicates("arm").index]]
    for place, values in enumerate([*patients.to_numpy().tolist(), [1.0, "unknown", 50.0]]):
        book = openpyxl.load_workbook(io.BytesIO(calculator(saved, "=1+1", {"at 3": 3.0}, [])))
        for row, value in enumerate(values, 4):
            book.active.cell(row, 2, value).data_type = "s" if isinstance(value, str) else "n"
        book.save(tmp_path / f"{place}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--convert-to", "xlsx", "--outdir", tmp_path / "out", *tmp_path.glob("*.xlsx")],
        check=True,
        capture_output=True,
    )
    sheets = [
        openpyxl.load_workbook(own, data_only=True).active for own in sorted(tmp_path.glob("out/*.xlsx"))
    ]
    assert [own["B8"].value for own in sheets[:3]] == pytest.approx(fit.risk(patients, 3).tolist())
    assert not sheets[3]["B8"].value and sheets[0]["A1"].value == "=1+1"


def test_a_saved_model_of_version_1_opens_and_holds_no_patient():
    fit = sc.fine_gray(FRAME, **COMPETING, covariates=TERMS)
    np.testing.assert_allclose(
        score_in(RECORDED.read_bytes()).loaded.risk(FRAME, 3), fit.risk(FRAME, 3), rtol=1e-5
    )
    months = np.array(handed_on(STUDY, Score(model=Model(covariates=("x",)))).plain(None)[0].years) * 12
    np.testing.assert_allclose(months, months.round())


@pytest.mark.parametrize(
    ("change", "words"), [({"version": 3}, "newer"), ({"format": "x"}, "damaged"), ({"model": {}}, "damaged")]
)
def test_a_foreign_file_is_refused(change, words):
    with pytest.raises(sc.DataError, match=words):
        score_in(json.dumps(json.loads(RECORDED.read_bytes()) | change).encode())


def test_a_centre_that_loses_patients_is_named():
    lost = (FRAME["centre"] == FRAME["centre"].iloc[0]) & (FRAME["years"] > 1)
    frame = FRAME.assign(
        years=FRAME["years"].mask(lost, 1.0),
        status=FRAME["status"].mask(lost, 0),
        centre="Site " + FRAME["centre"].astype(str),
    )
    named = sc.analyse(study_of(frame), "centre_funnel", centre="centre", covariates=TERMS)
    assert any(
        "less complete in " + frame["centre"].iloc[0] in note for note in named.notes[: named.cautions]
    )


def test_a_period_on_the_dashboard_is_that_of_the_library():
    whole = sc.open_cohort()
    window = sc.open_cohort(settings={"roles": {"period_start": "2002-01-01", "cutoff": "2005-12-31"}})
    curve = sc.relative_survival(
        whole.rows, **whole.follow_up, population=population_of(whole), period=("2002-01-01", "2005-12-31")
    )
    output = sc.analyse(window, "relative_survival")
    np.testing.assert_allclose(
        output.result.at([1, 5, 10])["estimate"], curve.at([1, 5, 10])["estimate"], rtol=1e-6
    )
    assert "period analysis" in output.method and curve.n < len(whole.rows)
    with pytest.raises(sc.DataError, match="Pohar Perme or Ederer II"):
        sc.analyse(window, "relative_survival", estimator="ederer1")


@pytest.mark.parametrize("method", ["pohar-perme", "ederer2"])
def test_cutting_follow_up_into_pieces_changes_nothing(method):
    rows, asked = (
        STUDY.rows.assign(entry=0.0),
        STUDY.follow_up | {"population": population_of(STUDY), "method": method},
    )
    time, event = asked["time"], asked["event"]
    long = rows[time] > 2
    pieces = pd.concat(
        [
            rows.assign(**{time: rows[time].clip(upper=2), event: rows[event] & ~long}),
            rows[long].assign(entry=2.0),
        ]
    )
    np.testing.assert_allclose(
        sc.relative_survival(pieces, **asked, entry="entry").at([1, 3, 6])[["estimate", "se"]],
        sc.relative_survival(rows, **asked).at([1, 3, 6])[["estimate", "se"]],
        rtol=1e-8,
    )


def test_the_examples_model_is_saved_and_keeps_its_landmark():
    score = {"model": {"covariates": ["recipient_age"]}}
    saved = score_in(sc.analyse(sc.open_cohort(), "points_score", score=score).result.file())
    with pytest.raises(sc.DataError, match="Set that landmark"):
        sc.analyse(sc.open_cohort(settings={"roles": {"landmark": 1.0}}), "points_score", score=saved)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (FRAME.assign(x=FRAME["x"] * 88.4), "Check its unit"),
        (FRAME.iloc[::2], "also in the first"),
        (FRAME.assign(arm=FRAME["arm"].mask(FRAME["id"] == 1, "rare")), "not fitted to (rare): 1"),
    ],
)
def test_a_doubtful_second_file_is_said(second, words):
    output = on_second_file(
        STUDY, study_of(second), Score(model=Model(covariates=tuple(TERMS))), "discrimination"
    )
    assert words in " ".join(output.notes[: output.cautions])


def test_a_published_risk_needs_its_time_and_a_reversed_rival_is_said():
    study, column = (
        study_of(FRAME.assign(p=FRAME["x"].rank(pct=True), early=FRAME["years"].rank())),
        {"kind": "column"},
    )
    with pytest.raises(sc.DataError, match="Type the time"):
        sc.analyse(study, "validation", score=column | {"column": "p", "meaning": "risk"})
    output = sc.analyse(
        study, "validation", score=FINE_GRAY, scheme="apparent", rival=column | {"column": "early"}
    )
    assert any("wrong way round" in note for note in output.notes)


def test_a_selection_that_keeps_nothing_is_chance():
    score = {"model": {"covariates": ["noise"]}, "selection": True}
    output = sc.analyse(
        study_of(FRAME.assign(noise=FRAME["id"] % 2)), "validation", score=score, replicates=3
    )
    assert output.result.measures["estimate"].iloc[0] == pytest.approx(0.5)


def test_later_years_of_an_unseen_class_say_what_to_do():
    study, score = (
        study_of(FRAME.assign(era=np.where(FRAME["year"] < 1999, "old", "new"))),
        {"model": {"covariates": ["x", "era"]}},
    )
    with pytest.raises(sc.DataError, match=r"level of era .* Untick it"):
        sc.analyse(study, "validation", score=score, scheme="later", first_year=1999)


def test_a_second_file_coded_the_other_way_round_is_doubted():
    rare = FRAME.assign(status=FRAME["status"].eq(1).mul(FRAME["id"] % 3 == 0) * 1)
    swapped = rare.assign(status=1 - rare["status"], years=rare["years"] * 1.01)
    output = on_second_file(
        study_of(rare), study_of(swapped), Score(model=Model(covariates=("x",))), "discrimination"
    )
    assert "other way round" in " ".join(output.notes[: output.cautions])


def test_two_scores_are_judged_alike_in_either_order():
    model, marker = {"model": {"covariates": TERMS}}, {"kind": "column", "column": "x"}
    first, second = (
        sc.analyse(STUDY, "validation", score=a, rival=b, scheme="apparent")
        .result.measures["estimate"]
        .xs("auc", level=1)
        for a, b in ((model, marker), (marker, model))
    )
    assert first.tolist() == pytest.approx(second.tolist()[::-1])


def test_a_second_file_keeps_its_own_centres_and_counts_those_left_out():
    rules = [
        {"column": "centre", "levels": ["A", "B", "C"]},
        {"column": "age", "test": "at-least", "value": 50},
    ]
    first, second = (
        study_of(own, {"centre": "centre"}, criteria=[{"rules": rules}])
        for own in (FRAME, FRAME.assign(centre="Lille", years=FRAME["years"] * 1.01))
    )
    output = on_second_file(first, second, Score(model=Model(covariates=("x",))), "discrimination")
    assert f"on the {(FRAME['age'] >= 50).sum()} patients" in output.sentence
    assert f"leave out: {(FRAME['age'] < 50).sum()}." in " ".join(output.notes[: output.cautions])


def test_centres_that_do_not_differ_get_no_limits_of_zero_width():
    twins = pd.concat([FRAME.assign(centre=name, id=FRAME["id"] + 1000 * i) for i, name in enumerate("ABC")])
    output = sc.analyse(study_of(twins), "frailty", model={"covariates": TERMS, "frailty": "centre"})
    assert [row[2] for row in output.tables[-1].rows] == ["1.00"] * 3
