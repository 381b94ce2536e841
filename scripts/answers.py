"""Record what every analysis gives, and list what has changed since a recording.

    python -m scripts.answers record before.json
    python -m scripts.answers compare before.json [ANALYSIS ...]

It runs on the examples, and on divat1 if ../shared is there.
Copied into an older commit, it records that one.
"""

import difflib
import inspect
import json
import re
import sys
from collections.abc import Collection, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import survcore as sc
from survcore.analyses.catalogue import METHODS

DIVAT = Path(__file__).parents[2] / "shared" / "data" / "divat1.csv"
Choices = dict[str, list[Any]]  # by option, or by "analysis.option"


def _transplant_choices(age: str, sex: str, factor: str, centre: str, rejection: str) -> Choices:
    covariates = [age, sex, factor]
    cox, relative = {"covariates": covariates}, {"form": "weibull", "population": "multiplicative"}
    excess = cox | {"form": "esteve", "population": "additive"}
    shaped = [cox | {"splines": [age], "strata": sex}, cox | {"varying": [factor], "periods": [1]}]
    frail = [cox | {"frailty": centre}, cox | {"form": "weibull", "frailty": centre}]
    further = [cox | {"form": "lognormal"}, cox | relative, excess, cox | {"intermediate": rejection}]
    mixtures = ("mixture", "mixture_curves", "mixture_selection", "homogeneity")
    return {
        "by": [{"column": sex}],
        "columns": [covariates],
        "covariate": [age],
        "covariates": [covariates],
        "exposure": [sex],
        "subgroups": [[factor]],
        "frailty": [centre],
        "centre": [centre],
        "replicates": [20],
        "model": [cox],
        "models": [[["small", {"covariates": [age]}], ["large", cox]]],
        "score": [{"model": cox}, {"kind": "fine-gray", "model": cox}],
        "layout": [{"events": [rejection]}],
        "chain": [{}],
        "model.model": [cox, *shaped, *frail, *further, cox | {"interactions": [[sex, factor]]}],
        "level_curves.model": [cox, *shaped, *further],
        "prediction.model": [cox, *further],
        "frailty.model": frail,
        "frailty_laws.model": frail[1:],
        "additive_models.model": [excess],
        "validation.view": ["discrimination", "calibration", "decision", "threshold"],
        "mixture_sex_ratio.model": [{"covariates": {"death": [sex]}, "population": True}],
        **{f"{name}.covariates": [[age, factor]] for name in ("standardised_survival", "subgroups")},
        **{f"treatment_{name}.covariates": [[age, factor]] for name in ("balance", "effect")},
        "treatment_effect.adjustment": ["weighting", "matching", "standardisation"],
        **{f"{name}.model": [{"covariates": {"death": [age]}}] for name in mixtures},
        **{
            f"{name}.model": [cox | relative]
            for name in ("multiplicative_models", "term_tests", "relative_hazard", "sex_ratio")
        },
        **{
            f"{name}.covariates": [{f"·first->{rejection}": [age]}]
            for name in (
                "transition_cox",
                "transition_selection",
                "transition_prediction",
                "semi_markov_stays",
            )
        },
    }


def _cohorts() -> Iterator[tuple[str, Any, Choices, Collection[str]]]:
    """Yield each cohort's name, the cohort, its choices, and the options of the analyses that it serves."""
    example = _transplant_choices("recipient_age", "recipient_sex", "donor_type", "centre", "rejection_date")
    yield "example", sc.open_cohort(example="transplants"), example, ()
    if DIVAT.exists():
        divat = _transplant_choices("age", "sex", "dgf", "year", "rejection_days")
        yield "divat1", sc.open_cohort(DIVAT), divat, ()
    visits: Choices = {
        "layout": [{"kind": "visits", "subject": "patient", "stop": "years", "source": "state"}],
        "chain": [{"covariates": {"1 good->2 impaired": ["donor_age"]}}],
        "visits": [{"subject": "patient", "time": "years", "state": "state"}],
    }
    yield "visits", sc.open_cohort(example="visits"), visits, ("chain", "visits")
    histories = {name: name for name in ("entry", "left", "right", "ill", "time", "dead")}
    illness: Choices = {
        "histories": [histories | {"ill_values": ["1"], "dead_values": ["1"]}],
        "model": [{"covariates": {"0->1": ["exposed"]}}],
    }
    yield "illness", sc.open_cohort(example="illness"), illness, ("histories",)


def _answer(cohort: Any, analysis: str, options: dict[str, Any]) -> dict[str, Any]:
    try:
        output = sc.analyse(cohort, analysis, **options)
    except sc.DataError as error:
        return {"words": [f"refused: {error}"], "numbers": []}
    parts = [output.title, output.sentence, *output.notes, output.method, output.context, output.whom]
    words = [sentence for part in parts for sentence in re.split(r"(?<=\.) (?=[A-Z])", part)]
    words += [f"{table.title} | {' | '.join(row)}" for table in output.tables for row in table.rows[:40]]
    arrays = [table.frame().select_dtypes("number").to_numpy(float).ravel() for table in output.tables]
    arrays += [layer.y for figure in output.figures for layer in figure.layers if hasattr(layer, "y")]
    return {"words": words, "numbers": [float(np.nansum(np.abs(values))) for values in arrays]}


def answers(analyses: Collection[str]) -> dict[str, dict[str, Any]]:
    recorded = {}
    for name, cohort, choices, served in _cohorts():
        for analysis in analyses:
            arguments = list(inspect.signature(METHODS[analysis].function).parameters)[1:]
            has_own_file = {"visits", "histories"} & set(arguments)
            if not set(served) & set(arguments) if served else has_own_file:
                continue
            offered = {
                option: choices.get(f"{analysis}.{option}", choices.get(option)) for option in arguments
            }
            offered = {option: values for option, values in offered.items() if values}
            for place, values in enumerate(product(*offered.values())):
                recorded[f"{name}/{analysis}/{place}"] = _answer(cohort, analysis, dict(zip(offered, values)))
    return recorded


def changes(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    lines = [line for line in difflib.ndiff(before["words"], after["words"]) if line[0] in "+-"]
    same_shape = len(before["numbers"]) == len(after["numbers"])
    if not (same_shape and np.allclose(before["numbers"], after["numbers"], rtol=1e-6)):
        lines.append("! its numbers differ")
    return lines


def main(action: str, path: str, *analyses: str) -> None:
    today = answers(analyses or list(METHODS))
    if action == "record":
        Path(path).write_text(json.dumps(today), encoding="utf-8")
        return
    recorded = json.loads(Path(path).read_text(encoding="utf-8"))
    changed = {case: changes(recorded[case], answer) for case, answer in today.items() if case in recorded}
    for case, lines in changed.items():
        if lines:
            print(case, *lines, sep="\n    ")
    print(f"{sum(map(bool, changed.values()))} of {len(changed)} answers changed")


if __name__ == "__main__":
    main(*sys.argv[1:])
