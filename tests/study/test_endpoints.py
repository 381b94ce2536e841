import io
import shutil
import subprocess

import msgspec
import pandas as pd
import pytest

import survcore as sc
from survcore.analyses.registry import Analysis
from survcore.report.building import build_report
from survcore.report.standard import standard_items
from survcore.text.i18n import speaking
from tests.cohort.disguises import replied
from tests.study.designs import FROM_DATES, study_of, transplants, with_dates

# Patient 3 dies after the search for a recurrence has stopped; 4 relapses on the day of death.
PAIRS = pd.DataFrame(
    {
        "id": [1, 2, 3, 4, 5],
        "rtime": [200, 500, 300, 400, 900],
        "recur": [1, 0, 0, 1, 0],
        "dtime": [700, 500, 800, 400, 900],
        "death": [1, 1, 1, 1, 0],
    }
)


def opened(frame, folder, **changes):
    frame.to_csv(folder / "c.csv", index=False)
    proposed = msgspec.to_builtins(sc.open_cohort(folder / "c.csv").settings)
    return sc.open_cohort(folder / "c.csv", settings=proposed | {"view": {"unit": "days"}} | changes)


def ends(study, key):
    rows = study.of_endpoint(key).rows
    return [
        (round(time), study.cause_name(code) if code else "")
        for time, code in zip(rows["·time"], rows["·cause"])
    ]


def test_a_transplant_file_has_its_usual_four_in_both_languages():
    for study in (study_of(transplants()), study_of(with_dates(transplants()), FROM_DATES)):
        assert study.endpoint_names == {
            "death": "Death with a working graft",
            "dialysis": "Death-censored graft survival",
            "either": "Patient and graft survival",
            "any-death": "Patient survival",
        }
        with speaking("fr"):
            assert list(study.endpoint_names.values()) == [
                "Décès avec greffon fonctionnel",
                "Survie du greffon, décès censurés",
                "Survie patient-greffon",
                "Survie du patient",
            ]


def test_patient_survival_says_when_the_file_stops_at_dialysis():
    study = study_of(transplants(), view={"outcome": "any-death"})
    assert study.rows["·event"].equals(study.of_endpoint("death").rows["·event"])
    assert any(
        "follows nobody after return to dialysis" in note for note in sc.analyse(study, "kaplan_meier").notes
    )


def test_a_time_and_a_status_per_endpoint_by_hand(tmp_path):
    study = opened(PAIRS, tmp_path)
    assert list(study.endpoint_names.values()) == [
        "Overall survival",
        "Recurrence",
        "Recurrence-free survival",
    ]
    assert ends(study, "death") == [(700, "Death"), (500, "Death"), (800, "Death"), (400, "Death"), (900, "")]
    first = [(200, "Recurrence"), (500, "Death"), (300, ""), (400, "Recurrence"), (900, "")]
    assert ends(study, "recurrence") == ends(study, "recurrence-or-death") == first
    assert any(
        "has ended: 1." in n
        for n in sc.analyse(study.of_endpoint("recurrence-or-death"), "kaplan_meier").notes
    )
    liberal = opened(
        PAIRS, tmp_path, endpoints={"rfs": {"counts": ["recurrence", "death"], "count_late": True}}
    )
    assert ends(liberal, "rfs")[2] == (800, "Death")


def test_a_recurrence_with_its_own_status_is_a_state_only_for_those_who_had_it(tmp_path):
    moves = sc.analyse(opened(PAIRS, tmp_path), "state_diagram", layout={"events": ["rtime"]}).tables[0].rows
    assert moves == [
        ("No event", "Recurrence", "2"),
        ("No event", "Death", "2"),
        ("Recurrence", "Death", "2"),
    ]


def test_a_row_per_endpoint_is_proposed_and_gives_the_same_endpoints(tmp_path):
    def rows(name, time, status):
        return PAIRS[["id"]].assign(endpoint=name, days=PAIRS[time], status=PAIRS[status])

    long = pd.concat([rows("relapse", "rtime", "recur"), rows("OS", "dtime", "death")])
    study, wide = opened(long, tmp_path), opened(PAIRS, tmp_path)
    assert len(study.patients) == 5
    assert all(ends(study, key) == ends(wide, key) for key in wide.endpoints)
    long.iloc[[*range(10), 0]].to_csv(tmp_path / "twice.csv", index=False)
    with pytest.raises(sc.DataError, match="“endpoint”, rows 12: the patient already has a row"):
        sc.analyse(sc.open_cohort(tmp_path / "twice.csv", settings=study.settings), "kaplan_meier")


def test_any_number_of_named_kinds():
    frame = transplants()
    names = ["Heart", "Cancer", "Infection", "Stroke", "HIV"]
    frame = frame.assign(status=(frame["status"] > 0) * (frame["id"] % 5 + 1))
    meanings = {"0": "censored"} | {str(code): name for code, name in enumerate(names, 1)}
    vascular = {"counts": ["Heart", "Stroke"], "name": "Vascular event"}
    study = study_of(
        frame,
        {"meanings": meanings},
        {"outcome": "v"},
        kinds=dict.fromkeys(names, ""),
        endpoints={"v": vascular},
    )
    output = sc.analyse(study, "kaplan_meier")
    assert output.tables[0].frame()["Events"].item() == frame["status"].isin([1, 4]).sum()
    assert output.plot().y.label == "Free of the event: vascular event"
    assert "follow-up also ended at cancer, infection or HIV" in output.method
    assert set(names) < set(sc.analyse(study, "cumulative_incidence").tables[0].frame())
    with pytest.raises(sc.DataError, match="not “Heart”"):
        sc.analyse(study_of(frame, {"meanings": meanings}), "kaplan_meier")
    with pytest.raises(sc.DataError, match="no endpoint “w”"):
        sc.analyse(study.of_endpoint("w"), "kaplan_meier")


def test_a_later_death_does_not_overwrite_an_undated_dialysis():
    frame = pd.read_csv(
        io.StringIO(
            "id,start,news_date,death_date,status\n"
            "1,2000-01-01,2000-01-31,2000-03-01,2\n"
            "2,2000-01-01,2000-03-01,2000-03-01,2\n"
            "3,2000-01-01,2000-01-21,2000-02-10,1\n"
            "4,2000-01-01,2000-01-11,,0\n"
        )
    )
    roles = FROM_DATES | {
        "status": "status",
        "event_dates": {"death": "death_date"},
        "age": None,
        "sex": None,
    }
    study = study_of(frame, roles, {"unit": "days"})
    assert ends(study, "death") == [
        (30, "Return to dialysis"),
        (60, "Return to dialysis"),
        (40, "Death"),
        (10, ""),
    ]
    assert ends(study, "any-death") == [(60, "Death"), (60, "Death"), (40, "Death"), (10, "")]
    assert [(p.check, p.rows.tolist()) for p in study.cohort.problems] == [
        ("undated", [False, True, False, False])
    ]


R_ANSWERS = """library(survival)
write.csv(rotterdam, "rotterdam.csv", row.names = FALSE); write.csv(colon, "colon.csv", row.names = FALSE)
at5 <- function(time, event) summary(survfit(Surv(time, event) ~ 1), times = 5 * 365.25)$surv
r <- rotterdam; a <- colon[colon$etype == 1, ]; b <- colon[colon$etype == 2, ]
cat(at5(r$dtime, r$death), at5(r$rtime, r$recur | r$death & r$dtime == r$rtime),
    at5(b$time, b$status), at5(a$time, a$status | b$status & b$time == a$time))"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_rotterdam_and_colon_give_overall_and_recurrence_free_survival_in_one_report(tmp_path):
    printed = subprocess.run(
        ["Rscript", "-e", R_ANSWERS], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    colon = msgspec.to_builtins(
        replied(sc.open_cohort(tmp_path / "colon.csv"), "etype = 2", "days").settings
    ) | {"confirmed": None}
    colon["roles"]["meanings"]["1"], colon["events"][0]["meanings"]["1"] = "death", "recurrence"
    found = []
    for study in (
        sc.open_cohort(tmp_path / "rotterdam.csv"),
        sc.open_cohort(tmp_path / "colon.csv", settings=colon),
    ):
        items = [item for item in standard_items(study) if item.analysis == Analysis("kaplan_meier")]
        sections = build_report(study, items).sections
        assert [section.full_heading.split(" – ")[1] for section in sections] == [
            "Overall survival",
            "Recurrence-free survival",
        ]
        found += [
            s.output.tables[1]
            .frame()
            .set_index("Time (years)")["Survival" if i == 0 else "Free of the event: recurrence or death"][
                "5"
            ]
            for i, s in enumerate(sections)
        ]
    assert found == pytest.approx([float(value) for value in printed.stdout.split()], abs=1e-6)


def test_the_first_sentence_counts_the_competing_events_too():
    frame = transplants()
    said = f"Follow-up ends in return to dialysis for {(frame['status'] == 2).sum()} others."
    assert said in sc.analyse(study_of(frame), "understood").sentence
    assert "others" not in sc.analyse(study_of(frame, view={"outcome": "either"}), "understood").sentence
