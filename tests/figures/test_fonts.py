import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from pypdf import PdfReader

from survcore.figures import fonts
from survcore.figures.description import AtRisk, Axis, Description, Line, Style, TextColumn
from survcore.figures.files import render
from tests.shared import ROOT

RARE = "\U0010ab01"  # of private use, so that no real font has it


def figure(label):
    return Description(
        (Line(np.arange(2.0), np.arange(2.0), label),),
        Axis("Time"),
        Axis("Survival"),
        at_risk=(AtRisk(label, 0, np.ones_like),),
        columns=(TextColumn("", (label,)),),
    )


@pytest.fixture
def rare_font(tmp_path, monkeypatch):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "rare"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(RARE): "rare"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Rare", "styleName": "Regular", "psName": "Rare-Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path := str(tmp_path / "rare.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._installed.cache_clear()
    yield
    fonts._installed.cache_clear()


def test_an_installed_font_supplies_the_missing_glyphs(rare_font):
    assert fonts.undrawable(figure(f"a {RARE}"), Style()) == []
    page = PdfReader(io.BytesIO(render(figure(f"a {RARE}"), Style(), "pdf"))).pages[0]
    used = " ".join(font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values())
    assert "Rare" in used and "LastResort" not in used


def test_labels_that_no_font_has_are_named_as_the_user_edited_them():
    assert fonts.undrawable(figure(RARE), Style()) == [RARE]
    assert fonts.undrawable(figure("a"), Style(labels={"a": f"b{RARE}"}, title="✓")) == [f"b{RARE}"]


def test_usual_alphabets_need_no_matplotlib():
    code = (
        "import sys; from survcore.figures.description import *; from survcore.figures.fonts import *; "
        "assert not undrawable(Description((), Axis('Décès ≥ 5 – µ'), Axis('Δέλτα Жив')), Style()); "
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_a_control_character_leaves_the_svg_valid():
    assert "a b c" in "".join(
        ElementTree.fromstring(render(figure("a\x1bb\x01c"), Style(), "svg")).itertext()
    )
