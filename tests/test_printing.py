"""Results and messages on a terminal that lacks some of their characters."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pytest

import survcore as sc
from survcore.cli import main
from survcore.text.i18n import speaking
from survcore.text.printing import printable
from tests.cohorts import patients

narrow = pytest.mark.parametrize("encoding", ["cp1252", "cp850", "ascii"])


def terminal(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


def printed(value, encoding):
    with redirect_stdout(terminal(encoding)) as stream:
        print(value, [value])
    return stream.buffer.getvalue().decode(encoding)


@pytest.fixture(scope="module", params=["en", "fr"])
def results(request):
    data = patients().assign(group=lambda d: d["sex"].map({d["sex"].iloc[0]: "≥ 60"}).fillna("< 60"))
    with speaking(request.param):
        output = sc.analyse(sc.open_cohort(), "kaplan_meier", by={"column": "recipient_age", "cuts": [60]})
        curve = sc.kaplan_meier(data, time="t", event="e", by="group")
        table = output.tables[0]
        return [output, table, table.columns[0], output.plot(), curve, sc.LifeTable([0], [0], [0], "≥ 1990")]


@narrow
def test_results_print_anywhere_and_lose_nothing_in_utf8(results, encoding):
    for result in results:
        assert ">=" in printed(result, encoding)
        assert "≥" in printed(result, "utf-8")


def test_only_the_characters_that_are_lacking_change():
    text = "“Âge” ≥ −1\u202f000 治"
    assert printable(text, terminal("cp1252")) == "“Âge” >= -1 000 \\u6cbb"
    assert printable(text, terminal("ascii")) == '"Age" >= -1 000 \\u6cbb'


@narrow
@pytest.mark.parametrize("language", ["en", "fr"])
def test_the_commands_messages_print_anywhere(encoding, language):
    with redirect_stdout(terminal(encoding)) as stream, redirect_stderr(stream):
        assert main(["report", "--example", "--language", language, "-o", "report.≥"]) == 2
        for command in (["--help"], ["report", "--help"]):
            with pytest.raises(SystemExit, match="0"):
                main(command)
    assert b">=" in stream.buffer.getvalue() and b"--allowed-hosts" in stream.buffer.getvalue()
