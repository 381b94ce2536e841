"""Every analysis's figures, in both languages and with long labels: no text meets another or is cut off."""

from dataclasses import replace
from functools import cache

import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from survcore.cohort.settings import Recode
from survcore.figures.description import Style
from survcore.text.i18n import speaking
from tests.figures.collisions import collisions
from tests.study.test_every_design import OWN_FILES, arguments, calls, own_pairs, pair_of
from tests.turns import EVERY

LABELS = {
    "x": "Créatininémie au troisième mois après la transplantation (µmol/L)",
    "arm": "Traitement immunosuppresseur d'induction reçu",
    "centre": "Centre hospitalier universitaire de rattachement",
}
EVERYTHING = Style(
    facts=("ratio", "p", "medians", "at"), ended=("events", "censored"), legend="ends", inset=True
)
INTERFACE = {
    "en": ("page", "sidebar", "Tick", "Click", "Choose"),
    "fr": ("page", "Cochez", "Cliquez", "Choisissez"),
}


def with_long_labels(study):
    recodes = study.settings.recodes
    if "arm" in study.cohort.everyone:
        levels = {level: f"Globuline anti-thymocytes, schéma {level}" for level in study.cohort.levels("arm")}
        recodes = (*recodes, Recode("arm", levels=levels))
    return replace(
        study,
        cohort=replace(study.cohort, settings=replace(study.cohort.settings, labels=LABELS, recodes=recodes)),
    )


@cache
def study_for(argument):
    return with_long_labels(
        next(iter(own_pairs(argument)[0].values())).given if argument else pair_of("plain").given
    )


def first_output(method):
    (argument,) = arguments(method) & set(OWN_FILES) or [None]
    study = study_for(argument)
    for options in calls(method, OWN_FILES[argument][1] if argument else ()):
        if "profiles" in options and not argument:
            options["profiles"] = [
                {**own, "arm": study.cohort.levels("arm")[0]} for own in options["profiles"]
            ]
        try:
            return sc.analyse(study, method, **options)
        except sc.DataError as error:
            refusal = error
    raise refusal


@pytest.mark.parametrize("method", METHODS)
def test_its_figures_are_legible_and_its_words_are_for_a_reader(method):
    for language, words in INTERFACE.items():
        with speaking(language):
            output = first_output(method)
            for figure in output.figures:
                for style in (Style(), EVERYTHING) if figure.facts else (Style(),):
                    for size in ("85-mm", "180-mm") if EVERY or language == "fr" else ("85-mm",):
                        assert collisions([(figure, replace(style, size=size))]) == [], (language, size)
            printed = " ".join([output.method, output.whom, *(note.finding for note in output.notes)])
        assert not set(words) & set(printed.replace(",", " ").replace(".", " ").split()), printed
