from tests.extracts.registry import analysed, extract


def test_a_renamed_extract_is_matched_compared_and_undone_in_one_step(visit, tmp_path):
    old, new = extract(2020), extract(2024)
    (tmp_path / "analysis.json").write_bytes(analysed().save())
    old.to_csv(tmp_path / "2020.csv", index=False)
    new = new.assign(Sex=new["Sex"].map({"F": "Female", "M": "Male"}), Stature=new["Height (cm)"] + 9)
    new.drop(columns="Height (cm)").rename(columns={"Weight (kg)": "Poids"}).to_csv(
        tmp_path / "2024.csv", index=False
    )

    user = visit().click("Open a saved analysis").upload(tmp_path / "analysis.json", "analysis").escape()
    before = user.upload(tmp_path / "2020.csv").main.locator(".sentence").first.inner_text()
    user.click("Load another file, or a saved analysis").upload(tmp_path / "2024.csv")
    assert user.value("“Weight (kg)” is now") == "Poids" and user.value("Sex: “Male” was") == "M"
    assert "the formula of BMI; the inclusion criteria on BMI" in user.text
    user.choose("“Height (cm)” is now", "Stature").sees("have other values here")
    user.click("Continue with this file").sees(f"New patients: {len(new) - len(old)}.")
    user.click("Compare the report's results (2)")
    assert [len(set(row)) for row in user.table("The report's results")] == [3, 3]
    assert user.click("Undo").main.locator(".sentence").first.inner_text() == before
    user.click("Redo").sees("What changed since 2020.csv")
