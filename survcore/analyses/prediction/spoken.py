"""A prognosis in words that can be said to the patient."""

import pandas as pd

from survcore.analyses.prediction.lifetime_patient import Prognosis
from survcore.study.columns import SEX
from survcore.study.notes import research_note
from survcore.text.i18n import mark, tr
from survcore.text.words import sexes_of

_ADULT, _SHORT = 18, 3  # years of age; and years left, below which months are spoken
_MOSTLY_UNSEEN = 1 / 3
_OPENINGS = {
    "male": mark(
        "A man of {age} with this profile can expect to live {left}, against {peers} for a man of his age "
        "in the general population."
    ),
    "female": mark(
        "A woman of {age} with this profile can expect to live {left}, against {peers} for a woman of her "
        "age in the general population."
    ),
    "child": mark(
        "A child of {age} with this profile can expect to live {left}, against {peers} for a child of the "
        "same age and sex in the general population."
    ),
}


def _time_left(years: pd.Series, peers: float) -> dict[str, str]:
    if years["estimate"] >= _SHORT:
        values = {name: round(years[name]) for name in ("estimate", "lower", "upper")}
        return {
            "left": tr("about {estimate} more years ({lower} to {upper})", **values),
            "peers": str(round(peers)),
        }
    values = {name: round(12 * years[name]) for name in ("estimate", "lower", "upper")}
    left = (
        tr("about {estimate} more months ({lower} to {upper})", **values)
        if values["estimate"] > 1
        else tr("a few weeks")
    )
    return {
        "left": left,
        "peers": tr("{n} years", n=round(peers))
        if peers >= _SHORT
        else tr("{n} months", n=round(12 * peers)),
    }


def _graft_sentence(years: float, chance: float) -> str:
    time = tr("{n} years", n=round(years)) if years >= _SHORT else tr("{n} months", n=round(12 * years))
    share = tr("about {n} in 10", n=round(10 * chance))
    if not 0.1 <= chance <= 0.9:
        share = tr("less than 1 in 10") if chance < 0.1 else tr("more than 9 in 10")
    return tr(
        "On average the graft works for {time}, and the chance of returning to dialysis one day is {share}.",
        time=time,
        share=share,
    )


def spoken(prognosis: Prognosis) -> str:
    whole, sex, clock = prognosis.whole, prognosis.profile[SEX], prognosis.lifetime.study.clock
    who = "child" if prognosis.age < _ADULT else str(sexes_of([sex])[sex])
    left = _time_left(prognosis.years_left(whole.years).iloc[0], prognosis.peer_years)
    sentences = [tr(_OPENINGS[who], age=int(prognosis.age + 1e-6), **left)]
    if prognosis.lifetime.has_dialysis:
        sentences.append(_graft_sentence(float(whole.graft_years[0].item()), float(whole.returned[0].item())))
    if prognosis.start or clock.landmark:
        counted = (
            mark("This is counted from {time}, for someone who is then alive with a working graft.")
            if prognosis.lifetime.has_dialysis
            else mark("This is counted from {time}, for someone who is then alive.")
        )
        sentences.append(tr(counted, time=clock.moment(prognosis.start * clock.per_year)))
    return " ".join(sentences)


def lifetime_cautions(prognoses: list[Prognosis]) -> list[str]:
    """What must stand by the answer."""
    lifetime = prognoses[0].lifetime
    cautions, sexes = list(lifetime.fit.cautions), lifetime.sexes
    if any(
        sexes_of([prognosis.profile[SEX]])[prognosis.profile[SEX]] not in sexes for prognosis in prognoses
    ):
        cautions.append(
            tr(
                "No patient of the cohort has such a value of {columns}, so the model extrapolates.",
                columns=tr("sex"),
            )
        )
    if any(prognosis.whole.years[0].item() > prognosis.peer_years for prognosis in prognoses):
        cautions.append(
            tr(
                "In this cohort such patients died less than the population, as happens when they are "
                "chosen for their health. The disease is not what protects them."
            )
        )
    if any(prognosis.unseen_share > _MOSTLY_UNSEEN for prognosis in prognoses):
        cautions.append(
            tr(
                "The cohort shows little of life after age {age}, and over a third of these years come after "
                "it. They rest on assumptions.",
                age=lifetime.fit.oldest_age,
            )
        )
    if not lifetime.later_deaths and any(
        prognosis.whole.dialysis_years[0] > prognosis.whole.graft_years[0] for prognosis in prognoses
    ):
        cautions.append(
            tr(
                "Most of these years come after a return to dialysis, where mortality is assumed and not "
                "observed."
            )
        )
    return [*cautions, research_note()]
