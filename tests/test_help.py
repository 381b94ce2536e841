"""What `help()` and an editor show of the public names."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from typing import Any, get_args, get_origin, get_type_hints

import pandas as pd
import pytest

import survcore as sc
from survcore.engine.results import Curve, Fit
from survcore.runtime.lazy import lazy
from tests.shared import ROOT

NAMES = [name for name in sc.__all__ if name != "__version__"]
CALLED = [name for name in NAMES if name != "DataError"]
FUNCTIONS = [name for name in NAMES if inspect.isfunction(getattr(sc, name))]


def section(name, title):
    found = re.search(rf"^{title}:\n(.*?)(?=^\S|\Z)", inspect.getdoc(getattr(sc, name)), re.S | re.M)
    assert found, f"{name} has no {title}"
    return found[1]


def results_of(name):
    returned = get_type_hints(getattr(sc, name))["return"]
    origin = get_origin(returned)
    return [origin] if hasattr(origin, "__dataclass_fields__") else get_args(returned) or [returned]


@pytest.mark.parametrize("name", NAMES)
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(section(name, "Example"), {"sc": sc, "pd": pd}, name, None, 0)
    assert any(name in step.source + step.want for step in test.examples)
    assert test.examples[-1].want
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(
        test, out=report.append
    )
    assert not report, "".join(report)


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_and_the_result_are_described(name):
    described = re.findall(r"^    \**(\w+): \S", section(name, "Args"), re.M)
    assert described == list(inspect.signature(getattr(sc, name)).parameters)
    assert section(name, "Returns").strip()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_result_has_its_own_type_with_what_is_promised(name):
    results = results_of(name)
    assert not {Any, object, Curve, Fit} & set(results)
    offered = {own for kind in results for own in (*dir(kind), *getattr(kind, "__dataclass_fields__", ()))}
    assert set(re.findall(r"`\.(\w+)", section(name, "Returns"))) <= offered


def test_the_methods_of_results_are_described_and_typed():
    # A cohort's members are internal, but for those that `open_cohort` names.
    kinds = {kind for name in FUNCTIONS if name != "open_cohort" for kind in results_of(name)}
    members = [
        (kind, name, member)
        for kind in (kinds - {pd.DataFrame}) | {sc.LifeTable}
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property | lazy))
    ]
    assert len(members) > 100
    assert not [f"{kind.__name__}.{name}" for kind, name, member in members if not inspect.getdoc(member)]
    for kind, name, member in members:
        function = getattr(member, "fget", None) or getattr(member, "_compute", member)
        assert function.__annotations__["return"] is not Any, (kind, name)


TYPES = {
    "data": "DataFrame",
    "fit": "CoxFit",
    "fit.coefficients": "DataFrame",
    "fit.concordance": "float",
    "fit.plot()": "Figure",
    "sc.kaplan_meier(data, time='t', event='e').at([1])": "DataFrame",
    "sc.pool([fit, fit])": "PooledFit",
    "sc.impute(data, columns=['x'], time='t', event='e')": "Imputed",
    "sc.score_performance(data, time='t', risk='x', at=1).measures": "DataFrame",
    "sc.select_covariates(sc.cox, data, covariates=['x']).fits[1]": "CoxFit",
    "sc.relative_survival(data, time='t', event='e', population=france)": "RelativeCurve",
    "sc.relative_survival(data, time='t', event='e', population=france, breaks=[0, 1])": "RelativeTable",
    "sc.analyse(sc.open_cohort(), 'flow').tables[0].frame()": "DataFrame",
}


def test_a_strict_type_checker_knows_every_name(tmp_path):
    lines = [
        "import survcore as sc",
        f"from survcore import {', '.join(sc.__all__)}",
        "data = sc.example()",
        "fit = sc.cox(data, time='t', event='e')",
        "france = sc.Population(sc.LifeTable.builtin('france'), 'age', 'sex', 'year')",
        *(f"reveal_type({expression})" for expression in TYPES),
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    (tmp_path / "pandas.pyi").write_text("class DataFrame: ...\nclass Series: ...\n")  # for pandas-stubs
    # On PYTHONPATH it counts as installed, so mypy reads it only if it has py.typed.
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "user.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert re.findall(r'Revealed type is "(?:\w+\.)*(.*)"', checked.stdout) == list(TYPES.values())
