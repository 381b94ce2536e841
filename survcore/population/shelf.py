"""The life tables that whoever runs the server has put in a folder. They hold no patient data."""

import os
from pathlib import Path

from survcore.errors import DataError
from survcore.i18n import tr

VARIABLE = "SURVCORE_LIFE_TABLES"


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))


def shelved_names() -> list[str]:
    """Each is a file, or a folder with one file per sex."""
    try:
        return (
            [path.name for path in _visible(Path(os.environ[VARIABLE]))] if os.environ.get(VARIABLE) else []
        )
    except OSError:
        return []


def shelved_files(name: str) -> dict[str, bytes]:
    try:
        path = next(own for own in _visible(Path(os.environ[VARIABLE])) if own.name == name)
        return {own.name: own.read_bytes() for own in (_visible(path) if path.is_dir() else [path])}
    except (OSError, StopIteration):
        raise DataError(
            tr("The server's life table “{name}” cannot be read. Tell whoever runs the server.", name=name)
        ) from None
