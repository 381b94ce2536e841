"""The UN's tables: their rates, their names, and the country that a browser suggests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survcore as sc
from benchmarks.projected_table import DATA
from survcore.population import world
from survcore.population.built_in import built_in_title
from survcore.population.countries import country_codes, table_for_locale
from survcore.text.i18n import retranslate, speaking
from tests.shared import needs_shared


def years_left(country, *years):
    table = sc.LifeTable.builtin(f"un:{country}")
    return np.array([table.life_expectancy(sex="male", age=0, year=year) for year in years])


def mean_gap(table, yearly, first, last):
    """Return the mean relative error of the rates at ages 30 to 89, and its mean size."""
    ours, theirs = (t.rates[:, np.isin(t.years, range(first, last + 1)), 30:90] for t in (table, yearly))
    return np.mean(ours / theirs - 1), np.mean(np.abs(ours / theirs - 1))


def test_every_country_has_rates_that_go_on_rising_in_old_age():
    assert len(country_codes()) == len(set(country_codes().values())) == 187
    for name in country_codes():
        rates = world.yearly_rates(name)
        assert ((rates > 0) & (rates < 10)).all(), name
        assert (np.diff(rates[..., 80:]) >= 0).all() and (rates[..., 110] > rates[..., 100]).all(), name


@pytest.mark.parametrize("name", ["un:France", "un:Mexico", "un:Nigeria"])
def test_each_group_of_ages_keeps_the_uns_rate_in_the_uns_years(name):
    starts, years, grouped = world.grouped_rates(name)
    rates = sc.LifeTable.builtin(name).rates[:, np.isin(world.YEARS, years)]
    assert_allclose(world.regrouped(starts, rates), np.maximum(grouped, 1e-5), rtol=0.005)


def test_single_ages_recover_a_gompertz_law_beside_a_high_infant_rate():
    starts = world.grouped_rates("un:France")[0]
    truth = 3e-5 * np.exp(0.095 * (world.AGES + 0.5))
    truth[0] = 0.05
    assert_allclose(world._by_age(starts, np.log(world.regrouped(starts, truth[None])))[0], truth, rtol=0.04)


@pytest.mark.parametrize(
    ("country", "year", "least_drop"), [("Mexico", 2020, 4), ("Haiti", 2010, 12), ("Peru", 1970, 6)]
)
def test_a_crisis_stays_in_its_year(country, year, least_drop):
    earlier, before, during, after = years_left(country, year - 9, year - 1, year, year + 1)
    assert earlier < before < after
    assert during < before - least_drop


def test_a_war_in_the_first_year_ends_with_the_war():
    during, after, later = years_left("Republic of Korea", 1953, 1954, 1960)
    assert during + 20 < after < later < after + 6


@needs_shared
def test_it_is_nearer_to_insee_than_the_projection():
    insee = sc.LifeTable.read(DATA / "rates_france.csv")
    bias, error = mean_gap(sc.LifeTable.builtin("un:France"), insee, 2011, 2019)
    assert abs(bias) < 0.01
    assert error < 0.03 < mean_gap(sc.LifeTable.builtin("france-projected"), insee, 2011, 2019)[1]


def test_the_pandemic_does_not_raise_the_rates_of_the_years_before():
    tables = map(sc.LifeTable.builtin, ("un:United States of America", "united-states"))
    assert mean_gap(*tables, 2011, 2014)[1] < 0.02


@pytest.mark.parametrize(
    ("name", "help"),
    [
        ("un:Frnace", "“un:France”"),
        ("un:Allemagne", "“un:Germany”"),
        ("Belgium", "“un:Belgium”"),
        ("un:NA", "“un:Namibia”"),
        ("un:Korea", "of Korea, un:Republic of Korea"),
        ("un:Atlantis", "187 countries"),
    ],
)
def test_an_unknown_name_is_refused_with_help(name, help):
    with pytest.raises(sc.DataError, match=help):
        sc.LifeTable.builtin(name)


def test_titles_follow_the_language():
    title = built_in_title("un:Germany")
    assert title == "Germany (UN, 2024)"
    with speaking("fr"):
        assert retranslate(title) == "Allemagne (ONU, 2024)"
        assert len(set(map(built_in_title, country_codes()))) == 187


@pytest.mark.parametrize(
    ("locale", "country"),
    [
        ("fr-BE", "Belgium"),
        ("en-gb", "United Kingdom"),
        ("fr", "France"),
        ("fr-RE", "France"),
        ("zh-Hant-HK", "China, Hong Kong SAR"),
        ("en", "United States of America"),
        ("xx", "United States of America"),
        (None, "United States of America"),
    ],
)
def test_the_country_of_a_browser(locale, country):
    assert table_for_locale(locale) == f"un:{country}"
