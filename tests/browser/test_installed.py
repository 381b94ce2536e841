"""The wheel, away from the checkout, where nothing can be written."""

import os
import subprocess
import sys
import zipfile

from tests.browser.driver import ROOT, serve

# Records every file opened for writing, and refuses it as a read-only disk would. Root ignores permissions.
READ_ONLY = """
import os, sys

def refuse(event, arguments):
    named = event == "open" and isinstance(arguments[0], (str, bytes, os.PathLike))
    writing = named and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writing or event == "os.mkdir") and os.fsdecode(arguments[0]).startswith(os.environ["LOCKED"]):
        raise PermissionError(30, "Read-only file system")
    if event == "tempfile.mkstemp" or (writing and arguments[2] & os.O_TMPFILE == os.O_TMPFILE):
        print("temporary file", arguments[0], flush=True)

sys.addaudithook(refuse)
"""


def test_an_installed_read_only_copy_serves_everything_and_spools_no_upload(visit, registry, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    locked = tmp_path / "locked"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(locked)
    (locked / "sitecustomize.py").write_text(READ_ONLY)
    registry[1][["age", "sex", "year", "years", "death"]].sample(60_000, replace=True, random_state=0).to_csv(
        tmp_path / "large.csv", index=False
    )
    environment = {
        "PYTHONPATH": str(locked),
        "LOCKED": str(locked),
        "HOME": str(locked / "home"),
        "XDG_CACHE_HOME": str(locked / "cache"),
        "NUMBA_CACHE_DIR": "",
    }
    with (
        (tmp_path / "log").open("w") as log,
        serve(folder=tmp_path, environment=environment, log=log) as (address, _),
    ):
        user = (
            visit(server=address)
            .upload(tmp_path / "large.csv")
            .go("Versus population")
            .sees("Standardised mortality ratio")
        )
        assert user.download("PNG", "Download figure").startswith(b"\x89PNG")
        assert (
            user.page.get_by_test_id("stSidebar").evaluate("bar => getComputedStyle(bar).backgroundColor")
            == "rgb(241, 244, 247)"
        )
    assert os.path.getsize(tmp_path / "large.csv") > 2**20
    assert not [
        line
        for line in (tmp_path / "log").read_text().splitlines()
        if line.startswith("temporary file") or "File " in line
    ]
    assert not list(locked.rglob("*.nbi"))
