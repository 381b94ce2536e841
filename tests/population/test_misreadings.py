"""Files that could pass for other rates than they hold."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import survcore as sc
from survcore.report.saved import SavedTable
from tests.population.test_office_layouts import ABRIDGED, AGES, SEXES, csv, doubts, functions, long, read

KEYS = ["sex", "year", "age"]


def left_at_60(table):
    return [table.life_expectancy(sex=sex, age=60, year=2018) for sex in SEXES]


def true_at_60(within=0.1):
    return pytest.approx([functions(sex)["ex"][60] for sex in SEXES], abs=within)


def grouped(ages, measure):
    labels = [*(f"{start}-{end - 1}" for start, end in pairwise(ages)), f"{ages[-1]}+"]
    return long(np.array(ages))[[*KEYS, measure]].assign(age=labels * 2)


def rates():
    return long()[[*KEYS, "mx"]]


def side_by_side(title, age, men, women, scale=1):
    columns = {age: AGES, men: functions("male")["qx"] * scale, women: functions("female")["qx"] * scale}
    return f"{title}\n".encode() + csv(pd.DataFrame(columns))


def says(table, words):
    return any(words in doubt for doubt in doubts(table))


def test_probabilities_of_age_groups_headed_as_rates():
    frame = grouped(ABRIDGED, "qx").rename(columns={"qx": "Mortality rate"})
    table = read(csv(frame))
    assert left_at_60(table) == pytest.approx(left_at_60(read(csv(grouped(ABRIDGED, "qx")))))
    assert says(table, "chance of dying in each age group")
    assert says(read(csv(frame[frame["age"] != "85+"])), "head them qx")
    assert not doubts(read(csv(grouped(ABRIDGED, "mx"))))


def test_an_old_age_at_which_nobody_died_keeps_its_zero():
    frame = long()[[*KEYS, "mx"]]
    table = read(csv(frame.assign(mx=frame["mx"].mask(frame["age"] == 98, 0))))
    assert table.rate(sex="male", age=98, year=table.years[0]) == 0


@pytest.mark.parametrize("measure, age", [("mx", 100), ("qx", 100), ("mx", 88)])
def test_a_zero_in_old_age_is_a_gap(measure, age):
    frame = long()[[*KEYS, measure]]
    table = read(csv(frame.assign(**{measure: frame[measure].mask(frame["age"] >= age, 0)})))
    assert table.ages[-1] == age - 1 and says(table, "rate of 0")
    assert left_at_60(table) == true_at_60(0.5)


@pytest.mark.parametrize("measure", ["qx", "lx"])
def test_a_few_broad_groups_give_no_lifetime_even_once_saved(measure):
    table = read(csv(grouped([0, 15, 45, 65], measure)))
    reopened = SavedTable.of(table).life_table()
    assert reopened.notes == table.notes and doubts(reopened) == doubts(table)
    for each in (table, reopened):
        with pytest.raises(sc.DataError, match="gives no lifetime"):
            left_at_60(each)


def test_a_flat_table_from_a_frame_is_taken_as_given():
    assert left_at_60(sc.LifeTable.from_frame(rates().assign(rate=0.01))) == pytest.approx([100, 100])


@pytest.mark.parametrize(
    "title, age, men, women, scale",
    [
        ("Tabla 2018 qx", "Edad", "V", "M", 1),
        ("Tabla 2018", "Edad", "qx H", "qx M", 1),
        ("Tabel 2018 qx", "Leeftijd", "M", "V", 1),
        ("Dødshyppighed 2018", "Alder", "Mænd", "Kvinder", 1e5),
    ],
)
def test_the_sexes_in_other_languages(title, age, men, women, scale):
    assert left_at_60(read(side_by_side(title, age, men, women, scale))) == true_at_60()


def test_initials_are_read_by_the_language_or_refused():
    frame = pd.concat([rates(), rates().query("sex == 'male'").assign(sex="HM")])
    frame = frame.replace({"sex": {"male": "H", "female": "M"}})
    assert left_at_60(read(csv(frame.rename(columns={"age": "Idade"})))) == true_at_60()
    with pytest.raises(sc.DataError, match="“V, M”"):
        read(side_by_side("Table 2018 qx", "Age", "V", "M"))


def test_missing_ages():
    with pytest.raises(sc.DataError, match="skips from age 59 to age 80"):
        read(csv(rates().query("age < 60 or age >= 80")))
    assert says(read(csv(grouped(ABRIDGED, "mx").query("age != '60-64'"))), "from age 55 to age 65")
    assert says(read(csv(rates().query("age % 10 == 0"))), "starts of age groups")


@pytest.mark.parametrize("age, factor", [(30, 1000), (88, 10), (75, 0.01)])
def test_one_mistyped_cell(age, factor):
    frame = rates()
    frame.loc[(frame["age"] == age) & (frame["sex"] == "male"), "mx"] *= factor
    assert says(read(csv(frame)), f"for male/2018/{age} (sex")


@pytest.mark.parametrize(
    "title, is_doubted",
    [
        ("Released 8 November 2024\nLife table 2018", False),
        ("Paru le 05/01/2024 - Table 2018", False),
        ("Life table 2018\nCensus of 2011", True),
    ],
)
def test_the_year_among_those_of_the_titles(title, is_doubted):
    table = read(side_by_side(title, "Age", "Males qx", "Females qx"))
    assert table.years.tolist() == [2018] and says(table, "several years") == is_doubted


def scaled(heading, factor):
    return csv(long()[KEYS].assign(**{heading: (long()["mx"] * factor).round(0 if factor > 1e5 else 6)}))


def test_a_stated_unit_holds():
    assert left_at_60(read(scaled("Deaths per 1,000", 1e3))) == true_at_60()
    one_cause = read(scaled("Cancer death rate per 100,000", 0.2e5))
    assert one_cause.rate(sex="male", age=60, year=2018) == pytest.approx(0.2 * functions("male")["mx"][60])
    assert says(one_cause, "life expectancy at 60")


def test_counts_do_not_pass_for_rates():
    with pytest.raises(sc.DataError, match="No column"):
        read(scaled("Nombre", 3e5))
    assert says(read(scaled("Value", 3e5)), "may be counts of deaths")


def test_lives_that_are_too_short_are_doubted():
    assert says(read(scaled("mx", 4.5)), "life expectancy at 60")
