"""Each design as two files: one that needs the option, and one prepared by hand to do without it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from survcore.cohort.settings import Settings
from survcore.cohort.simulation import illness_cohort, visit_cohort
from survcore.cohort.sources import Source, convert
from survcore.io.options import ReadOptions
from survcore.study.study import Study

YEAR = 365.25
ROLES = {
    "time": "years",
    "status": "status",
    "meanings": {"0": "censored", "1": "death", "2": "dialysis"},
    "origin": "year",
    "age": "age",
    "sex": "sex",
    "patient": "id",
}
ON_DATES = {"origin": "start"}
FROM_DATES = ON_DATES | {
    "mode": "dates",
    "status": None,
    "last_news": "news_date",
    "event_dates": {"death": "death_date", "dialysis": "dialysis_date"},
}
DESIGNS = {}


def study_of(frame, roles=(), view=(), **settings):
    plain = {"roles": ROLES | dict(roles), "view": dict(view), **settings}
    chosen, source = convert(plain, Settings), Source("c.csv", frame.to_csv(index=False).encode())
    return Study(source.cohort(source.read(ReadOptions()), chosen), chosen.view)


def transplants(size=400):
    """One birth cohort, with every time in years. Some patients die after their return to dialysis."""
    generator = np.random.default_rng(3)
    age = generator.integers(45, 65, size)
    frame = pd.DataFrame(
        {
            "id": np.arange(size) + 1,
            "year": 1940 + age,
            "age": age + 0.25,
            "sex": generator.choice(["female", "male"], size),
            "x": generator.normal(size=size).round(2),
            "arm": generator.choice(["new", "old"], size),
            "centre": generator.choice(list("ABCDEFGH"), size),
        }
    )
    risk = np.exp(0.4 * frame["x"] + 0.3 * (frame["arm"] == "old"))
    death, dialysis, rejection = (
        np.ceil(generator.exponential(mean * YEAR, size) / risk) / YEAR for mean in (14, 16, 9)
    )
    news = np.minimum(death, generator.integers(1500, 5000, size) / YEAR)
    first = np.minimum(news, dialysis)
    new_year = pd.to_datetime(frame["year"].astype(str))
    return frame.assign(
        start=new_year + pd.to_timedelta(generator.integers(0, 365, size), "D"),
        news=news,
        death=death.where(death <= news),
        dialysis=dialysis.where(dialysis < news),
        years=first,
        status=np.select([dialysis < news, death <= news], [2, 1], 0),
        rejection=rejection.where(rejection < first),
    )


def date_of(frame, years):
    return frame["start"] + pd.to_timedelta((years * YEAR).round(), "D")


def with_dates(frame):
    return frame.assign(
        **{f"{name}_date": date_of(frame, frame[name]) for name in ("news", "death", "dialysis")}
    )


def split(frame, seed=1):
    """Most rows in two, out of order, with a column that differs between the halves."""
    frame = frame.assign(since=frame.get("since", 0.0))
    share = np.random.default_rng(seed).choice([0, 0.25, 0.5, 0.75], len(frame))
    middle = frame["since"] + (frame["years"] - frame["since"]) * share
    early = frame.assign(years=middle, status=0, half=1)[share > 0]
    return pd.concat([frame.assign(since=middle, half=2), early])


def entering_late(frame):
    generator = np.random.default_rng(2)
    days = np.floor(frame["years"] * YEAR * generator.uniform(0, 0.6, len(frame)))
    return frame.assign(since=days * (generator.random(len(frame)) < 0.5) / YEAR)


def switching_arm(frame):
    """After a rejection, the patient has the old treatment and a higher x."""
    switched = frame["rejection"].notna()
    before = frame.assign(
        since=0.0, years=frame["rejection"].fillna(frame["years"]), status=frame["status"] * ~switched
    )
    after = frame.assign(since=frame["rejection"], arm="old", x=frame["x"] + 1)[switched]
    return pd.concat([before, after]).sort_values(["id", "since"])


def recurring(frame):
    """An unnamed event that comes at each rejection and at each return to dialysis."""
    rows = switching_arm(frame).reset_index(drop=True)
    first = frame.set_index("id").loc[rows["id"]].reset_index()
    again = (rows["status"] == 2) | rows["id"].duplicated(keep="last")
    return rows.assign(status=again * 1, arm=first["arm"], x=first["x"])


@dataclass
class Pair:
    given: Study
    prepared: Study
    options: dict = field(default_factory=dict)  # of the prepared study, where it has other columns
    states: Study | None = None  # a prepared file of stays


def design(build):
    DESIGNS[build.__name__] = build
    return build


@design
def plain(frame):
    return Pair(
        study_of(
            frame.assign(days=frame["years"] * YEAR, rejection=frame["rejection"] * YEAR),
            {"time": "days", "unit": "days"},
        ),
        study_of(frame),
    )


@design
def months(frame):
    shown = {"unit": "months"}
    in_months = frame.assign(years=frame["years"] * 12, rejection=frame["rejection"] * 12)
    roles = {"time": "months", "unit": "months"}
    return Pair(
        study_of(frame, view=shown), study_of(in_months.rename(columns={"years": "months"}), roles, shown)
    )


@design
def landmark(frame):
    alive = frame[frame["years"] > 1]
    moved = alive.assign(
        years=alive["years"] - 1,
        rejection=(alive["rejection"] - 1).clip(lower=0),
        age=alive["age"] + 1,
        year=alive["year"] + 1,
    )
    end = moved["status"].map({1: 2, 2: 3})
    healthy = moved.assign(a=0.0, b=moved["rejection"].fillna(moved["years"]), source=0)
    healthy = healthy.assign(target=end.mask(moved["rejection"].notna(), 1))[healthy["b"] > 0]
    rejected = moved.assign(a=moved["rejection"], b=moved["years"], source=1, target=end).dropna(subset="a")
    patient = PATIENT | {"age": PATIENT["age"] + 1, "year": PATIENT["year"] + 1}
    return Pair(
        study_of(frame, {"landmark": 1.0}),
        study_of(moved),
        options={"profiles": [patient]},
        states=study_of(pd.concat([healthy, rejected])),
    )


@design
def age_scale(frame):
    aged = frame.assign(
        since=frame["age"],
        years=frame["age"] + frame["years"],
        rejection=frame["age"] + frame["rejection"],
        year=frame["year"] + 0.5 - frame["age"],
        age=0.0,
    )
    newborn = PATIENT | {"age": 0.0, "year": PATIENT["year"] - PATIENT["age"]}
    options = {"profiles": [newborn], "lived": PATIENT["age"]}
    return Pair(study_of(frame, {"age_scale": True}), study_of(aged, {"entry": "since"}), options=options)


@design
def delayed_entry(frame):
    late = with_dates(entering_late(frame))
    late = late.assign(included=date_of(late, late["since"]))
    return Pair(
        study_of(late, FROM_DATES | {"entry": "included"}), study_of(late, ON_DATES | {"entry": "since"})
    )


@design
def split_rows(frame):
    return Pair(study_of(split(frame), {"entry": "since"}), study_of(frame))


@design
def split_rows_after_a_landmark(frame):
    return Pair(
        study_of(split(frame), {"entry": "since", "landmark": 2.0}), study_of(frame, {"landmark": 2.0})
    )


@design
def start_stop(frame):
    rows = switching_arm(frame)
    return Pair(study_of(split(rows), {"entry": "since"}), study_of(rows, {"entry": "since"}))


@design
def repeated_events(frame):
    rows, roles = recurring(frame), {"entry": "since", "meanings": {"0": "censored", "1": "other"}}
    return Pair(study_of(split(rows), roles), study_of(rows, roles))


@design
def first_of_repeated_events(frame):
    rows, roles = recurring(frame), {"meanings": {"0": "censored", "1": "other"}}
    given = study_of(rows, roles | {"entry": "since"}, {"outcome": "first-other"})
    return Pair(given, study_of(rows.drop_duplicates("id"), roles))


@design
def subgroup(frame):
    broken = frame.assign(years=frame["years"].mask((frame["centre"] == "H") & (frame["id"] % 2 == 0), -1))
    chosen = {"filters": [{"column": "centre", "levels": list("ABCDEF")}]}
    return Pair(study_of(broken, view=chosen), study_of(frame[frame["centre"] < "G"]))


@design
def cutoff(frame):
    limit = (pd.Timestamp("2002-06-30") - frame["start"]).dt.days / YEAR
    cut = frame.assign(
        years=np.minimum(frame["years"], limit),
        status=frame["status"].where(frame["years"] <= limit + 1e-9, 0),
        rejection=frame["rejection"].where(frame["rejection"] <= limit + 1e-9),
    )
    given = study_of(with_dates(frame), FROM_DATES | {"cutoff": "2002-06-30"})
    return Pair(given, study_of(cut[limit >= 0], ON_DATES))


def _first_event(frame, outcome):
    view = {"outcome": outcome}
    return Pair(study_of(with_dates(frame), FROM_DATES, view), study_of(frame, ON_DATES, view))


@design
def death_with_a_working_graft(frame):
    return _first_event(frame, "death")


@design
def death_censored_graft_survival(frame):
    return _first_event(frame, "dialysis")


@design
def patient_and_graft_survival(frame):
    return _first_event(frame, "either")


def _to_death(frame):
    return frame.assign(years=frame["news"], status=frame["death"].notna() * 1)


@design
def patient_survival(frame):
    given = study_of(with_dates(frame), FROM_DATES, {"outcome": "any-death"})
    return Pair(given, study_of(_to_death(frame), ON_DATES))


@design
def composite_from_a_row_per_endpoint(frame):
    deaths = _to_death(frame).assign(which="os")
    relapses = frame.assign(
        which="rfs", years=frame["dialysis"].fillna(frame["news"]), status=frame["dialysis"].notna() * 1
    )
    roles = {"row_per": "which", "time": "years (which = os)", "status": "status (which = os)"}
    relapse = {
        "time": "years (which = rfs)",
        "status": "status (which = rfs)",
        "meanings": {"0": "censored", "1": "relapse"},
    }
    given = study_of(
        pd.concat([deaths, relapses]),
        roles,
        {"outcome": "mine"},
        kinds={"relapse": "Relapse"},
        events=[relapse],
        endpoints={"mine": {"counts": ["death", "relapse"]}},
    )
    return Pair(given, study_of(frame, view={"outcome": "either"}))


PATIENT = {"age": 50.0, "year": 1990.0, "sex": "male", "x": 0.5, "arm": "old"}


def visits():
    frame = visit_cohort(size=120).rename(columns={"patient": "id", "donor_age": "x"})
    return frame.assign(centre=np.array(list("ABCDEFGH"))[frame["id"] % 8], start="2000-01-01")


def illnesses():
    frame = illness_cohort(size=300, variance=0).rename(columns={"exposed": "x"})
    return frame.assign(
        id=frame.index + 1, centre=np.array(list("ABCDEFGH"))[frame.index % 8], start="2000-01-01"
    )


def own_column_pairs(frame):
    """A file of visits or of illnesses has its own clock, so the study's cannot apply."""
    roles = {"time": None, "status": None, "origin": "start", "age": "x", "sex": None}
    whole, chosen = study_of(frame, roles), {"filters": [{"column": "centre", "levels": list("ABCDEF")}]}
    pairs = {
        "plain": Pair(study_of(frame.assign(unused=1), roles), whole),
        "subgroup": Pair(study_of(frame, roles, chosen), study_of(frame[frame["centre"] < "G"], roles)),
    }
    clocks = {
        "landmark": {"landmark": 1.0},
        "age_scale": {"age_scale": True},
        "cutoff": {"cutoff": "2003-01-01"},
        "delayed_entry": {"entry": "unused"},
    }
    return pairs, {name: study_of(frame.assign(unused=1), roles | own) for name, own in clocks.items()}
