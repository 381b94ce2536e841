"""Every registered analysis under every design: it refuses as listed, or gives the prepared file's numbers.

An analysis gets its options from the names and types of its arguments, so a new one needs no listing here.
"""

import inspect
from functools import cache
from itertools import product
from typing import get_type_hints

import numpy as np
import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from survcore.models.families.illness_death import IllnessModel
from survcore.models.families.mixture import MixtureModel
from survcore.models.regression import Model
from tests.cohorts import ILLNESS
from tests.study.designs import DESIGNS, PATIENT, illnesses, own_column_pairs, transplants, visits
from tests.study.refusals import refusal_of
from tests.turns import EVERY

BOTH = ["x", "arm"]
MODELS = {
    "cox": {"covariates": BOTH},
    "frail": {"covariates": BOTH, "intermediate": "rejection", "frailty": "centre"},
    "relative": {"form": "gompertz", "population": "multiplicative", "covariates": [*BOTH, "sex"]},
    "excess": {"form": "esteve", "population": "additive", "covariates": BOTH},
}
BY_NAME = {
    "by": [{"column": "arm"}],
    "columns": [["x", "arm", "sex"]],
    "covariate": ["x"],
    "covariates": [BOTH],
    "dialysis_multiple": [3.0],
    "exposure": ["sex"],
    "subgroups": [["x", "arm"]],
    "frailty": ["centre"],
    "centre": ["centre"],
    "score": [{"model": {"covariates": BOTH}}],
    "models": [[["small", {"covariates": ["x"]}], ["large", {"covariates": BOTH}]]],
    "profiles": [[PATIENT]],
    "replicates": [10],
    "ages": [[52.0, 58.0]],
    "layout": [{"events": ["rejection"]}],
    "chain": [{"covariates": {"1 good->2 impaired": ["x"]}}],
    "visits": [{"subject": "id", "time": "years", "state": "state"}],
    "histories": [ILLNESS | {"ill_values": ["1"], "dead_values": ["1"]}],
}
BY_TYPE = {
    Model: list(MODELS.values()),
    MixtureModel: [{"covariates": {"death": ["x"]}}],
    IllnessModel: [{"covariates": {"0->1": ["x"]}}],
    dict[str, tuple[str, ...]]: [{"·first->rejection": ["x"]}],
}
AS_VISITS = {
    "layout": {"kind": "visits", "subject": "id", "stop": "years", "source": "state"},
    "profiles": [{"x": 40.0}],
}
AS_STAYS = {
    "layout": {
        "kind": "stays",
        "subject": "id",
        "start": "a",
        "stop": "b",
        "source": "source",
        "target": "target",
    },
    "covariates": {"0->1": ["x"]},
}


def arguments(method):
    return set(inspect.signature(METHODS[method].function).parameters)


def calls(method, overrides=()):
    hints = get_type_hints(METHODS[method].function)
    choices = {name: BY_TYPE.get(hints[name]) or BY_NAME.get(name) for name in sorted(arguments(method))}
    choices |= {name: [value] for name, value in dict(overrides).items() if name in choices}
    choices = {name: values for name, values in choices.items() if values}
    return [dict(zip(choices, values)) for values in product(*choices.values())]


def numbers(study, method, options):
    """Those of the tables and of the figures, or the reason for a refusal."""
    try:
        output = sc.analyse(study, method, **options)
    except sc.DataError as error:
        assert "·" not in str(error) and "No column" not in str(error) and "not valid" not in str(error)
        return str(error)
    if method == "flow":  # it counts the rows of the file, which the two files do not share
        return [np.array([output.tables[0].frame().iloc[-1, -1]], float)]
    found = [table.frame().select_dtypes("number").to_numpy().ravel() for table in output.tables]
    if not output.tables:
        found += [
            np.sort(layer.y) for figure in output.figures for layer in figure.layers if hasattr(layer, "y")
        ]
    return found


def assert_same(given, prepared, cell):
    assert not isinstance(given, str) and not isinstance(prepared, str), (cell, given, prepared)
    assert [len(own) for own in given] == [len(own) for own in prepared], cell
    for ours, theirs in zip(given, prepared):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-6, err_msg=str(cell))


@pytest.mark.parametrize("design", DESIGNS)
def test_further_options_refuse_a_design_or_equal_the_prepared_file(design):
    pair = pair_of(design)
    cases = [
        ("model", {"model": {"covariates": BOTH, "smooth": ["x"]}}),
        ("frailty", {"model": {"form": "exponential", "covariates": BOTH, "frailty": "·subject"}}),
        ("competing_regressions", {"covariates": ["x"], "strata": "arm", "cluster": "centre"}),
        *([] if pair.states else [("markov", {"layout": {"events": ["rejection"]}, "chain": {}})]),
    ]
    for method, options in cases:
        given = numbers(pair.given, method, options)
        if (
            refusal := refusal_of(design, "state_diagram" if method == "markov" else method, None)
        ) is not None:
            assert isinstance(given, str) and refusal in given, (method, given)
        else:
            assert_same(given, numbers(pair.prepared, method, options), method)


OWN_FILES = {
    "chain": (visits, AS_VISITS),
    "visits": (visits, {}),
    "histories": (illnesses, {"profiles": [{"x": 1.0}]}),
}
ON_OWN_FILES = [method for method in METHODS if arguments(method) & set(OWN_FILES)]
ON_PATIENTS = [method for method in METHODS if method not in ON_OWN_FILES]


@cache
def pair_of(design):
    return DESIGNS[design](transplants())


# These model the return to dialysis whatever the endpoint, and the file prepared for this design drops it.
WITH_DIALYSIS = set(
    product(["patient_survival"], ["lifetime", "years_lost", "back_test", "lifetime_calibration"])
)


# These only repeat fits that other analyses make under every design.
REFITTING = {
    "baselines",
    "additive_models",
    "multiplicative_models",
    "frailty_laws",
    "selection",
    "univariate",
}


def in_turn(design, method, pairs):
    """Unless SURVCORE_EVERY is set, an analysis's models take turns under the designs."""
    if design == "plain" or EVERY:
        return pairs
    if method in REFITTING and (list(DESIGNS).index(design) + ON_PATIENTS.index(method)) % 3:
        pytest.skip("needs SURVCORE_EVERY")
    return [pairs[(list(DESIGNS).index(design) + ON_PATIENTS.index(method)) % len(pairs)]]


@pytest.mark.parametrize(
    ("design", "method"), [cell for cell in product(DESIGNS, ON_PATIENTS) if cell not in WITH_DIALYSIS]
)
def test_an_analysis_refuses_a_design_or_equals_the_prepared_file(design, method):
    pair = pair_of(design)
    as_stays = pair.states is not None and "layout" in arguments(method)
    theirs = calls(method, pair.options | (AS_STAYS if as_stays else {}))
    for options, prepared_options in in_turn(design, method, list(zip(calls(method), theirs))):
        model = next((name for name, model in MODELS.items() if model == options.get("model")), None)
        given, refusal = numbers(pair.given, method, options), refusal_of(design, method, model)
        if refusal is not None:
            assert isinstance(given, str) and refusal in given, (model, given)
            continue
        assert not isinstance(given, str), (model, given)
        assert_same(
            given, numbers(pair.states if as_stays else pair.prepared, method, prepared_options), options
        )


@cache
def own_pairs(argument):
    return own_column_pairs(OWN_FILES[argument][0]())


@pytest.mark.parametrize("method", ON_OWN_FILES)
def test_an_analysis_with_its_own_columns_takes_a_subgroup_and_refuses_another_clock(method):
    (argument,) = arguments(method) & set(OWN_FILES)
    (pairs, clocks), (options,) = own_pairs(argument), calls(method, OWN_FILES[argument][1])
    for design, pair in pairs.items():
        given = numbers(pair.given, method, options)
        assert not isinstance(given, str), given
        assert_same(given, numbers(pair.prepared, method, options), design)
    for design, study in clocks.items():
        assert "Cohort page" in numbers(study, method, options), design
