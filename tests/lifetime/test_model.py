"""The lifetime model: by hand, by its derivatives, by its invariances, and against what happened."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg

import survcore as sc
from benchmarks import lifetime as benchmark
from survcore.engine.design import build_design
from survcore.estimators.lifetime import lattice, terms
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.estimators.lifetime.surface import NUDGE, Likelihood, Observed
from survcore.estimators.lifetime.terms import Terms
from survcore.population.matching import match
from tests.lifetime.known_lifetimes import POPULATION, TABLE, simulated, true_expectancy
from tests.shared import needs_shared

MAN = {"age": 50, "sex": "male", "year": 2005}
COHORT = simulated("constant ratio", 1)
BLOCKS = [(slice(500), 70), (slice(500, None), 65)]


def fitted(cohort=COHORT, **options):
    usual = {"time": "years", "event": "death", "covariates": ["age", "sex"], "population": POPULATION}
    return sc.lifetime_model(cohort, **usual | options)


def constant(rate):
    return np.full((1, 1, len(lattice.WIDTHS)), rate)


@pytest.mark.parametrize("later", [0.6, 0.3])  # the second equals the rate of leaving the first state
def test_three_constant_rates_by_hand(later):
    course = Outlook(constant(0.2), Variants(), constant(0.1), constant(later)).course([4.0, np.inf], 1.0)
    shares = linalg.expm(3 * np.array([[-0.3, 0.1], [0, -later]]))[0]
    assert [course.with_graft[0, 0, 0], course.on_dialysis[0, 0, 0]] == pytest.approx(shares)
    lifetime = [own[0, 0, 1] for own in (course.graft_years, course.returned, course.dialysis_years)]
    assert lifetime == pytest.approx([1 / 0.3, 1 / 3, 1 / 3 / later])


def test_a_range_adds_the_sampling_margin_and_the_furthest_assumptions_as_squares():
    variants = Variants(2, (("a", "b", "c"), ("d",)))
    values = np.array([10, 10 + 0.6 * NUDGE, 10 - 0.8 * NUDGE, 7, 9, 11, 12])
    found = variants.ranges(values, 0.95, "plain").iloc[0]
    assert found.tolist() == pytest.approx([10, 1, 10 - np.hypot(1.96, 3), 10 + np.sqrt(1.96**2 + 5)], 1e-4)


def test_expected_deaths_on_the_lattice_add_up_to_the_exact_ones():
    matched, stop = match(COHORT, POPULATION), COHORT["years"].to_numpy()
    cells = lattice.expected_deaths(matched, stop / 3, stop, 70)
    assert cells.sum(axis=1) == pytest.approx(matched.follow(stop / 3, stop)[0], abs=1e-9)


@pytest.mark.parametrize("additive", [False, True])
def test_derivatives(additive):
    years, died, ages = (COHORT[name].to_numpy() for name in ("years", "death", "age"))
    design, coded = build_design(COHORT, ["sex"])
    exposures = [(rows, lattice.time_at_risk(0 * years[rows], years[rows], cells)) for rows, cells in BLOCKS]
    added = np.linspace(0.01, 0.1, died.sum()) if additive else None
    model = Terms.of(ages + years, died, design)
    evaluate = Likelihood(
        model.with_trend() if additive else model, Observed(ages, coded, exposures, years, died, added)
    )
    theta = np.append(-3.5, np.random.default_rng(0).normal(0, 0.2, 9))
    steps = [(evaluate(theta + h), evaluate(theta - h)) for h in 1e-5 * np.eye(10)]
    assert evaluate.scores(theta).sum(axis=1) == pytest.approx(evaluate(theta)[1])
    for order in (0, 1):
        slopes = np.array([(up[order] - down[order]) / 2e-5 for up, down in steps])
        assert evaluate(theta)[order + 1] == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_row_order_time_unit_and_covariate_scale_change_nothing():
    cohort = COHORT.assign(x=np.random.default_rng(2).normal(size=len(COHORT)))
    expected = fitted(cohort, covariates=["sex", "x"]).life_expectancy(MAN | {"x": 1}, given=2).iloc[0, :4]
    other = cohort.sample(frac=1, random_state=0).assign(
        years=lambda c: c["years"] * 365.25, x=lambda c: 50 * c["x"] + 7
    )
    in_days = sc.Population(TABLE, "age", "sex", "year", "days")
    fit = fitted(other, covariates=["x", "age", "sex"], population=in_days)
    found = fit.life_expectancy(MAN | {"x": 57}, given=730.5).iloc[0, :4] / 365.25
    assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-3)


def test_cutting_rows_in_two_changes_nothing():
    first = COHORT.assign(entry=0.0, years=COHORT["years"] / 2, death=False)
    halves = fitted(pd.concat([first, COHORT.assign(entry=first["years"])], ignore_index=True), entry="entry")
    assert halves.survival(MAN, [5])["estimate"].item() == pytest.approx(
        fitted().survival(MAN, [5])["estimate"].item(), abs=2e-3
    )


def test_life_expectancy_is_the_area_under_survival_and_the_assumptions_are_ordered():
    fit, times = fitted(), np.linspace(0, 80, 4001)
    area = integrate.trapezoid(fit.survival(MAN, times)["estimate"], times)
    means = {
        way: fit.life_expectancy(MAN, beyond=way)["estimate"].item()
        for way in ("held", "model", "population")
    }
    assert means["model"] == pytest.approx(area, rel=1e-4)
    assert max(means["held"], means["model"]) < means["population"] < fit.population_life_expectancy(MAN)
    within = -np.log(fit.survival(MAN, [5.05, 5.15])["estimate"]).diff().iloc[1] / 0.1
    assert fit.hazard(MAN, [5.1])["estimate"].item() == pytest.approx(within)


@pytest.mark.parametrize(
    "design",
    [
        "constant ratio",
        "ratio that falls with age",
        "transplanted men",
        "constant excess",
        "excess that grows with age",
    ],
)
def test_a_large_cohort_gives_the_true_lifetime_of_the_young_too(design):
    fit = fitted(simulated(design, 5, 30_000))
    for age, allowed in {25: 1.5, 35: 1.5, 50: 1, 65: 1}.items():
        years, truth = fit.life_expectancy(MAN | {"age": age}).iloc[0], true_expectancy(design, age)
        assert (
            years["estimate"] == pytest.approx(truth, abs=allowed) and years["lower"] < truth < years["upper"]
        )


def test_late_in_life_mortality_is_that_of_the_age_reached_whatever_the_age_at_the_origin():
    fit = fitted()
    young, older = (fit.hazard(MAN | {"age": age}, [70.25 - age])["estimate"].item() for age in (31, 35))
    assert young == pytest.approx(older, rel=0.01)


@pytest.mark.parametrize(("scale", "variant"), [(0.5, "strict prior"), (2, "loose prior")])
def test_the_range_holds_the_answer_of_another_prior(monkeypatch, scale, variant):
    fit, man = fitted(), MAN | {"age": 35}
    outlook = fit.outlook(fit.patient(man))
    foreseen = outlook.course([np.inf]).years[outlook.variants.places[variant]].item()
    for name in ("_FADING_SPREAD", "_SPREAD"):
        monkeypatch.setattr(terms, name, scale * getattr(terms, name))
    assert fitted().life_expectancy(man)["estimate"].item() == pytest.approx(foreseen, abs=0.3)


def test_a_patient_counted_twice_adds_no_precision():
    cohort = COHORT.assign(patient=COHORT.index)
    once, twice = (
        fitted(rows, cluster="patient").survival(MAN, [5])["se"].item()
        for rows in (cohort, pd.concat([cohort, cohort], ignore_index=True))
    )
    assert twice == pytest.approx(once, rel=0.05)
    assert once == pytest.approx(fitted().survival(MAN, [5])["se"].item(), rel=0.15)


def test_a_cohort_of_children_promises_no_more_than_the_population_and_has_a_wide_range():
    generator = np.random.default_rng(0)
    life = generator.exponential(1 / 0.008, 3000)
    children = pd.DataFrame({"age": generator.uniform(2, 17, 3000), "sex": "male", "year": 2005})
    fit, boy = fitted(children.assign(years=np.minimum(life, 10), death=life < 10)), MAN | {"age": 10}
    years = fit.life_expectancy(boy).iloc[0]
    assert fit.oldest_age < 28 and years["upper"] - years["lower"] > 15
    assert 20 < years["estimate"] < fit.population_life_expectancy(boy)


def test_a_rise_that_age_does_not_explain_is_said_and_the_range_reaches_it():
    design = "ratio that rises with time"
    fit = fitted(simulated(design, 5, 60_000))  # the rise is then over four standard errors
    assert "more than age explains" in " ".join(fit.cautions) and not fitted().cautions
    assert fit.life_expectancy(MAN | {"age": 35})["lower"].item() < true_expectancy(design, 35)


@pytest.mark.parametrize("seed", range(3))
def test_patients_healthier_than_the_population_get_a_narrow_range_near_its_lifetime(seed):
    cohort = simulated("constant ratio", seed, 8000)
    fit = fitted(cohort.assign(death=cohort["death"] & (cohort.index % 5 == 0)))
    years = fit.life_expectancy(MAN).iloc[0]
    assert years["estimate"] == pytest.approx(fit.population_life_expectancy(MAN), abs=3)
    assert years["upper"] - years["lower"] < 6


def test_one_late_death_among_few_moves_neither_the_end_of_follow_up_nor_the_oldest_age_seen():
    few = COHORT[:120]
    late = pd.DataFrame([{"age": 70.0, "sex": "male", "year": 2005, "years": 30.0, "death": True}])
    before, after = fitted(few), fitted(pd.concat([few, late], ignore_index=True))
    assert after.last_time() == pytest.approx(before.last_time(), abs=0.5)
    assert after.oldest_age == pytest.approx(before.oldest_age, abs=2)


@pytest.mark.parametrize("age", [25, 60, 105])
def test_few_deaths_give_no_impossible_limit(age):
    fit, man = fitted(COHORT[:60]), MAN | {"age": age}
    assert age + fit.life_expectancy(man)["upper"].item() <= 110
    assert fit.life_expectancy(man, 3)["upper"].item() <= 3


def test_a_cure_is_taken_for_an_excess():
    fit = fitted(simulated("cure", 5, 30_000))
    assert fit.weights["additive"] > 0.99
    assert fit.life_expectancy(MAN)["estimate"].item() == pytest.approx(true_expectancy("cure", 50), abs=1)


@pytest.mark.parametrize(("size", "said"), [(400, "simpler"), (60, "at its simplest")])
def test_few_deaths_give_a_simpler_model_that_says_so(size, said):
    fit = fitted(COHORT[:size])
    found = fit.life_expectancy(MAN).iloc[0]
    assert fit.converged and said in " ".join(fit.notes) and 0 < found["lower"] < found["upper"] < 60


def test_deaths_on_day_zero_one_age_and_a_level_with_no_death_still_give_a_fit():
    cohort = COHORT.assign(age=60.0, rare=np.where(~COHORT["death"] & (COHORT.index < 9), "yes", "no"))
    fit = fitted(cohort.assign(years=cohort["years"].mask(cohort.index % 50 == 0, 0)), covariates=["rare"])
    assert fit.converged and "A level of rare has fewer than 5 deaths" in " ".join(fit.notes)


@needs_shared
def test_five_years_of_real_cohorts_predict_the_rest():
    errors = np.abs([benchmark.back_test_errors(name) for name in benchmark.COHORTS])
    assert errors.mean() < 0.25 and errors.max() < 0.75


@needs_shared
@pytest.mark.parametrize("name", ["divat1", "divat3"])
def test_a_man_of_50_loses_3_to_12_years(name):
    assert 3 < benchmark.years_lost_at_50(name)["estimate"] < 12
