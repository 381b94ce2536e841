import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from survcore.cohort import description
from survcore.cohort.recoding import apply_recode, divat_coding
from survcore.cohort.settings import Filter, Recode, View
from survcore.cohort.simulation import transplant_cohort
from survcore.cohort.sources import Source
from survcore.io.options import ReadOptions
from survcore.report.tables import template
from survcore.study.columns import AGE, CAUSE, DATE, ENTRY, TIME
from survcore.study.matching import population_of
from survcore.study.study import Study
from survcore.text.i18n import speaking

DATED = """id,sexe,naissance,date de greffe,date dialyse,date deces,dernieres nouvelles
1,H,1950-01-01,2000-01-01,,,2000-01-31
2,F,1960-01-01,2000-01-01,2000-01-11,2000-02-20,2000-02-20
3,F,1940-01-01,2000-01-01,,2000-02-10,2000-01-20
4,H,1970-01-01,2000-03-01,,,2000-03-06
"""


def cohort_of(text, roles=None, view=None, **settings):
    source = Source("cohort.csv", text.encode() if isinstance(text, str) else text)
    reading = source.read(ReadOptions())
    proposed = source.proposed_settings(reading)
    chosen = replace(proposed, roles=replace(proposed.roles, **(roles or {})), **settings)
    return Study(source.cohort(reading, chosen), View(unit="days", **(view or {})))


def test_follow_up_ends_at_the_first_event():
    data = cohort_of(DATED).rows
    assert_allclose(data[[TIME, CAUSE]], [[30, 0], [10, 2], [40, 1], [5, 0]])
    assert_allclose(data[AGE], [50, 40, 60, 30.16], atol=0.01)


def test_an_event_after_the_cut_off_is_censored_at_the_cut_off():
    cohort = cohort_of(DATED, {"cutoff": "2000-01-26"})
    assert_allclose(cohort.rows[[TIME, CAUSE]], [[25, 0], [10, 2], [25, 0]])
    assert sc.analyse(cohort, "flow").tables[0].frame()["Rows"].tolist() == [4, 1, 3]


def test_a_landmark_restarts_the_clock_of_those_still_followed():
    data = cohort_of(DATED, {"landmark": 10 / 365.25}).rows
    assert_allclose(data[TIME], [20, 30])
    assert (data[DATE].dt.round("D") == pd.Timestamp("2000-01-11")).all()


@pytest.mark.parametrize("origin", ["transplant_date", "transplant_year"])
def test_the_time_scale_does_not_change_the_deaths_expected(origin):
    frame = transplant_cohort()[:300].assign(
        days=lambda d: (d["last_news"] - d["transplant_date"]).dt.days,
        death=lambda d: d["death_date"].notna() * 1,
    )
    text = frame[[origin, "recipient_age", "recipient_sex", "days", "death"]].to_csv(index=False)
    plain, by_age = cohort_of(text), cohort_of(text, {"age_scale": True})
    assert_allclose(by_age.rows[TIME] - by_age.rows[ENTRY], plain.rows[TIME])
    expected = [
        sc.smr(own.rows, **own.follow_up, population=population_of(own))["expected"].iloc[0]
        for own in (plain, by_age)
    ]
    assert expected[0] == pytest.approx(expected[1], rel=1e-7)


def test_problems_are_listed_with_their_rows_until_excluded():
    text = DATED + "4,H,2010-01-01,2000-03-01,,,1999-01-01\n"
    cohort = cohort_of(text)
    assert {p.check: cohort.cohort.reading.frame.index[p.rows].tolist() for p in cohort.cohort.problems} == {
        "order": [6],
        "age": [6],
        "duplicate": [6],
    }
    with pytest.raises(sc.DataError, match="“dernieres nouvelles”, rows 6: the date comes before the origin"):
        sc.analyse(cohort, "kaplan_meier")
    assert (
        "Rows left out: 1 (Dates out of order). With the event: 0; without it: 1."
        in sc.analyse(cohort_of(text, excluded=("order",)), "kaplan_meier").notes
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days,death\n5,0\n9,0\n", r"“death” has no event in any of its rows \(2 to 3\)"),
        ("days,death\n5,1\n-9,0\n", "“days”, rows 3: the time is negative"),
        ("days,status\n5,1\n9,2\n", "“status”, rows 2, 3: the meaning of the status “1, 2” is not known"),
        ("days,status\n5,dead\n9,moved\n", "“status”, rows 3: .* “moved”"),
    ],
)
def test_unusable_follow_up_names_the_column_and_rows(text, message):
    with pytest.raises(sc.DataError, match=message):
        sc.analyse(cohort_of(text), "kaplan_meier")


def test_days_read_as_years_are_noticed():
    assert [
        problem.check for problem in cohort_of("time,death\n50,1\n900,0\n", {"unit": "years"}).cohort.problems
    ] == ["unit"]


@pytest.mark.parametrize(
    ("name", "meanings"),
    [
        ("Décès", {"Non": "censored", "Oui": "death"}),
        ("vivant", {"0": "death", "1": "censored"}),
        ("statut", {"Décédé": "death", "Retour en dialyse": "dialysis", "Vivant": "censored"}),
        ("outcome", {"dead": "death", "not dead": "censored"}),
        ("censored", {"0": None, "1": None}),
        ("death", {"1": None, "2": None}),
    ],
)
def test_meanings_are_proposed_only_where_they_are_clear(name, meanings):
    values = list(meanings)
    assert (
        cohort_of(pd.DataFrame({"days": 5, name: values}).to_csv(index=False)).settings.roles.meanings
        == meanings
    )


def test_the_donor_is_not_taken_for_the_patient():
    roles = cohort_of(transplant_cohort().iloc[:, ::-1].to_csv(index=False)).settings.roles
    assert (roles.age, roles.sex, roles.origin, roles.patient) == (
        "recipient_age",
        "recipient_sex",
        "transplant_date",
        "patient",
    )


@pytest.mark.parametrize("language", ["en", "fr"])
def test_the_template_needs_no_setting(language):
    with speaking(language):
        content = template()
    assert len(pd.read_excel(io.BytesIO(content), engine="openpyxl")) == 3
    assert cohort_of(content).rows[CAUSE].tolist() == [0, 2, 1]


def test_recoding():
    frame = pd.DataFrame({"age": [54.9, 55, np.nan, 70], "grade": [1, 2, 3, 9]})
    assert apply_recode(frame, Recode("age", cuts=(55, 70))).cat.codes.tolist() == [0, 1, -1, 2]
    assert apply_recode(frame, Recode("age", per=10))[1] == 5.5
    merged = apply_recode(
        frame, Recode("grade", levels={"2": "high", "3": "high", "9": ""}, reference="high")
    )
    assert (list(merged.cat.categories), merged.cat.codes.tolist()) == (["high", "1"], [1, 0, 0, -1])


def test_the_example_has_rousseaus_margins():
    frame = transplant_cohort()
    counts = {
        recode.column: apply_recode(frame, recode).value_counts(sort=False).tolist()
        for recode in divat_coding(frame)
    }
    assert counts == {
        "recipient_age": [1890, 974],
        "donor_age": [2161, 703],
        "transplant_year": [867, 1997],
        "dgf_days": [1872, 992],
        "hla_mismatches": [1694, 1170],
        "cold_ischaemia": [1523, 1341],
        "anti_hla": [2351, 513],
        "recipient_sex": [1782, 1082],
        "donor_sex": [1840, 1024],
        "induction": [24, 1572, 566, 702],
    }
    assert frame[["dialysis_date", "death_date"]].count().tolist() == pytest.approx([416, 216], rel=0.2)


def test_a_subgroup_keeps_the_groups_colours():
    cohort = sc.open_cohort()
    subgroup = replace(
        cohort, view=View(filters=(Filter("centre", ("C", "D")), Filter("recipient_age", low=18.0)))
    )
    output = sc.analyse(subgroup, "kaplan_meier", by={"column": "centre"})
    assert [(row.label, row.colour, row.count(np.zeros(1))[0]) for row in output.plot().at_risk] == [
        ("C", 2, 339),
        ("D", 3, 141),
    ]


def test_descriptive_statistics_by_hand():
    assert description.mean_difference([np.array([1.0, 2, 3]), np.array([3.0, 4, 5])]) == pytest.approx(2)
    assert description.share_difference(np.array([[20, 50], [80, 50]])) == pytest.approx(
        0.3 / np.sqrt((0.16 + 0.25) / 2)
    )
    assert description.independence_p(np.array([[3, 0], [0, 3]])) == pytest.approx(2 / 20)
    assert description.independence_p(np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2]])) == pytest.approx(
        6 / 90, abs=0.005
    )
    assert description.associations(pd.DataFrame({"a": list("xxyy"), "b": list("uuvv")}))[0][
        1, 0
    ] == pytest.approx(1)
