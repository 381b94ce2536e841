"""A small registry's yearly extracts, and a user who works on them without a browser."""

import io
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from pages.session.findings import result_of, saved_file
from pages.session.workspace import Workspace
from survcore.analyses.registry import Analysis
from survcore.cohort.settings import Computed, Condition, Criterion, Recode
from survcore.cohort.sources import Source
from survcore.models.regression import Model
from survcore.report.items import study_of, tied_to
from survcore.report.saved import Item, Kept, load
from survcore.text.errors import DataError


@cache
def extract(year):
    """The registry as it stood at the end of a year."""
    random, size, end = np.random.default_rng(3), 160, pd.Timestamp(year, 12, 31)
    grafted = pd.Timestamp(2008, 1, 1) + pd.to_timedelta(np.sort(random.integers(0, 6000, size)), "D")
    died = grafted + pd.to_timedelta(random.exponential(4000, size).round() + 1, "D")
    frame = pd.DataFrame(
        {
            "Patient ID": [f"P{number:04d}" for number in range(size)],
            "Transplant date": grafted,
            "Status": np.where(died <= end, "dead", "alive"),
            "Last news": died.where(died <= end, end),
            "Sex": random.choice(["F", "M"], size),
            "Donor type": random.choice(["deceased", "living"], size),
            "Diabetes": random.choice([1, 2], size),
            "Weight (kg)": random.normal(75, 12, size).round(1),
            "Height (cm)": random.normal(170, 9, size).round(1),
        }
    )
    return frame[grafted < end]


def csv(frame, name="extract.csv"):
    return Source(name, frame.to_csv(index=False).encode())


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return Source("extract.xlsx", content.getvalue())


class Session:
    """Each action is followed by what the shell does around a page."""

    def __init__(self, source=None):
        self.work = Workspace()
        self.draw()
        if source is not None:
            self.upload(source)

    def draw(self):
        work = self.work
        work.history.record(work.state(), "cohort")
        if work.source is not None:
            with suppress(DataError):
                work.reading()
        work.history.settle(work.state())
        return self

    def upload(self, source):
        self.work.open(source)
        return self.draw()

    def accept(self, removing=False):
        self.work.accept_arrival(removing)
        return self.draw()

    def edit(self, **settings):
        self.work.settings = replace(self.work.settings, **settings)
        return self.draw()

    def add(self, method, **options):
        self.work.report.append(tied_to(Item(Analysis(method, options)), self.work.study()))
        return self.draw()

    def travel(self, back=True):
        self.work.travel(back)
        return self.draw()

    def result(self, item, study=None):
        return result_of(self.work, item, study or study_of(item, self.work.study()))

    def save(self):
        return saved_file(self.work, self.work.saved())

    def restore(self, content):
        self.work.restore(load(content))
        return self.draw()


BMI = Computed("BMI", "bmi", ("Height (cm)", "Weight (kg)"), "cm")
MODEL = Model(covariates=("Sex", "Donor type", "Diabetes", "BMI"))


def analysed(source=None):
    """A session with a formula, a criterion, a recoding, a kept model, a choice and two results."""
    session = Session(source or csv(extract(2020), "2020.csv")).edit(
        computed=(BMI,),
        criteria=(Criterion(rules=(Condition("BMI", "at-least", value=19.0),)),),
        recodes=(Recode("Donor type", reference="living"),),
    )
    session.work.models["Main"] = Kept.of(MODEL, session.work.study())
    session.work.choices["groups"] = "Donor type"
    return session.add("kaplan_meier", by={"column": "Sex"}).add("model", model=MODEL)
