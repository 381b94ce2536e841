"""Dates that were stored as the instant, in UTC, of their local midnight."""

import numpy as np
import pandas as pd

from survcore.runtime.arrays import Array
from survcore.text.i18n import tr

_DAY, _HOUR = 86_400, 3600


def in_zone(instants: pd.Series, zone: str) -> pd.Series | None:
    """Return the local times, or None if the zone is not known on this machine."""
    try:
        return instants.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    except (KeyError, ValueError, OSError):
        return None


def clocks_of(instants: Array) -> Array:
    """Return the distinct times of day, in seconds."""
    return np.unique(instants[~np.isnat(instants)].astype("datetime64[s]").astype(np.int64) % _DAY)


def local_midnights(name: str, instants: Array) -> tuple[Array, str] | None:
    """Return the dates that were meant and a note, if the instants are all midnights somewhere else."""
    clocks = clocks_of(instants)
    # Local midnights all fall at one time of day, or at two with summer time.
    if not clocks.any() or len(clocks) > 3 or np.any(clocks % 900):
        return None
    # Midnight in New Zealand is about noon of the day before, and only its summer time tells it from a noon.
    local = in_zone(pd.Series(instants), "Pacific/Auckland")
    if local is not None and not clocks_of(local.to_numpy()).any():
        note = tr("Column “{column}”: its times in UTC are read as midnights in New Zealand.", column=name)
        return local.to_numpy("datetime64[s]"), note
    if np.ptp(np.where(clocks > _DAY / 2, clocks - _DAY, clocks)) > 2 * _HOUR or _DAY // 2 in clocks:
        return None
    nearest = (instants + np.timedelta64(_DAY // 2, "s")).astype("datetime64[D]").astype("datetime64[s]")
    return nearest, tr("Column “{column}”: its times in UTC are read as local midnights.", column=name)
