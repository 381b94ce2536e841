"""Joins that outlast their file, and the forms of a preparation whose columns are gone."""

import io
from dataclasses import replace

import msgspec
import pandas as pd
import pytest

import survcore as sc
from survcore.cohort.newer_files import is_newer
from survcore.cohort.settings import (
    Computed,
    Condition,
    Correction,
    Criterion,
    Endpoint,
    EventColumns,
    Join,
    Recode,
)
from survcore.cohort.sources import Source
from survcore.io.options import ReadOptions
from tests.cohort.test_single_patients import FIRST, NAMED
from tests.walk import Walker

VISITS = pd.DataFrame({"id": FIRST["id"], "day": FIRST["start"] + pd.Timedelta(days=360), "height": 150})
JOIN = Join("v1.csv", "id", ("height",), "day", at=1.0)


def opened(path, *joins, files=()):
    settings = {"roles": NAMED, "joins": joins, "reading": ReadOptions(sheet="Grafts" if not files else None)}
    return sc.open_cohort(path, settings=msgspec.to_builtins(settings), join=files)


def with_visits(folder, visits, join=JOIN, name="v1.csv"):
    FIRST.to_csv(folder / "c.csv", index=False)
    visits.to_csv(folder / name, index=False)
    return opened(folder / "c.csv", join, files=[folder / name])


def test_a_newer_file_takes_its_own_name_and_the_columns_keep_theirs(tmp_path):
    study = with_visits(tmp_path, VISITS, replace(JOIN, when=None), "v2.csv")
    assert study.settings.joins[0].file == "v2.csv" and set(study.rows["height (v1.csv)"]) == {150}


def test_a_file_is_newer_by_its_rows_and_not_by_its_headers():
    later = VISITS.assign(day=VISITS["day"] + pd.Timedelta(days=99))
    assert is_newer(JOIN, VISITS, pd.concat([later, VISITS]))
    assert is_newer(JOIN, VISITS, VISITS.rename(columns={"id": "n"}))
    assert not is_newer(JOIN, VISITS, later)
    assert not is_newer(JOIN, VISITS, VISITS.rename(columns={"height": "urea"}))


@pytest.mark.parametrize(("hours", "values", "taken"), [([18, 8], [1, 2], 1), ([0, 0, 0], [1, 2, 1], 1)])
def test_of_the_values_of_one_day_the_later_counts(tmp_path, hours, values, taken):
    visits = pd.concat(
        VISITS.assign(day=VISITS["day"] + pd.Timedelta(hours=hour), height=value)
        for hour, value in zip(hours, values)
    )
    study = with_visits(tmp_path, visits)
    assert set(study.rows["height M12"]) == {taken} and "several values" in str(study.notes)


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return content.getvalue()


def test_a_sheet_is_joined_from_whichever_workbook_is_the_cohort(tmp_path):
    join = replace(JOIN, file="Visits", same_file=True, reading=ReadOptions(sheet="Visits"))
    (tmp_path / "new.xlsx").write_bytes(workbook(Grafts=FIRST, Visits=VISITS.assign(height=151)))
    assert set(opened(tmp_path / "new.xlsx", join).rows["height M12"]) == {151}
    (tmp_path / "less.xlsx").write_bytes(workbook(Grafts=FIRST))
    with pytest.raises(sc.DataError, match="the sheet “Visits”, which this file lacks"):
        sc.analyse(opened(tmp_path / "less.xlsx", join), "kaplan_meier")


def test_only_a_sheet_with_the_cohorts_patients_is_offered_and_one_click_joins_it():
    notes = pd.DataFrame({"name": ["id", "start"], "meaning": ["patient", "graft"]})
    visits = pd.concat([VISITS, VISITS[:2].assign(day=FIRST["start"][:2], height=140)])
    walker = Walker(Source("c.xlsx", workbook(Grafts=FIRST, Notes=notes, Visits=visits)))
    walker.own.reading()
    walker.own.settings = replace(walker.own.settings, roles=NAMED, confirmed=None)
    walker.open("cohort")
    (offer,) = [button for button in walker.app.button if "sheet" in button.label]
    offer.click()
    walker.run("join")
    assert walker.faults == [] and set(walker.own.study().rows["height M12"]) == {150}


def test_every_step_says_what_it_lacks_and_can_be_removed():
    walker = Walker(Source("c.csv", FIRST.to_csv(index=False).encode()))
    work = walker.own
    work.reading()
    work.unfolded |= {"correcting", "joining", "computing", "recoding", "including", "endpoints"}
    work.others["v1.csv"] = Source("v1.csv", VISITS.to_csv(index=False).encode())
    work.settings = replace(
        work.settings,
        roles=NAMED,
        confirmed=None,
        corrections=(Correction("a", "1", "2"),),
        joins=(replace(JOIN, columns=("b",)), replace(JOIN, file="lost.csv")),
        computed=(Computed("twice", "product", ("c", 2.0)),),
        recodes=(Recode("d", levels={"x": "y"}),),
        criteria=(Criterion(rules=(Condition("twice", "above", value=1), Condition("id", "is", ("e",)))),),
        events=(EventColumns("f", kind="recurrence"),),
        endpoints={"endpoint 1": Endpoint(("recurrence",))},
    )
    walker.open("cohort")
    for name in ("a", "b", "c", "d", "twice", "f"):
        assert f"No longer there: “{name}”" in walker.html
    assert "lost.csv is not loaded" in walker.html and "No row has “e”" in walker.html
    for key in (
        "edit computed twice",
        "edit correction 0",
        "forget endpoint",
        "undo d",
        "remove computed twice",
        "move criterion 0 None",
        "remove join 1",
        "remove join 0",
        "remove events 0",
        "undo correction 0",
    ):
        assert not walker.app.button(key).disabled
        walker.app.button(key).click()
        walker.run(key)
    assert walker.faults == [] and len(work.study().patients) == 40
