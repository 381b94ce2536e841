"""What can be put on a figure, forest plots and panels."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from PIL import Image

import survcore as sc
from survcore.figures import files, fonts
from survcore.figures.description import Line, Style
from survcore.figures.layout import lay_out
from survcore.figures.panels import lay_out_together, share_legend
from survcore.figures.places import free_corner, inset_box
from survcore.figures.screen import plotly_figure
from survcore.text import formats
from tests.analyses.test_explore import cohort
from tests.analyses.test_readable import opened
from tests.figures.collisions import collisions

ONE = {"time": "years", "event": "death"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return opened(cohort(), tmp_path_factory.mktemp("cohort"), readable=True)


@pytest.fixture(scope="module")
def curves(study):
    return sc.analyse(study, "kaplan_meier", by={"column": "dgf"}).plot()


def test_the_facts_are_the_estimators_in_the_users_words(curves):
    style = Style(
        facts=("ratio", "p", "medians", "at"), at_time=2, labels={"dgf = 1": "Delayed"}, legend_title="Typed"
    )
    said, data = "\n".join(lay_out(curves, style).facts), cohort()
    ratio = sc.cox(data, **ONE, covariates=["dgf"]).coefficients.iloc[0].rename({"ratio": "estimate"})
    curve = sc.kaplan_meier(data, **ONE, by="dgf")
    assert f"Delayed vs dgf = 0: {formats.interval(ratio, 'ratio')}" in said
    assert formats.p_phrase(sc.logrank(data, **ONE, by="dgf").p) in said
    assert f"Delayed: {formats.interval(curve.median().iloc[1], 'fixed')}" in said
    at = curve.at([2]).iloc[1]
    assert f"Delayed: {formats.interval(at, 'percent')}" in said
    turned = {"estimate": 1 - at["estimate"], "lower": 1 - at["upper"], "upper": 1 - at["lower"]}
    assert formats.interval(turned, "percent") in lay_out(curves, replace(style, complement=True)).facts[-1]
    assert "not estimable" in lay_out(curves, replace(style, at_time=50)).facts[-1]


def test_cumulative_counts_by_hand(tmp_path):
    data = pd.DataFrame(
        {"years": [1.0, 2, 2, 3, 4, 5], "status": ["dead", "alive", "dialysis", "dead", "alive", "dead"]}
    )
    style, study = Style(ended=("events", "censored"), x_ticks=(0, 2, 3.5)), opened(data, tmp_path)
    for method, expected in (
        ("kaplan_meier", ["652", "012", "022"]),
        ("cumulative_incidence", ["652", "012", "011", "011"]),
    ):
        rows = lay_out(sc.analyse(study, method).plot(), style).at_risk
        assert ["".join(counts) for _, _, counts in rows if counts] == expected


def test_one_minus_survival_turns_the_bands_and_is_named_for_what_it_is(curves):
    plain, turned = lay_out(curves, Style()), lay_out(curves, Style(complement=True))
    assert turned.y.axis.label == "Cumulative incidence: death"
    assert np.nanmax(turned.figure.layers[0].upper) == pytest.approx(
        1 - np.nanmin(plain.figure.layers[0].lower)
    )
    assert sc.analyse(sc.open_cohort(), "kaplan_meier").plot().y.complement.startswith("1 − ")


def test_order_and_colours_reach_the_legend_and_the_rows_at_risk(curves):
    layout = lay_out(curves, Style(order=("dgf = 1",), colours={"dgf = 1": "#112233", "dgf = 0": "red; x"}))
    assert [own.label for own in layout.entries] == ["dgf = 1", "dgf = 0"]
    assert [row[:2] for row in layout.at_risk[1:]] == [("dgf = 1", "#112233"), ("dgf = 0", "#0072B2")]


def test_grey_bands_have_their_own_patterns(curves):
    layout = lay_out(curves, Style(greyscale=True))
    assert len({layout.hatch(own) for own in layout.figure.layers if isinstance(own, Line)} - {""}) == 2


def test_nothing_is_written_or_inset_over_a_curve(curves):
    assert inset_box(lay_out(curves, Style(inset=True))) is None
    assert free_corner(lay_out(curves, Style()), 0.9, 0.5) is None
    high = lay_out(sc.analyse(sc.open_cohort(), "kaplan_meier").plot(), Style(inset=True))
    box = inset_box(high)
    assert box.bottom + box.height < np.nanmin(high.figure.layers[0].lower) and high.zoomed.low > 0.6
    go.Figure(plotly_figure(high.figure, Style(inset=True, greyscale=True, legend="ends")))


def test_a_forest_has_headings_references_and_the_patients_of_the_fit(study):
    figure, known = (
        sc.analyse(study, "model", model={"covariates": ["ward", "urea"]}).plot(),
        cohort().dropna(),
    )
    assert figure.y.categories[:4] == ("ward", "A", "B", "C") and figure.headings == (0, 4)
    patients, events, ratios, _ = (column.cells for column in figure.columns)
    by_ward = known.groupby("ward")["death"]
    assert patients == ("", *map(str, by_ward.size()), str(len(known)))
    assert events == ("", *map(str, by_ward.sum()), str(known["death"].sum()))
    assert ratios[:2] == ("", "Reference")


def test_panels_share_what_agrees_and_keep_their_width(study, curves):
    other = sc.analyse(study, "nelson_aalen", by={"column": "dgf"}).plot()
    short = replace(curves, x=replace(curves.x, high=5))
    first, second = lay_out_together([(short, Style()), (other, Style())])
    assert (
        first.x.high == second.x.high > 5 and first.y.high != second.y.high and share_legend([first, second])
    )
    assert lay_out_together([(short, Style(x_high=3)), (other, Style())])[0].x.high == 3
    forest = sc.analyse(study, "model", model={"covariates": ["ward"]}).plot()
    assert not share_legend(lay_out_together([(curves, Style()), (forest, Style())]))
    for size, millimetres in (("85-mm", 85), ("180-mm", 180)):
        panels = [(own, Style(size=size, dpi=254, facts=("ratio",))) for own in (curves, forest, other) * 2]
        assert collisions(panels) == []
        assert Image.open(io.BytesIO(files.render_panels(panels, "png"))).width == pytest.approx(
            10 * millimetres, abs=1
        )
        assert all(f">{letter}<" in files.render_panels(panels, "svg").decode() for letter in "AF")


def test_a_file_uses_the_font_that_stands_for_the_one_asked(curves):
    for font in fonts.FONTS:
        assert f"'{fonts.family_of(font)}'" in files.render(curves, Style(font=font), "svg").decode()
