"""Real cohorts, where the shared folder is present."""

import pandas as pd

import survcore as sc
from survcore.text import formats
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared
DATA = SHARED / "data"


def test_a_french_excel_export_gives_the_clean_files_curve(visit):
    user = (
        visit()
        .upload(SHARED / "files" / "french_excel.csv")
        .go("Cohort")
        .sees("60 of 60 rows are analysed")
        .go("Survival")
    )
    clean = pd.read_csv(SHARED / "files" / "clean.csv", parse_dates=["Date de greffe", "Dernières nouvelles"])
    clean = clean.assign(
        t=(clean["Dernières nouvelles"] - clean["Date de greffe"]).dt.days / 365.25, e=clean["Décès"] == "Oui"
    )
    user.sees(formats.interval(sc.kaplan_meier(clean, time="t", event="e").at([5]).iloc[0], "percent"))


def test_divat_from_relative_survival_to_states(visit):
    user = (
        visit()
        .upload(DATA / "divat1.csv")
        .go("Versus population")
        .click("Upload a life table")
        .upload(DATA / "rates_france.csv", "table")
    )
    user.escape().choose("Compare by", "sex").sees("4.09 (3.41 to 4.85)")
    user.go("Relative models").click("age").click("age55").click("year").sees("1.79 (1.45 to 2.21)")
    user.click("Additive").sees("Excess hazard ratio")
    user.go("Competing events").choose("Compare by", "dgf")
    assert [row[1] for row in user.table("Gray's test")] == ["50.03", "80.41"]
    user.go("Multi-state").sees("between 4 states")
    assert (
        sum(int(row[2].replace(",", "")) for row in user.table("Moves seen"))
        == 976 + pd.read_csv(DATA / "divat1.csv")["rejection_days"].count()
    )


def test_both_kinds_of_model_on_colorectal_cancer(visit):
    user = (
        visit()
        .upload(DATA / "colorectal.csv")
        .go("Relative models")
        .choose("Life table", "Slovenia (census data, 1930-2020)")
    )
    user.choose("Model", "Weibull").sees("Relative hazard ratio")
    user.click("Additive").click("site").type("Limits of the intervals (years)", "0.5 1 2 3 5")
    assert user.table("Excess hazard ratio")[2][1].startswith("2.67")
    user.click("Four models").sees("Deviance")


def test_the_markov_model_of_heart_transplants(visit):
    user = visit().upload(DATA / "cav.csv").go("Multi-state").click("Markov model").sees("-1,984.40")
    assert user.table("By state")[0][1].startswith("5.87")


def test_paquid_to_a_life_expectancy(visit):
    user = visit().upload(DATA / "paquid.csv").go("Prediction").click("Illness-death")
    user.choose("certif", "0").choose("gender", "1").type("At age or time (years)", "75").sees(
        "can expect 10.42 ("
    )
    assert user.table("At 75 years")[0][1].startswith("9.32")
