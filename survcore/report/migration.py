"""Saved analyses of earlier formats, as today's."""

from typing import Any

UNSETTLED = "?"  # in place of an endpoint, until the cohort is there to say which one was chosen


def _without_dropped_splines(value: Any) -> Any:
    """Version 1 ignored the spline of a covariate that had an effect by period or gave the strata."""
    if isinstance(value, list):
        return [_without_dropped_splines(part) for part in value]
    if not isinstance(value, dict):
        return value
    found = {key: _without_dropped_splines(part) for key, part in value.items()}
    if isinstance(found.get("splines"), list) and isinstance(found.get("varying"), list):
        found["varying"] = [column for column in found["varying"] if column != found.get("strata")]
        found["splines"] = [c for c in found["splines"] if c not in (*found["varying"], found.get("strata"))]
    return found


def with_imputation_in_view(plain: dict[str, Any]) -> dict[str, Any]:
    """Move imputation from the pages' choices, where the first files of version 2 keep it, to the study."""
    choices, settings = dict(plain.get("choices", {})), plain.get("settings", {})
    is_on = choices.pop("imputation", False)
    options = {name: choices.pop(f"imputation/{name}", None) for name in ("copies", "seed", "auxiliary")}
    if options["seed"] is not None:
        options["seed"] = abs(int(options["seed"]))
    if is_on:
        imputation = {name: value for name, value in options.items() if value is not None}
        settings = settings | {"view": settings.get("view", {}) | {"imputation": imputation}}
    return plain | {"settings": settings, "choices": choices}


def from_version_1(plain: dict[str, Any]) -> dict[str, Any]:
    """Kept models and figures' edits belonged to no endpoint. They go to the one that was chosen."""
    outcome = plain.get("settings", {}).get("view", {}).get("outcome")
    models = _without_dropped_splines(plain.get("models", {}))
    return plain | {
        "version": 2,
        "report": _without_dropped_splines(plain.get("report", [])),
        "models": {name: {"model": model, "endpoint": outcome} for name, model in models.items()},
        "styles": {UNSETTLED: plain["styles"]} if plain.get("styles") else {},
    }
