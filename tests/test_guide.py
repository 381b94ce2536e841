"""The numbers of the guide's worked study are those that its workbook gives."""

import re
from pathlib import Path

import survcore as sc

DOCS = Path(__file__).parent.parent / "docs"
CONFOUNDERS = ["Donor sex", "Recipient age", "Recipient sex", "HLA mismatches", "Transplant year"]


def test_the_worked_study_quotes_what_the_workbook_gives():
    cohort = sc.open_cohort(
        DOCS / "simulated-transplants.xlsx", settings={"readable": True, "view": {"outcome": "dialysis"}}
    )
    assert not cohort.notes
    groups = {"exposure": "Donor age", "covariates": CONFOUNDERS}
    understood, curves, balance, effect = (
        sc.analyse(cohort, "understood"),
        sc.analyse(cohort, "kaplan_meier", by={"column": "Donor age"}),
        sc.analyse(cohort, "treatment_balance", **groups),
        sc.analyse(cohort, "treatment_effect", **groups),
    )
    guide = (DOCS / "guide.md").read_text(encoding="utf-8")
    study = guide.split("## A study in ten minutes")[1].split("\n## ")[0]
    _, younger, older, *_ = next(row for row in balance.tables[0].rows if row[0] == "Recipient age")
    ratios = {row[0].split(",")[0]: row[1] for row in effect.tables[0].rows}
    _, low, high, difference, _ = next(row for row in effect.tables[1].rows if row[0] == "5")
    quoted = [
        *re.search(r"([\d,]+ patients, \d+ events); (.+ years)", understood.sentence).groups(),
        *re.search(r"(at \d+ years).*: (.+); (.+)\. Log-rank test: (.+)\.", curves.sentence).groups(),
        f"mean age is {older} against {younger}",
        re.search(r"from \S+ to \d\.\d+", balance.sentence)[0],
        f"At 5 years it is {high.split()[0]} with an older donor and {low.split()[0]} with a younger one",
        f"a difference of {difference} points",
        f"hazard ratio is {ratios['Weighting']}",
        f"matching gives {ratios['Matching'].split()[0]}",
        f"standardisation {ratios['Standardisation'].split()[0]}",
        f"E-value of {effect.tables[-1].rows[0][1]}",
    ]
    assert [words for words in quoted if words not in study] == []
    assert set(re.findall(r"\d+[.,]\d+", study)) == set(re.findall(r"\d+[.,]\d+", " ".join(quoted)))
