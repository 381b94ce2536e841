"""A proposal is right, or it is a question."""

import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.names import name_of, unit_in
from tests.cohort.disguises import known_cohort, opened, outcome_of, replied
from tests.shared import SHARED, needs_shared
from tests.turns import further

TRUTH = known_cohort(1)
MONTHS, DEAD = (TRUTH["days"] / 30.4375).round(1), TRUTH["dead"] * 1


def table(**columns):
    return pd.DataFrame({"id": TRUTH.index + 1, **columns})


def summary(study):
    output = sc.analyse(study, "kaplan_meier", times=[5.0])
    counts = output.tables[0].frame().iloc[0]
    return counts["Patients"], counts["Events"], round(100 * output.result.at([5])["estimate"].item(), 1)


@pytest.mark.parametrize("first", [0, further(50), further(100)])
def test_a_disguised_cohort_is_never_wrong_without_a_doubt(first):
    outcomes = Counter(map(outcome_of, range(first, first + 50)))
    assert not {"wrong in silence", "wrong, and a check says so"} & set(outcomes), outcomes
    assert outcomes["right with no question"] >= 5


@pytest.mark.parametrize(
    ("name", "unit", "unknown"),
    [
        ("FollowUp (wks)", "weeks", ()),
        ("futime", None, ()),
        ("Status (0=alive, 1=dead)", None, ()),
        ("smoking_status", None, ("smoking",)),
        ("creatinine at 12 months", None, ("creatinine", "12")),
    ],
)
def test_names(name, unit, unknown):
    assert (unit_in(name), name_of(name).unknown) == (unit, unknown)


def test_a_doubt_is_on_the_cohort_and_every_result_until_the_settings_confirm_it(tmp_path):
    table(time=MONTHS, death=DEAD).to_csv(tmp_path / "c.csv", index=False)

    def doubts(**settings):
        study = sc.open_cohort(tmp_path / "c.csv", settings=settings or None)
        notes = [study.notes, *(sc.analyse(study, method).notes for method in ("kaplan_meier", "follow_up"))]
        return [any("“time” gives no unit" in note for note in own) for own in notes]

    assert doubts() == doubts(view={"unit": "months"}) == [True] * 3
    whole = {"time": "time", "unit": "months", "status": "death", "meanings": {"0": "censored", "1": "death"}}
    assert doubts(roles={"unit": "months"}) == doubts(roles=whole) == [False] * 3


def test_with_no_defensible_reading_the_candidates_are_named():
    with pytest.raises(sc.DataError, match="one of “a”, “b”"):
        sc.analyse(opened(table(months=MONTHS, a=DEAD, b=1 - DEAD)), "kaplan_meier")


def test_a_unit_is_evident_from_a_copy_or_from_the_dates():
    died = (TRUTH["start"] + pd.to_timedelta(TRUTH["days"], "D")).where(TRUTH["dead"])
    for more in ({"years": (MONTHS / 12).round(2)}, {"transplant_date": TRUTH["start"], "death_date": died}):
        study = opened(table(follow_up=MONTHS, death=DEAD, **more))
        assert (study.settings.roles.unit, study.cohort.questions) == ("months", {})


def test_a_time_is_doubted_where_the_values_give_its_status_to_another():
    relapse = MONTHS * np.where(TRUTH.index % 3 == 0, 0.5, 1)
    study = opened(table(months=MONTHS, event=DEAD | (relapse < MONTHS), zeit=relapse))
    assert "“months”, “zeit”" in study.cohort.questions["time"].doubt


def test_a_last_news_that_is_not_the_latest_date_is_doubted():
    end = TRUTH["start"] + pd.to_timedelta(TRUTH["days"], "D")
    study = opened(
        table(transplant_date=TRUTH["start"], last_visit=end - pd.Timedelta(days=1), phoned=end, death=DEAD)
    )
    assert "“last_visit”, “phoned”" in study.cohort.questions["time"].doubt


@pytest.mark.parametrize(
    "unused",
    [
        {"vital_status": np.where(DEAD | (TRUTH.index == DEAD.idxmin()), "dead", "alive")},
        {"follow_up_days": TRUTH["days"].mask(TRUTH.index == DEAD.idxmin(), 9000)},
    ],
)
def test_an_unused_column_that_contradicts_those_chosen_is_reported(tmp_path, unused):
    table(months=MONTHS, death=DEAD, **unused).to_csv(tmp_path / "c.csv", index=False)
    roles = {
        "time": "months",
        "unit": "months",
        "status": "death",
        "meanings": {"0": "censored", "1": "death"},
    }
    study = sc.open_cohort(tmp_path / "c.csv", settings={"roles": roles})
    (problem,) = [own for own in study.cohort.problems if own.check == "contradiction"]
    assert (problem.column, np.flatnonzero(problem.rows).tolist()) == (next(iter(unused)), [DEAD.idxmin()])
    assert any(f"“{problem.column}”" in note for note in sc.analyse(study, "kaplan_meier").notes)


def test_rows_left_out_are_named_by_column_and_counted_by_status():
    some = opened(table(months=MONTHS.mask(TRUTH.index < 4), death=DEAD))
    counted = f"With the event: {DEAD[:4].sum()}; without it: {4 - DEAD[:4].sum()}."
    assert f"Rows left out: 4 (“months” is empty). {counted}" in sc.analyse(some, "kaplan_meier").notes
    survivors = opened(table(months=MONTHS.where(TRUTH["dead"]), death=DEAD))
    assert any(
        "hold 100% of the patients with no event" in note
        for note in sc.analyse(survivors, "kaplan_meier").notes[:2]
    )
    with pytest.raises(sc.DataError, match=f"None of the {DEAD.sum()} events has a time.*“months”"):
        sc.analyse(opened(table(months=MONTHS.mask(TRUTH["dead"]), death=DEAD)), "kaplan_meier")


def test_an_error_cell_among_the_dates_of_death_is_no_survivor():
    end = TRUTH["start"] + pd.to_timedelta(TRUTH["days"], "D")
    died = end.astype(str).where(TRUTH["dead"]).mask(TRUTH.index == DEAD.idxmax(), "#REF!")
    with pytest.raises(
        sc.DataError, match=f"“death_date”, rows {DEAD.idxmax() + 2}: the cell holds an error"
    ):
        sc.analyse(
            opened(table(transplant_date=TRUTH["start"], last_news=end, death_date=died)), "kaplan_meier"
        )


USUAL = (40, 19, 52.3)
MISREAD = {
    "redcap_checkbox_raw.csv": (["___2"], USUAL),
    "os_pfs_b.csv": (["months"], USUAL),
    "diagnosis_before_transplant.csv": (["transplant"], USUAL),
    "duration_999_months.csv": (["unknown"], (37, 17, 51.3)),
    "duration_9999_days.csv": (["unknown"], (37, 17, 51.3)),
    "duration_999.csv": (["unknown", "months"], (37, 17, 51.3)),
    "status_blank.csv": (["no event"], USUAL),
    "frequency_counts.csv": (["stands for"], (40, 19, 53.6)),
    "month_year.csv": ([], (40, 19, 52.5)),
    "ans_mois.csv": ([], (40, 19, 52.5)),
    "years_and_months_columns.csv": ([], (40, 19, 52.5)),
    "cjk.csv": ([], (40, 22, 50.4)),
    "entry_at_zero.csv": ([], (40, 19, 49.8)),
}


@needs_shared
@pytest.mark.parametrize("name", sorted(p.name for p in (SHARED / "files" / "misread").glob("*.[cx][sl]*")))
def test_each_misread_file_is_right_after_the_obvious_replies(name):
    replies, expected = MISREAD.get(name, ([], USUAL))
    assert summary(replied(sc.open_cohort(SHARED / "files" / "misread" / name), *replies)) == expected


@needs_shared
def test_the_misread_files_whose_fault_is_not_in_the_curve():
    def study(name, **settings):
        return sc.open_cohort(SHARED / "files" / "misread" / name, settings=settings)

    assert (
        "(SMR, 95% CI): 970 "
        in sc.analyse(study("age_months.csv", view={"life_table": "france"}), "smr").sentence
    )
    assert sc.analyse(study("entry_at_zero.csv"), "kaplan_meier").plot().at_risk[0].count(
        np.arange(3.0)
    ).tolist() == [30, 30, 27]
    hidden = study("hidden_rows.xlsx")
    assert any("hidden in the sheet: 10" in note for note in sc.analyse(hidden, "kaplan_meier").notes)
    visible = replace(
        hidden, cohort=replace(hidden.cohort, settings=replace(hidden.settings, excluded=("hidden",)))
    )
    assert summary(visible) == (30, 13, 59.4)
    assert any("Event without its date" in note for note in study("dead_without_date.csv").notes)
    with pytest.raises(sc.DataError, match="holds an error such as #REF!"):
        summary(sc.open_cohort(SHARED / "files" / "formats" / "error_cells_in_death_date.xlsx"))
    assert summary(sc.open_cohort(SHARED / "files" / "formats" / "error_cells_reference.xlsx"))[1:] == (
        14,
        71.8,
    )


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        *(f"files/{name}" for name in ("clean.csv", "french_excel.csv", "workbook.xlsx", "workbook.ods")),
        *(
            f"data/{name}.csv"
            for name in ("divat1", "divat2", "divat3", "colorectal", "infarction", "pbc_missing")
        ),
    ],
)
def test_clean_files_reach_a_curve_with_no_question(name):
    study = sc.open_cohort(SHARED / name)
    assert not study.cohort.questions and summary(study)[1] > 0


EXPORT = """for (p in c("survival", "KMsurv")) for (item in data(package = p)$results[, "Item"]) {
  name <- sub(" .*", "", item); found <- new.env()
  data(list = sub(".*\\\\((.*)\\\\)", "\\\\1", item), package = p, envir = found)
  if (is.data.frame(found[[name]])) write.csv(found[[name]], paste0(p, "_", name, ".csv"), row.names = FALSE)
}"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_every_data_set_of_r_is_right_or_asked_about_by_column(tmp_path):
    (tmp_path / "export.R").write_text(EXPORT)
    subprocess.run(["Rscript", "export.R"], cwd=tmp_path, check=True)
    files, unasked = sorted(tmp_path.glob("*.csv")), {}
    for file in files:
        study = sc.open_cohort(file)
        asked = " ".join(proposal.doubt for proposal in study.cohort.questions.values())
        if asked:
            assert set(re.findall("“(.*?)”", asked)) & set(study.cohort.laid_out.frame), file.name
        else:
            unasked[file.stem] = summary(study)[:2]
    # It alone names its unit and has one plain status.
    assert len(files) > 70 and unasked == {"survival_genfan": (70, 12)}
