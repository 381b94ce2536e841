import io

import numpy as np
import pandas as pd

import survcore as sc
from survcore.text import formats
from survcore.text.i18n import speaking
from tests.study.designs import transplants, with_dates


def test_from_a_french_workbook_through_bmi_and_two_criteria_to_a_flow_chart_and_a_curve(visit, tmp_path):
    known, generator = with_dates(transplants()), np.random.default_rng(0)
    height, weight = generator.integers(150, 195, 400), generator.integers(50, 110, 400)
    columns = {
        "N° patient": known["id"],
        "Âge": known["age"],
        "Date de greffe": known["start"],
        "Dernières nouvelles": known["news_date"],
        "Décès": np.where(known["death"].notna(), "Oui", ""),
        "Taille (cm)": height,
        "Poids (kg)": weight,
    }
    pd.DataFrame(columns).to_excel(tmp_path / "greffes.xlsx", index=False)
    older = known["age"] >= 50
    kept = known[older & (weight / (height / 100) ** 2 < 30)]

    user = visit(locale="fr-FR").upload(tmp_path / "greffes.xlsx")
    user.sees(f"400 patients, {known['death'].count()} décès").click("Vide signifie pas d'événement")
    user.main.get_by_text("Que signifie").wait_for(state="detached")
    user.click("Colonnes calculées").choose("Nouvelle colonne", "Indice de masse corporelle").click(
        "Ajouter cette colonne"
    )
    user.click("Critères d'inclusion")
    for place, (column, test, value) in enumerate([("Âge", "≥", "50"), ("IMC (kg/m²)", "<", "30")]):
        user.click("Ajouter un critère").choose("Colonne", column, place).choose("Test", test, place).type(
            "Valeur", value, place
        )
    chart = user.download("SVG", "Télécharger la figure").decode()
    assert all(
        text in chart
        for text in ("400 patients dans le", f"{older.sum()} patients", f"{len(kept)} patients analysés")
    )
    saved = user.download("À enregistrer")
    assert b'"formula": "bmi"' in saved and b'"test": "below"' in saved

    at = sc.kaplan_meier(kept.assign(e=kept["death"].notna()), time="news", event="e").at([5]).iloc[0]
    with speaking("fr"):
        user.go("Survie").sees(formats.interval(at, "percent"))


def test_a_dated_measure_is_joined_and_its_landmark_is_one_click_away(visit, tmp_path):
    known = with_dates(transplants())
    cohort = known[["id", "age", "start", "news_date", "death_date"]].rename(
        columns={"news_date": "last_news"}
    )
    visits = pd.concat(
        known.assign(
            visit=known["start"] + pd.Timedelta(days=day), creatinine=120 + day / 30 + 20 * known["x"]
        )
        for day in (30, 340)
    )
    cohort.to_csv(tmp_path / "c.csv", index=False)
    visits[visits["visit"] <= visits["news_date"]][["id", "visit", "creatinine"]].to_csv(
        tmp_path / "lab.csv", index=False
    )

    user = (
        visit()
        .upload(tmp_path / "c.csv")
        .go("Cohort")
        .click("Join a second file")
        .upload(tmp_path / "lab.csv", "join")
    )
    user.sees("“creatinine M12” is known for").go("Risk factors")
    assert "creatinine M12, per" not in user.text
    user.click("creatinine M12").sees("known only for those still followed at 15 months").click(
        "Start follow-up at the 15-month landmark"
    )
    rows = pd.read_csv(io.BytesIO(user.download("The rows analysed", "Download table")))
    assert "immortal" not in user.text and len(rows) == (known["news"] > 1.25).sum()


def test_a_covariate_is_asked_about_when_used_and_one_answer_serves_its_like(visit, tmp_path):
    values = np.arange(10, 70)
    columns = {name: np.where(values % 5, values, word) for name, word in (("crp", "<5"), ("gfr", ">90"))}
    columns["pra"] = np.where(values % 7, values, "not done")
    follow_up = {"followup_days": values**2 % 53 * 40 + 9, "death": values % 2}
    pd.DataFrame(columns | follow_up).to_csv(tmp_path / "laboratory.csv", index=False)
    user = visit().upload(tmp_path / "laboratory.csv").sees("What goes with the outcome?")
    user.click_tile("crp")
    user.sees("The same for gfr")
    user.click("Numbers; “<5” is 5 and “negative” is 0").go("Cohort")
    user.sees("“>90” is 90").click("Columns that will be asked about when you use them (1)").sees("not done")
