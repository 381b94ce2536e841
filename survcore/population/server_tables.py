"""The life tables that whoever runs the server has put in a folder."""

import os
from functools import lru_cache
from pathlib import Path

from survcore.io.reading import EXTENSIONS, extension_of, file_bytes
from survcore.population.downloads import Download
from survcore.runtime.hosting import LIFE_TABLES
from survcore.text.errors import DataError
from survcore.text.i18n import tr

TABLE_EXTENSIONS = (*EXTENSIONS, "gz")


def _visible(folder: Path) -> list[Path]:
    try:
        # Excel leaves a ~$ file beside a workbook that is open.
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError:
        return []


def server_tables() -> dict[str, list[Path]]:
    """By name, the files of each table: one file, or those of a subfolder."""
    folder = os.environ.get(LIFE_TABLES)
    tables = {}
    for entry in _visible(Path(folder)) if folder else []:
        paths = _visible(entry) if os.path.isdir(entry) else [entry]
        if files := [path for path in paths if extension_of(path.name) in TABLE_EXTENSIONS]:
            tables[entry.name] = files
    return tables


@lru_cache(maxsize=2)  # shared by all users, since a life table holds no patient
def _read(stamped: tuple[tuple[Path, int], ...]) -> Download:
    return Download.read({path.name: file_bytes(path) for path, _ in stamped})


def read_server_table(name: str) -> Download:
    try:
        return _read(tuple((path, path.stat().st_mtime_ns) for path in server_tables()[name]))
    except (KeyError, OSError):  # whose message would show the server's path
        raise DataError(tr("The file is gone, or Survcore may not read it.")) from None
