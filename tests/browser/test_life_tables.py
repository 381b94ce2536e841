from tests.browser.driver import serve
from tests.population.downloads import eurostat_tsv, un_csv
from tests.population.test_office_layouts import csv, long


def test_the_servers_tables_and_the_choice_of_a_country(visit, tmp_path):
    (tmp_path / "eurostat.tsv").write_bytes(eurostat_tsv())
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    (tmp_path / ".un.csv").write_bytes(un_csv(variants=("Medium", "High")))
    with serve(flags=("--life-tables", str(tmp_path), "--no-browser", "--port")) as (address, _):
        user = visit(server=address)
        user.click("Use the simulated example").go("Versus population").unfold().sees(
            "The French life table is a projection"
        )
        answers = [user.main.locator(".sentence").first.inner_text()]

        user.choose("Life table", "bad.csv (on this server)").sees("“bad.csv” cannot be used")
        assert str(tmp_path) not in user.text
        user.choose("Life table", "eurostat.tsv (on this server)").sees("Until you choose one")
        assert user.main.locator(".sentence").first.inner_text() == answers[0]
        for country in ("Greece", "France"):
            user.choose("Country", country)
            answers.append(user.main.locator(".sentence").first.inner_text())
        assert len(set(answers)) == 3
        user.sees("Rates for men and women, in 2000 to 2001, at ages 0 to 85. Life expectancy at 60 (2001)")
        assert "Until you choose one" not in user.text

        user.click("Upload a life table").upload(tmp_path / ".un.csv", "table")
        user.escape().choose("Country", "France").sees("Until you choose one").choose("Variant", "High")
        assert "Until you choose one" not in user.text
        assert user.main.locator(".sentence").first.inner_text() != answers[-1]


def test_the_country_is_proposed_and_asked_for_once(visit, registry):
    user = visit().upload(registry[0]).go("Prediction").sees("Where do the patients live?")
    user.sees("Life table: United Kingdom (UN, 2024).").click("Confirm: United Kingdom")
    user.go("Versus population").sees("Life table: United Kingdom (UN, 2024).").unfold()
    assert "Where do the patients live?" not in user.text and "was guessed" not in user.text


def test_a_table_given_for_the_country_is_described_on_the_first_screen(visit, registry, tmp_path):
    (tmp_path / "table.csv").write_bytes(csv(long()))
    user = visit().upload(registry[0]).go("Prediction").click("Upload a life table")
    user.upload(tmp_path / "table.csv", "table").sees("Life expectancy at 60 (2018)")
    place = user.main.get_by_text("Life expectancy at 60 (2018)").bounding_box()
    assert 0 < place["y"] < user.page.viewport_size["height"] - place["height"]
