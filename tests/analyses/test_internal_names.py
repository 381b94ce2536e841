"""The columns that we add for the estimators are never named to the user, however a call goes wrong."""

import re
from functools import cache

import pytest

import survcore as sc
from survcore.study.analysed_rows import analysed_rows
from survcore.text.i18n import speaking
from tests.study.designs import split, study_of, transplants
from tests.study.test_every_design import ON_PATIENTS, calls
from tests.turns import EVERY

FRAME = transplants(120)
EIGHTH = FRAME["id"] % 8 == 0
INTERNAL = re.compile(r"·[a-z]+")
FILES = {
    "gaps": lambda: FRAME.assign(
        **{
            name: FRAME[name].mask(EIGHTH.shift(i, fill_value=False))
            for i, name in enumerate(FRAME.columns[1:7])
        }
    ),
    "no such column": lambda: FRAME.drop(columns=["x", "arm", "centre"]),
    "empty columns": lambda: FRAME.assign(x=None, arm=None, centre=None),
    "one group": lambda: FRAME.assign(x=1.0, arm="new", centre="A", sex="male"),
    "no event": lambda: FRAME.assign(
        status=FRAME["status"].where((FRAME["status"] == 2) | (FRAME["id"] == 1), 0)
    ),
    "no age": lambda: FRAME.assign(age=FRAME["age"].where(FRAME["id"] < 3)),
    "unknown sex": lambda: FRAME.assign(sex=FRAME["sex"].mask(EIGHTH, "other")),
    "one patient": lambda: FRAME.assign(id=1),
    "three patients": lambda: FRAME[FRAME["status"] == 1].head(3),
}


@cache
def study_with(fault):
    return study_of(FILES[fault]())


def texts_of(study, method, options):
    try:
        output = sc.analyse(study, method, **options)
    except sc.DataError as error:
        return [str(error)]
    tables = [table.detailed().html() + table.detailed().frame().to_csv() for table in output.tables]
    figures = [
        text
        for figure in output.figures
        for text in (
            figure.title,
            figure.x.label,
            figure.y.label,
            figure.legend_title,
            *(figure.y.categories or ()),
        )
    ]
    return [
        output.title,
        output.sentence,
        output.method,
        output.context,
        output.whom,
        *output.notes,
        *tables,
        *figures,
    ]


@pytest.mark.parametrize("method", ON_PATIENTS)
def test_no_bad_call_shows_an_internal_name(method):
    in_turn = list(FILES)[1 + ON_PATIENTS.index(method) % (len(FILES) - 1)]
    shown = {
        (fault, text[:200])
        for fault in (FILES if EVERY else ("gaps", in_turn))
        for options in calls(method)[: None if EVERY else 1]
        for text in texts_of(study_with(fault), method, options)
        if INTERNAL.search(text)
    }
    assert not shown


def test_the_rows_for_a_statistician_have_plain_names():
    rows = analysed_rows(study_of(split(FRAME), {"entry": "since"}))
    assert not INTERNAL.search(rows.to_csv())


def separated_study():
    """Nobody with the rare level dies, and the labels look like what estimators write."""
    is_rare = (FRAME["status"] != 1) & (FRAME["id"] % 4 == 0)
    return study_of(FRAME.assign(arm=FRAME["arm"].mask(is_rare, "rare")), labels={"arm": "Drug 1: x"})


@pytest.mark.parametrize(
    ("method", "options", "language", "wanted"),
    [
        ("model", {"model": {"covariates": ["arm"]}}, "en", "exists for Drug 1: x (rare):"),
        ("model", {"model": {"covariates": ["arm"]}}, "fr", "Drug 1: x (rare)"),
        ("mixture", {"model": {"covariates": {"death": ["arm"]}}}, "en", "Drug 1: x (rare) on “Death"),
    ],
)
def test_a_note_names_a_term_by_its_label_its_level_and_its_event(method, options, language, wanted):
    with speaking(language):
        notes = " ".join(sc.analyse(separated_study(), method, **options).notes)
    assert wanted in notes and "arm[" not in notes


def test_an_estimator_still_names_a_term_as_its_table_does():
    rows = FRAME.assign(dead=FRAME["status"] == 1, twice=2 * FRAME["x"])
    fit = sc.cox(rows, time="years", event="dead", covariates=["x", "twice"])
    assert fit.notes[0].endswith("covariates: twice.")
