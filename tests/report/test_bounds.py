"""What a saved analysis may ask for."""

import json
from dataclasses import is_dataclass
from typing import Annotated, get_args, get_origin

import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from survcore.report.saved import Saved, load
from survcore.runtime.options import Bounds, hints_of
from tests.shared import ROOT

# These name something, so their size costs nothing.
LABELS = {"seed", "version", "row", "header_row", "first_year", "figures", "patients", "events"}


def saved(method="kaplan_meier", options=(), **fields):
    report = [{"analysis": {"method": method, "options": dict(options)}}]
    return json.dumps({"format": "survcore-analysis", "version": 2, "report": report} | fields).encode()


def options_in(name, kind, most=None, seen=()):
    """Each option's name, its plain type and its bound, however deep it lies."""
    if get_origin(kind) is Annotated:
        kind, *marks = get_args(kind)
        most = next((mark.most for mark in marks if isinstance(mark, Bounds)), most)
    yield name, kind, most
    if is_dataclass(kind) and kind not in seen:
        for field, hint in hints_of(kind).items():
            yield from options_in(field, hint, None, (*seen, kind))
    for argument in get_args(kind):
        yield from options_in(name, argument, most, seen)


def test_every_count_has_a_bound_that_the_manual_states():
    hints = [("", Saved), *(pair for method in METHODS.values() for pair in method.hints.items())]
    options = [option for pair in hints for option in options_in(*pair)]
    assert {name for name, kind, most in options if kind is int and not most} <= LABELS
    manual = (ROOT / "docs" / "saved-analyses.md").read_text(encoding="utf-8").splitlines()
    for name, most in {(name, most) for name, _, most in options if most}:
        assert any(f"`{name}`" in line and line.endswith(f"| {most:,} |") for line in manual), name


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (saved(options={"by": {"column": "age", "quantiles": 10**9}}), "quantiles"),
        (saved(options={"by": {"column": "age", "quantiles": 1}}), "quantiles"),
        (saved("homogeneity", {"model": {}, "replicates": 10**400}), "replicates"),
        (saved("model", {"model": {"breaks": list(range(5000))}}), "breaks"),
        (saved("model", {"model": {}, "imputation": {"copies": 10**6}}), "copies"),
        (saved(options={"horizon": float("inf")}), "horizon"),
        (saved(house_style={"dpi": 10**5}), "dpi"),
        (saved(models={"a": {"model": {"periods": list(range(101))}}}), "periods"),
        (saved(settings={"recodes": [{"column": "age", "cuts": list(range(101))}]}), "cuts"),
        (saved(choices={"survival/times@years": [1] * 30_000}), "choices"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_too_much_is_refused_on_opening(content, name):
    with pytest.raises(sc.DataError, match=f"was not opened. “{name}”"):
        load(content)


def test_a_column_may_have_the_name_of_an_option():
    options = {"model": {"covariates": ["copies"]}, "profiles": [{"copies": 50_000}]}
    assert load(saved("prediction", options, settings={"steps": {"copies": 1000}})).settings.steps == {
        "copies": 1000
    }
