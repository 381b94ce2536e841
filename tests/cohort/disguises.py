"""One known cohort, written under random names, codings, layouts and decoy columns."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd

import survcore as sc
from survcore.cohort.proposals.steps import confirmed
from survcore.cohort.sources import Source
from survcore.io.options import ReadOptions
from survcore.study.study import Study

DAYS_IN = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
TIMES = [
    "time",
    "follow_up",
    "FU",
    "Suivi",
    "survival",
    "OS",
    "Délai",
    "futime",
    "Recul",
    "obs_period",
    "Zeit",
    "x7",
]
UNIT_WORDS = {
    "days": ["days", "jours", "d"],
    "weeks": ["weeks", "semaines"],
    "months": ["months", "mois", "m"],
    "years": ["years", "ans"],
}
DEATHS = [
    "death",
    "Décès",
    "dead",
    "status",
    "event",
    "vital_status",
    "os_event",
    "patient_death",
    "DC",
    "outcome",
    "Tod",
]
LIVING = ["alive", "Vivant", "event_free", "survived", "censored", "survival_status_alive"]
YES_NO = [
    ("1", "0"),
    ("Yes", "No"),
    ("Oui", "Non"),
    ("TRUE", "FALSE"),
    ("1", ""),
    ("x", ""),
    ("2", "1"),
    ("1", "2"),
]
WORDS = [
    ("Dead", "Alive"),
    ("Décédé", "Vivant"),
    ("Died with functioning graft", "Alive with functioning graft"),
    ("Death", "Lost to follow-up"),
    ("dead", "not dead"),
    ("DOD", "NED"),
    ("Deceased", "Censored"),
]
LEGENDS = [
    ("(0=alive, 1=dead)", "1", "0"),
    ("(1=alive, 2=dead)", "2", "1"),
    ("(dead=0, alive=1)", "0", "1"),
    ("[1: vivant; 0: décédé]", "0", "1"),
]
ORIGINS = [
    "transplant_date",
    "Date de greffe",
    "date_inclusion",
    "Diagnosis date",
    "start",
    "date_op",
    "Datum",
]
LAST_NEWS = [
    "last_news",
    "Dernières nouvelles",
    "last_follow_up",
    "Date of last contact",
    "DDN",
    "end_date",
    "letzter",
]
DEATH_DATES = ["death_date", "Date de décès", "date_of_death", "DOD", "Sterbedatum"]


def known_cohort(seed):
    generator = np.random.default_rng(seed)
    size = int(generator.choice([30, 60, 200]))
    death, end = generator.exponential(2400, size), generator.uniform(400, 3600, size)
    start = pd.Timestamp("2005-01-01") + pd.to_timedelta(generator.integers(0, 2000, size), "D")
    return pd.DataFrame({"days": np.ceil(np.minimum(death, end)) + 1, "dead": death <= end, "start": start})


def _status(truth, chance):
    kind = chance.choice(["yes-no", "yes-no", "words", "legend", "living"])
    name = chance.choice(DEATHS)
    if kind == "living":
        name, (living, dead) = chance.choice(LIVING), chance.choice(YES_NO[:4])
    elif kind == "legend":
        legend, dead, living = chance.choice(LEGENDS)
        name = f"{chance.choice(['Status', 'Statut', 'V12'])} {legend}"
    else:
        dead, living = chance.choice(WORDS if kind == "words" else YES_NO)
    return {name: np.where(truth["dead"], dead, living)}


def _durations(truth, chance, generator):
    unit = chance.choice(list(DAYS_IN))
    suffix = chance.choice(
        ["", *(form.format(word) for word in UNIT_WORDS[unit] for form in ("_{}", " ({})"))]
    )
    time, name = (truth["days"] / DAYS_IN[unit]).round(4), chance.choice(TIMES) + suffix
    columns = _status(truth, chance) | {name: time}
    if chance.random() < 0.15:
        stale = time * chance.choice([np.nan, 0.6])
        columns |= {
            name: time.mask(truth["dead"], stale),
            f"time_to_death{suffix}": time.where(truth["dead"]),
        }
    relapse = (time * generator.uniform(0.2, 2, len(time))).round(4)
    other = chance.choice(["pfs", "DFS", "relapse", "graft", "ttf"])
    decoys = [
        {
            f"{other}_time{suffix}": np.minimum(relapse, time),
            f"{other}_status": ((relapse < time) | truth["dead"]) * 1,
        },
        {
            chance.choice(
                ["waiting_time", "dialysis_months", "ischemia time", "days_in_hospital"]
            ): generator.integers(1, 90, len(time))
        },
        {chance.choice(["time_to_rejection", "rejection_days"]): relapse.where(relapse < time)},
    ]
    return columns, decoys


def _dates(truth, chance, generator):
    def after(days):
        return truth["start"] + pd.to_timedelta(np.round(days), "D")

    end, size = after(truth["days"]), len(truth)
    columns = {chance.choice(ORIGINS): truth["start"]}
    layout = chance.choice(["status", "date", "both", "some dates", "stale"])
    news = end.mask(truth["dead"], after(truth["days"] * 0.7)) if layout == "stale" else end
    columns[chance.choice([*LAST_NEWS, *["Date of death or last contact"] * (layout == "status")])] = news
    if layout != "status":
        dated = truth["dead"] & ((generator.random(size) < 0.7) | (layout != "some dates"))
        columns[chance.choice(DEATH_DATES)] = end.where(dated)
    if layout in ("status", "both", "some dates") or chance.random() < 0.5:
        columns |= _status(truth, chance)
    decoys = [
        {
            chance.choice(["treatment_end", "Fin de traitement", "discharge_date", "first_visit"]): after(
                truth["days"] * generator.uniform(0, 0.5, size)
            )
        },
        {
            chance.choice(["diagnosis_date", "listing_date", "dialysis_start", "Date dialyse"]): after(
                -generator.integers(100, 2000, size)
            )
        },
        {
            chance.choice(["birth_date", "Date de naissance", "DOB"]): after(
                -generator.integers(7000, 25000, size)
            )
        },
        {
            chance.choice(["extraction_date", "Date de point"]): pd.Series(
                pd.Timestamp("2022-01-01"), truth.index
            )
        },
        {"donor_death_date": after(-generator.integers(0, 2, size))},
    ]
    return columns, decoys


def disguised(seed):
    """The cohort, and a file of it."""
    truth, chance, generator = known_cohort(seed), random.Random(seed), np.random.default_rng(seed + 1)
    columns, decoys = chance.choice([_durations, _dates])(truth, chance, generator)
    size = len(truth)
    decoys += [
        {name: generator.integers(0, 2, size)}
        for name in (
            "smoking_status",
            "DCD",
            "deceased_donor",
            "CMV status",
            "father_died",
            "adverse_event",
            "treated",
        )
    ]
    decoys += [
        {"donor_type": generator.choice(["living", "deceased"], size)},
        {"age": generator.integers(20, 80, size)},
    ]
    for decoy in chance.sample(decoys, chance.randint(0, 4)):
        columns = decoy | columns
    order = chance.sample(list(columns), len(columns))
    return truth, pd.DataFrame({"id": truth.index + 1} | {name: columns[name] for name in order})


def opened(content, name="c.csv"):
    source = Source(name, content if isinstance(content, bytes) else content.to_csv(index=False).encode())
    reading = source.read(ReadOptions())
    settings = source.proposed_settings(reading)
    return Study(source.cohort(reading, settings), settings.view)


def answered(study, topic, answer):
    cohort = study.cohort
    settings = confirmed(cohort.candidates(answer.settings), answer.settings, topic)
    return Study(replace(cohort, settings=settings), study.view)


def is_right(study, truth):
    try:
        rows = study.rows
    except sc.DataError:
        return False
    same_times = len(rows) == len(truth) and np.allclose(rows["·time"], truth["days"] / 365.25, atol=1e-3)
    return same_times and (rows["·event"].to_numpy() == truth["dead"]).all()


def can_be_made_right(study, truth):
    """By clicking on the answers offered."""
    if not study.cohort.questions:
        return is_right(study, truth)
    topic, proposal = next(iter(study.cohort.questions.items()))
    return any(can_be_made_right(answered(study, topic, answer), truth) for answer in proposal.answers)


def outcome_of(seed):
    truth, frame = disguised(seed)
    study = opened(frame)
    if study.cohort.questions:
        return (
            "asked, and an answer is right"
            if can_be_made_right(study, truth)
            else "asked, and needs a choice by hand"
        )
    if is_right(study, truth):
        return "right with no question"
    try:
        checks = {problem.check for problem in study.cohort.problems} - {"zero", "far"}
        len(study.rows)
    except sc.DataError:
        return "refused"
    return "wrong, and a check says so" if checks else "wrong in silence"


def replied(study, *replies):
    """Each question gets the answer whose label holds the next reply."""
    for reply in replies:
        topic, proposal = next(iter(study.cohort.questions.items()))
        study = answered(study, topic, next(answer for answer in proposal.answers if reply in answer.label))
    assert not study.cohort.questions
    return study
