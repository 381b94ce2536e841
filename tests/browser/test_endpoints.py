import io

import docx
import pandas as pd

import survcore as sc
from survcore.text import formats
from tests.study.designs import transplants


def at_five_years(frame, time, event):
    return formats.interval(sc.kaplan_meier(frame, time=time, event=event).at([5]).iloc[0], "percent")


def test_a_composite_is_built_by_clicking_and_reported_beside_overall_survival(visit, tmp_path):
    known = transplants()
    frame = known[["id", "x"]].assign(
        years=known["news"], dead=known["death"].notna() * 1, crisis=known["rejection"]
    )
    frame.to_csv(tmp_path / "c.csv", index=False)
    frame = frame.assign(
        first=frame["crisis"].fillna(frame["years"]), any=frame["crisis"].notna() | frame["dead"]
    )

    user = visit().upload(tmp_path / "c.csv").go("Survival").click("Add to report").go("Cohort")
    user.click("Endpoints and other events").type("Add a kind of event", "Rejection")
    user.click("Add an event that has its own time").choose("Time or date of the event", "crisis")
    user.choose("Kind of event", "Rejection").click("New endpoint").type(
        "Name of the endpoint", "Rejection-free survival"
    )
    rows = pd.read_csv(io.BytesIO(user.download("The rows analysed")))
    assert rows["analysed_event"].tolist() == (frame["any"] * 1).tolist()

    user.go("Survival").sees("Rejection-free survival at 5 years").click("Add to report").go("Report")
    text = "\n".join(p.text for p in docx.Document(io.BytesIO(user.download("Word document"))).paragraphs)
    assert f"Overall survival at 5 years (95% CI): {at_five_years(frame, 'years', 'dead')}" in text
    assert f"Rejection-free survival at 5 years (95% CI): {at_five_years(frame, 'first', 'any')}" in text

    user.go("Cohort").click("Cut-off, landmark and time scale").type("Landmark, in years", "1")
    assert "result 2 of the report" not in user.text  # each result keeps its own landmark
    user.click("Use age as the time scale")
    warning = user.main.get_by_text("result 2 of the report")
    assert 0 <= warning.bounding_box()["y"] < 700 and user.main.get_by_text("Landmark, in years").is_visible()
    user.click("Go back to the earlier definition")
    assert "1-year landmark" in user.sidebar and "Time scale: age" not in user.sidebar
