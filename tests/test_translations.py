"""Every sentence is in the French catalogue, and none bypasses it."""

import ast
import re
from string import Formatter

from babel.messages.pofile import read_po

import survcore as sc
from scripts.update_catalogue import messages, sources
from survcore.text import formats
from survcore.text.i18n import CATALOGUES, retranslate, speaking
from tests.cohorts import patients

with (CATALOGUES / "fr.po").open("rb") as file:
    FRENCH = {entry.id: entry.string for entry in read_po(file) if entry.id}
# Calls whose first argument a user reads.
SHOWN = {
    "DataError",
    "Table",
    "Output",
    "Axis",
    "words",
    "counts",
    "figures",
    "ranges",
    "title",
    "subheader",
    "button",
    "expander",
    "popover",
    "toggle",
    "paragraph",
    "pick",
    "pick_many",
    "switch",
    "tick",
    "write",
    "number",
    "numbers",
    "download",
    "upload",
}
UNIVERSAL = {"AIC", "Survcore", "Excel", "Word", "Language", "log(−log S)"}


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name}


def test_every_message_is_translated_with_the_same_fields():
    assert set(messages()) == set(FRENCH), "run python scripts/update_catalogue.py"
    assert not [
        english for english, french in FRENCH.items() if not french or fields(english) != fields(french)
    ]


def test_no_text_is_shown_without_translation():
    bare = [
        (path.name, node.args[0].value)
        for path in sources()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", getattr(node.func, "id", "")) in SHOWN
        and node.args
        if isinstance(node.args[0], ast.Constant) and isinstance(node.args[0].value, str)
        if re.search("[a-z]{2}", node.args[0].value) and node.args[0].value not in UNIVERSAL
    ]
    assert not bare


def test_a_stored_note_can_be_read_in_french():
    note = sc.kaplan_meier(
        patients(1500).assign(t=lambda d: d["t"].where(d["id"] < 100)), time="t", event="e"
    ).notes[0]
    with speaking("fr"):
        assert retranslate(note).startswith("Lignes écartées") and "1\u202f400" in retranslate(note)
        assert formats.interval({"estimate": 1.5, "lower": 1.25, "upper": 2}, "ratio") == "1,50 (1,25 à 2,00)"
