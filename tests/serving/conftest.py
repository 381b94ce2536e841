from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.browser.driver import serve

PLANTED = {"PYTHONPATH": str(Path(__file__).parent / "planted"), "SURVCORE_ALLOWED_HOSTS": ""}


@contextmanager
def planted_server(folder, **options):
    log = folder / "log"
    with log.open("w") as file, serve(environment=PLANTED, log=file, **options) as (address, process):
        yield SimpleNamespace(port=int(address.rpartition(":")[2]), log=log.read_text, process=process)
    assert "network call" not in log.read_text() and "Dupont" not in log.read_text(), log.read_text()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with planted_server(tmp_path_factory.mktemp("server")) as found:
        yield found
    assert found.process.returncode == 0
