"""A new study's life table, and its name on all that rests on it."""

from dataclasses import replace

import pytest

import survcore as sc
from pages.session.workspace import Workspace
from survcore.cohort.sources import Source, example_source
from survcore.models.fitted import fit_model
from survcore.models.regression import Model
from survcore.models.saving import card_of, saved_file
from survcore.report.references import with_references
from survcore.report.saved import load
from survcore.study.matching import table_title
from tests.shared import ROOT

NAMED = "Life table: Belgium (UN, 2024)."
RELATIVE = Model("weibull", "multiplicative", ("donor_type",))
FILE = Source("cohort.csv", sc.example().head(900).to_csv(index=False).encode())


def opened(source):
    work = Workspace(locale="fr-BE")
    work.open(source)
    work.reading()
    return work


@pytest.fixture(scope="module")
def study():
    return opened(FILE).study()


def says_guess(output):
    return any("was guessed" in note for note in output.doubts)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("smr", {}),
        ("model", {"model": RELATIVE}),
        ("lifetime", {"covariates": []}),
        ("lifetime_calibration", {"covariates": []}),
        ("validation", {"score": {"model": RELATIVE}, "scheme": "apparent"}),
    ],
)
def test_a_result_names_its_table_and_says_that_it_is_a_guess(study, analysis, options):
    output = sc.analyse(study, analysis, **options)
    assert NAMED in output.context and NAMED in output.whom and says_guess(output)
    assert any("World Population Prospects" in paper for paper in with_references([output.method])[1])


def test_a_result_without_a_table_names_none(study):
    output = sc.analyse(study, "model", model=Model(covariates=("donor_type",)))
    assert "Life table" not in output.context + output.whom and not says_guess(output)


def test_a_confirmed_or_chosen_table_is_no_guess():
    work = opened(FILE)
    assert not says_guess(sc.analyse(work.study(replace(work.settings.view, life_table="un:Spain")), "smr"))
    work.settings = replace(work.settings, guessed_life_table=None)
    assert not says_guess(sc.analyse(work.study(), "smr"))


def test_a_saved_model_names_its_own_table_in_another_study(study):
    fitted = fit_model(study, RELATIVE)
    assert NAMED in card_of(fitted).description
    score = {"kind": "saved", "saved": saved_file(fitted).decode()}
    context = sc.analyse(sc.open_cohort(), "validation", score=score).context
    assert NAMED in context and "France" not in context


def test_a_file_does_not_take_the_title_of_a_built_in_table():
    france = sc.LifeTable.builtin("france")
    assert "INSEE" in table_title(france)
    assert table_title(replace(france, rates=2 * france.rates)) == "france"


def test_examples_and_programs_keep_their_table(tmp_path):
    (path := tmp_path / FILE.name).write_bytes(FILE.content)
    for kept in (opened(example_source("transplants")).study(), sc.open_cohort(path)):
        assert (kept.view.life_table, kept.settings.guessed_life_table) == ("france-projected", None)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "recorded").glob("analysis_v*.json")), ids=lambda p: p.stem
)
def test_a_saved_study_keeps_its_table(path):
    saved, work = load(path.read_bytes()), Workspace(locale="fr-BE")
    work.restore(saved)
    work.open(FILE)
    work.accept_arrival()
    work.reading()
    assert work.settings.view.life_table == saved.settings.view.life_table != "un:Belgium"
    assert work.settings.guessed_life_table is None
