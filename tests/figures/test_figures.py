import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from survcore.figures import files
from survcore.figures.description import AtRisk, Axis, Line, Points, Style
from survcore.figures.figure import Figure
from survcore.figures.layout import lay_out
from survcore.figures.screen import plotly_figure
from tests.figures.collisions import collisions

TIMES = np.linspace(0, 10, 50)
NAMES = [f"Créteil–Besançon, hôpital universitaire n° {i}" for i in range(11)] + ["_<b>$x$</b> & co"]
CROWDED = Figure(
    tuple(Line(TIMES, np.exp(-TIMES * i / 40), name, i, step=True) for i, name in enumerate(NAMES)),
    Axis("Time (years)", 0, 10),
    Axis("Survival", 0, 1.02, percent=True),
    title="Survie après la greffe, selon le centre où elle a eu lieu",
    at_risk=tuple(AtRisk(name, i, lambda ticks: 1000 - 10 * ticks) for i, name in enumerate(NAMES)),
)


@pytest.mark.parametrize(
    ("size", "legend"), list(itertools.product(["85-mm", "180-mm", "slide"], ["top", "right", "ends"]))
)
def test_twelve_long_labels_neither_clip_nor_overlap(size, legend):
    assert collisions([(CROWDED, Style(size=size, legend=legend))]) == []


def test_files_hold_real_text_at_the_asked_size():
    assert (
        "Créteil–Besançon"
        in PdfReader(io.BytesIO(files.render(CROWDED, Style(), "pdf"))).pages[0].extract_text()
    )
    assert "_&lt;b&gt;$x$&lt;/b&gt; &amp; co" in files.render(CROWDED, Style(), "svg").decode()
    for extension, dpi in (("png", 300), ("tiff", 600)):
        image = Image.open(io.BytesIO(files.render(CROWDED, Style(size="one-column", dpi=dpi), extension)))
        assert (image.width, round(image.info["dpi"][0])) == (3.5 * dpi, dpi)


def test_the_at_risk_table_follows_edited_ticks_on_screen_and_in_files():
    style = Style(x_high=6, x_step=3, labels={NAMES[0]: "Renamed"})
    assert lay_out(CROWDED, style).at_risk[1] == ("Renamed", "#0072B2", ["1,000", "970", "940"])
    drawn = plotly_figure(CROWDED, style)
    axis, first = drawn["layout"]["yaxis2"], next(trace for trace in drawn["data"] if "text" in trace)
    assert (list(first["x"]), first["text"]) == ([0, 3, 6], ["1,000", "970", "940"])
    assert ">Renamed<" in axis["ticktext"][axis["tickvals"].index(first["y"][0])]
    assert ">970<" in files.render(CROWDED, style, "svg").decode()
    assert not any("<b>$" in text for text in axis["ticktext"])


def test_greyscale_has_no_colour_and_tells_twelve_groups_apart():
    layout = lay_out(CROWDED, Style(greyscale=True))
    assert len({(layout.colour(line.colour), layout.dashes(line)) for line in CROWDED.layers}) == 12
    pixels = np.asarray(Image.open(io.BytesIO(files.render(CROWDED, Style(greyscale=True, dpi=60), "png"))))
    assert np.ptp(pixels[..., :3], axis=-1).max() == 0


def test_a_million_steps_are_thinned_without_visible_change():
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 1_000_000))
    heights = np.exp(-times / 5) - 0.1 * (times > 5)
    thinned = lay_out(replace(CROWDED, layers=(Line(times, heights, step=True),)), Style()).figure.layers[0]
    assert len(thinned.x) < 10_000
    assert np.abs(np.interp(times, thinned.x, thinned.y) - heights)[np.abs(times - 5) > 0.005].max() < 0.002


def test_censoring_marks_are_one_path_centred_on_the_curve():
    marks = Points(np.array([2.0, 7.5]), np.array([0.9, 0.4]), marker="tick")
    (shape,) = plotly_figure(replace(CROWDED, layers=(marks,)), Style())["layout"]["shapes"]
    x, low, high = np.array(re.findall(r"M(.+?),(.+?)V([^M]+)", shape["path"]), float).T
    assert (x.tolist(), (low + high) / 2) == ([2.0, 7.5], pytest.approx([0.9, 0.4]))
    assert (high - low).max() < 0.03


def test_a_flat_stretch_keeps_its_ends_and_a_gap_stays_a_gap():
    times = np.linspace(0, 10, 1001)
    heights = np.select([times < 4, times < 6, times < 8], [1.0, 0.0, np.nan], 0.5)
    thinned = lay_out(replace(CROWDED, layers=(Line(times, heights),)), Style()).figure.layers[0]
    assert thinned.x.tolist() == pytest.approx([0, 3.99, 4, 5.99, 6, 7.99, 8, 10])
    assert np.isnan(thinned.y).tolist() == [False] * 4 + [True] * 2 + [False] * 2
