"""The reference cohorts beside the checkout, and those of R, where these are at hand."""

import io
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference cohorts are not here")


@cache
def _r_csv(name):
    command = ["Rscript", "-e", f"write.csv(survival::{name}, row.names = FALSE)"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def r_data(name):
    """A data set of R's survival package."""
    return pd.read_csv(io.StringIO(_r_csv(name)))
