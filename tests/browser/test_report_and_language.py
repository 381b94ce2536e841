import io

import docx

ODD = """<b>*a*</b> $x$ "q" :red[r] -> :smile:"""


def test_a_saved_analysis_gives_the_same_report_in_a_new_browser(visit, registry, tmp_path):
    (tmp_path / "table.csv").write_text("sex,year,age,rate\nmale,1990,0,0.01\nfemale,1990,0,0.008\n")
    user = visit().upload(registry[0])
    user.go("Survival").choose("Compare by", "dgf").click("Edit figure").click("Title and axes").type(
        "Title", "Survie à 10 ans"
    ).click("Greyscale").click("Add to report")
    user.go("Risk factors").choose("Model", "Weibull").click("Add to report")
    user.go("Versus population").click("Upload a life table").upload(tmp_path / "table.csv", "table").escape()
    user.click("Add to report").sees("In the report").choose(
        "Endpoint studied", "Death-censored graft survival"
    ).choose("Subgroup by", "sex").choose("sex", "male")
    user.go("Competing events").click("Add to report")
    user.go("Report").main.locator(".stRadio label").last.click()
    user.settle().click("Up").write("Caption", "Dialysis in men")
    first = user.download("HTML page").decode()
    assert (
        first.index("Dialysis in men") < first.index("Observed, expected")
        and "Subgroup: sex = male" in first
        and "table.csv" in first
    )
    assert len(docx.Document(io.BytesIO(user.download("Word document"))).inline_shapes) >= 4
    (tmp_path / "analysis.json").write_bytes(user.download("Save changes"))

    other = visit().click("Open a saved analysis").upload(tmp_path / "analysis.json", "analysis")
    other.escape().sees("Now load its cohort").upload(registry[0])
    assert other.go("Report").download("HTML page").decode() == first
    other.go("Risk factors").sees("Parameters that do not depend on the covariates")


def test_french_follows_the_browser_and_switching_loses_nothing(visit):
    user = (
        visit("survival", locale="fr-FR")
        .click("Utiliser l'exemple simulé")
        .choose("Comparer selon", "Centre")
    )
    french = user.table("Résumé par groupe")
    assert ">À risque<" in user.download("SVG", "Télécharger la figure").decode()
    english = user.click("English").sees("Summary by group").table("Summary by group")
    assert french[1][1] == "1\u202f463" and english[1][1] == "1,463"
    assert french[1][4].split()[0] == english[1][4].split()[0].replace(".", ",")


def test_a_columns_name_comes_out_as_typed(visit, registry, tmp_path):
    registry[1][["years", "death", "sex"]].rename(columns={"sex": ODD}).to_csv(
        tmp_path / "odd.csv", index=False
    )
    user = visit().upload(tmp_path / "odd.csv").go("Survival").choose("Compare by", ODD)
    assert user.main.locator(".legendtitletext").text_content().startswith(ODD)
    assert user.main.locator("th").first.inner_text() == ODD and f"by {ODD}:" in user.text
    assert ODD in user.go("Explore").main.locator(".tile .name").all_inner_texts()
    pills = user.go("Risk factors").main.locator(".st-key-form .stButtonGroup").first.inner_text()
    assert ODD in pills.replace("\u2060", "")
