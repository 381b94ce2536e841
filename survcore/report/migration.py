"""Saved analyses of earlier formats, as today's."""

from typing import Any

from survcore.cohort.settings import UNKNOWN_FILE

UNSETTLED = "?"  # in place of an endpoint, until the cohort is there to say which one was chosen


def _without_dropped_splines(value: Any) -> Any:
    """Version 1 ignored the spline of a covariate that had an effect by period or gave the strata."""
    if isinstance(value, list):
        return [_without_dropped_splines(part) for part in value]
    if not isinstance(value, dict):
        return value
    plain = {key: _without_dropped_splines(part) for key, part in value.items()}
    if isinstance(plain.get("splines"), list) and isinstance(plain.get("varying"), list):
        plain["varying"] = [column for column in plain["varying"] if column != plain.get("strata")]
        plain["splines"] = [c for c in plain["splines"] if c not in (*plain["varying"], plain.get("strata"))]
    return plain


def _with_imputation_in_view(plain: dict[str, Any]) -> dict[str, Any]:
    """Move imputation from the pages' choices, where version 2 keeps it, to the study."""
    choices, settings = dict(plain.get("choices", {})), plain.get("settings", {})
    is_on = choices.pop("imputation", False)
    options = {name: choices.pop(f"imputation/{name}", None) for name in ("copies", "seed", "auxiliary")}
    if options["seed"] is not None:
        options["seed"] = abs(int(options["seed"]))
    if is_on:
        imputation = {name: value for name, value in options.items() if value is not None}
        settings = settings | {"view": settings.get("view", {}) | {"imputation": imputation}}
    return plain | {"settings": settings, "choices": choices}


def _with_rows_in_doubt(plain: dict[str, Any]) -> dict[str, Any]:
    """Corrections named a row by its number, and nothing said in which file."""
    settings = plain.get("settings", {})
    corrections = [
        correction if correction.get("row") is None else correction | {"anchor": {"file": UNKNOWN_FILE}}
        for correction in settings.get("corrections", [])
    ]
    return plain | {"settings": settings | {"corrections": corrections}}


def _from_version_1(plain: dict[str, Any]) -> dict[str, Any]:
    """Kept models and figures' edits belonged to no endpoint. They go to the one that was chosen."""
    outcome = plain.get("settings", {}).get("view", {}).get("outcome")
    models = _without_dropped_splines(plain.get("models", {}))
    return plain | {
        "version": 2,
        "report": _without_dropped_splines(plain.get("report", [])),
        "models": {name: {"model": model, "endpoint": outcome} for name, model in models.items()},
        "styles": {UNSETTLED: plain["styles"]} if plain.get("styles") else {},
    }


def _from_version_2(plain: dict[str, Any]) -> dict[str, Any]:
    """Results and kept models had no landmark of their own. They take that of the settings."""
    landmark = {"landmark": plain.get("settings", {}).get("roles", {}).get("landmark") or 0.0}
    return _with_imputation_in_view(_with_rows_in_doubt(plain)) | {
        "version": 3,
        "report": [item | landmark for item in plain.get("report", [])],
        "models": {name: kept | landmark for name, kept in plain.get("models", {}).items()},
    }


def migrated(plain: dict[str, Any]) -> dict[str, Any]:
    if plain["version"] < 2:
        plain = _from_version_1(plain)
    return _from_version_2(plain) if plain["version"] < 3 else plain
