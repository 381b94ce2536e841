import io

import docx
import pandas as pd

import survcore as sc
from survcore.text import formats
from tests.browser.walk import out_of_sight
from tests.shared import SHARED, needs_shared


@needs_shared
def test_divat2_from_its_upload_to_a_word_report(visit):
    path = SHARED / "data" / "divat2.csv"
    asked = {"exposure": "ecd", "covariates": ["age", "hla", "retransplant"], "target": "overlap"}
    fit = sc.treatment_effect(pd.read_csv(path), time="years", event="failure", **asked)
    ratio = formats.interval(fit.hazard_ratio.iloc[0].rename({"ratio": "estimate"}), "ratio")

    user = visit().upload(path).go("Two groups").sees("The groups can be compared")
    assert user.value("Exposure: the two groups") == "ecd"
    user.choose("The answer is for", "Everyone").sees("cannot be made alike")
    user.click("Answer for those who could have had either").sees("The groups can be compared")
    for view, words in (
        ("1. Are the groups alike?", "could have had either"),
        ("2. How do they differ?", ratio),
        ("3. In every subgroup?", "differs between these subgroups"),
    ):
        assert out_of_sight(user.click(view).sees(words)) == []
        user.click("Add to report")
    user.choose("Control group", "1")
    document = docx.Document(io.BytesIO(user.go("Report").download("Word document")))
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert (
        all(
            words in text
            for words in (ratio, "(ATO)", "sandwich variances", "Rosenbaum", "Holm", "after seeing the data")
        )
        and len(document.inline_shapes) >= 3
    )
