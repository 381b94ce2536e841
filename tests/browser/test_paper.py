import io

import docx
import numpy as np
import pptx
import pytest
from PIL import Image

import survcore as sc
from survcore.cohort.simulation import transplant_cohort
from survcore.text import formats


def printed_ratio(fit):
    return formats.interval(fit.coefficients.iloc[0].rename({"ratio": "estimate"}), "ratio")


def test_two_grey_panels_with_their_ratios_go_to_word_and_powerpoint(visit):
    frame = transplant_cohort()
    end = frame[["death_date", "dialysis_date", "last_news"]].min(axis=1)
    frame = frame.assign(
        years=(end - frame["transplant_date"]).dt.days / 365.25,
        cause=np.select([frame["dialysis_date"] == end, frame["death_date"] == end], [2, 1], 0),
        old=(frame["recipient_age"] >= 55) * 1,
    ).assign(death=lambda own: own["cause"] == 1)
    ratios = [
        printed_ratio(sc.cox(frame, time="years", event="death", covariates=["old"])),
        printed_ratio(sc.fine_gray(frame, time="years", cause="cause", of=1, covariates=["old"])),
    ]
    at = sc.kaplan_meier(frame, time="years", event="death", by="old").at([5])
    survival = [formats.interval(row, "percent") for _, row in at.iterrows()]

    user = (
        visit("survival").click("Use the simulated example").choose("Compare by", "Recipient age, in classes")
    )
    for page in ("Survival", "Competing events"):
        user.go(page).click("Edit figure").click("Hazard ratio").click("Add to report")
    user.go("Report").main.locator(".stRadio label").last.click()
    user.settle().click("A panel of the figure before").click("One style for every figure").click("Greyscale")
    for size, millimetres in (("One column (85 mm)", 85), ("Two columns (180 mm)", 180)):
        user.choose("Size of the file", size)
        assert user.main.locator(".printed img").bounding_box()["width"] == pytest.approx(
            millimetres * 96 / 25.4, abs=1
        )
        picture = Image.open(io.BytesIO(user.download("PNG", "Download figure")))
        assert picture.width == pytest.approx(millimetres * 300 / 25.4, abs=1)
        assert np.ptp(np.asarray(picture)[..., :3], axis=-1).max() == 0
        drawn = user.settle().download("SVG", "Download figure").decode()
        assert all(text in drawn for text in (">A<", ">B<", *ratios))

    document = docx.Document(io.BytesIO(user.settle().download("Word document")))
    assert [round(shape.width.mm) for shape in document.inline_shapes] == [180]
    assert any(
        own.text.startswith("Figure 1. (A) Kaplan-Meier") and "2,864 patients" in own.text
        for own in document.paragraphs
    )
    assert set(survival) <= {cell.text for table in document.tables for cell in table._cells}
    deck = pptx.Presentation(io.BytesIO(user.download("PowerPoint slides")))
    assert any(all(text in slide.shapes.title.text for text in survival) for slide in deck.slides)
    tables = [shape.table for slide in deck.slides for shape in slide.shapes if shape.has_table]
    assert set(survival) <= {cell.text for table in tables for cell in table.iter_cells()}
