"""Random edits, uploads, undos, saves and reopenings, beside a plain record of what must be there."""

import random
from dataclasses import dataclass, replace

import pandas as pd
import pytest

from survcore.cohort.settings import Condition, Criterion, Join
from survcore.io.options import ReadOptions
from survcore.runtime.memory import key_of
from survcore.study.columns import EVENT
from tests.extracts.registry import Session, analysed, csv, extract
from tests.turns import EVERY

STEPS = 50
DISGUISES = (
    lambda frame: frame,
    lambda frame: frame[::-1].assign(a=1, b=2, c=3, d=4),
    lambda frame: frame.rename(columns={"Weight (kg)": "WEIGHT", "Donor type": "Donor"}),
    lambda frame: frame.rename(columns={"Patient ID": "patient_id"})[::-1],
    lambda frame: frame.assign(Sex=frame["Sex"].map({"F": "Female", "M": "Male"})),
)
LAB = csv(pd.DataFrame({"id": extract(2024)["Patient ID"], "albumin": range(160)}), "lab.csv")


@dataclass(frozen=True)
class Truth:
    analysis: str  # all of it but how the file is read
    year: int
    source: object
    least_bmi: float = 19.0
    is_joined: bool = False


def analysis_in(session):
    saved = session.work.saved()
    return key_of(replace(saved, settings=replace(saved.settings, reading=ReadOptions())))


class Walk:
    def __init__(self, seed):
        self.random, self.session = random.Random(seed), analysed()
        self.truth = Truth(analysis_in(self.session), 2020, self.session.work.source)
        self.past, self.future, self.files = [], [], []

    def _step(self, **changes):
        truth = replace(self.truth, **changes)
        if truth != self.truth:
            self.past, self.future, self.truth = [*self.past, self.truth], [], truth

    def _edited(self, **changes):
        self._step(analysis=analysis_in(self.session.draw()), **changes)

    def restrict(self):
        least = float(self.random.randint(15, 24))
        self.session.edit(criteria=(Criterion(rules=(Condition("BMI", "at-least", value=least),)),))
        self._edited(least_bmi=least)

    def choose(self):
        self.session.work.choices["groups"] = self.random.choice(["Sex", "Diabetes", "Donor type"])
        self._edited()

    def report(self):
        self.session.add("kaplan_meier", by={"column": self.random.choice(["Sex", "Diabetes"])})
        self._edited()

    def join(self):
        is_joined = not self.truth.is_joined
        self.session.work.others = {LAB.name: LAB} if is_joined else {}
        self.session.edit(joins=(Join(LAB.name, "id", ("albumin",)),) if is_joined else ())
        self._edited(is_joined=is_joined)

    def upload(self):
        year = self.random.choice([2020, 2022, 2024])
        source = csv(self.random.choice(DISGUISES)(extract(year)))
        if source.digest != self.truth.source.digest:
            self.session.upload(source).accept()
            self._step(year=year, source=source)

    def cancel(self):
        assert self.session.upload(csv(extract(2024).drop(columns="Sex"))).work.arrival
        self.session.work.arrival = None

    def stray(self):
        work, other = self.session.work, csv(pd.DataFrame({"time": [1, 2, 3], "dead": [0, 1, 1]}))
        assert not self.session.upload(other).work.arrival.matching.is_related
        work.start_afresh(other)
        assert not self.session.draw().work.settings.criteria
        self.session.travel()
        self.future = []
        work.history.future.clear()

    def undo(self):
        if self.past and self.session.work.history.past:
            self.session.travel()
            self.future, self.truth = [*self.future, self.truth], self.past.pop()

    def redo(self):
        if self.future:
            self.session.travel(back=False)
            self.past, self.truth = [*self.past, self.truth], self.future.pop()

    def save(self):
        self.files.append((self.session.save(), self.truth))

    def reopen(self):
        """In a new session, before or after its own file or another extract."""
        if not self.files:
            return
        content, truth = self.random.choice(self.files)
        latest = self.random.choice([truth, self.truth])
        if self.random.random() < 0.5:
            self.session = Session().restore(content).upload(latest.source).accept()
        else:
            self.session = Session(latest.source).restore(content).accept()
        self.session.work.others = {LAB.name: LAB} if truth.is_joined else {}
        self.session.draw()
        self.truth, self.past, self.future = replace(truth, year=latest.year, source=latest.source), [], []

    def check(self):
        work, truth = self.session.work, self.truth
        assert analysis_in(self.session) == truth.analysis
        assert work.source.digest == truth.source.digest and work.arrival is None
        frame = extract(truth.year)
        frame = frame[frame["Weight (kg)"] / (frame["Height (cm)"] / 100) ** 2 >= truth.least_bmi]
        rows = work.study().rows
        assert (len(rows), rows[EVENT].sum()) == (len(frame), (frame["Status"] == "dead").sum())
        everyone = work.cohort().everyone.set_index("Patient ID").sort_index()
        for column in ("Sex", "Donor type", "Weight (kg)"):
            assert list(everyone[column]) == list(extract(truth.year)[column])
        assert ("albumin" in everyone) == truth.is_joined


ACTIONS = [
    "restrict",
    "choose",
    "report",
    "join",
    "upload",
    "upload",
    "cancel",
    "stray",
    "undo",
    "undo",
    "undo",
    "redo",
    "redo",
    "save",
    "reopen",
]


@pytest.mark.parametrize("seed", range(40 if EVERY else 2))
def test_nothing_is_lost(seed):
    walk = Walk(seed)
    for action in walk.random.choices(ACTIONS, k=STEPS):
        print(action)  # shown on failure
        getattr(walk, action)()
        walk.check()
