"""The longest repetitions of a test run only with SURVCORE_EVERY, to keep CI short."""

import os

import pytest

EVERY = bool(os.environ.get("SURVCORE_EVERY"))


def further(*values):
    return pytest.param(*values, marks=pytest.mark.skipif(not EVERY, reason="needs SURVCORE_EVERY"))
