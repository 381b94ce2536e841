"""Net survival, standardised by age."""

import pandas as pd

from survcore.analyses.grouping.facts import at_fact
from survcore.analyses.grouping.groups import By, Groups
from survcore.analyses.output import Output, Table, figures, words
from survcore.analyses.population.relative import (
    analysed_for_population,
    grouped_for_population,
    relative_axis,
    relative_notes,
)
from survcore.analyses.present.tables import at_times_table, headline
from survcore.analyses.registry import method
from survcore.cohort.recoding import cut
from survcore.estimators.relative.standardised import standardised_net_survival
from survcore.figures.description import Layer, Rule
from survcore.models.clusters import patient_cluster_statement
from survcore.runtime.options import Moments, Numbers
from survcore.study.columns import AGE, DATE, ENTRY
from survcore.study.designs import FROM_ORIGIN
from survcore.study.life_table_words import life_table_sentence
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, tr
from survcore.text.notes import doubt
from survcore.text.statements import cited, paragraph

_CLASS = "·class"


def _standard(groups: Groups) -> tuple[pd.DataFrame, str, list[str]]:
    """Return the patients whose ages give the weights, a statement of who they are, and any doubt.

    Those who enter late have survived until then, and so are younger than the patients who started with them.
    """
    study, rows = groups.study, groups.data
    if study.clock.period_start:
        starting = rows[rows[DATE] >= pd.Timestamp(study.clock.period_start)]
        if starting.empty:
            raise DataError(
                tr("Nobody's follow-up begins during the period. Give the weight of each age class.")
            )
        statement = tr(
            "The weights were the shares of the classes among the {n} patients whose follow-up began during "
            "the period.",
            n=len(starting),
        )
        return starting, statement, []
    finding = tr(
        "Patients who enter late have survived until then, so the cohort's own weights may lean towards the "
        "young."
    )
    doubts = [doubt(finding, tr("Give the weights of a standard population."))] if ENTRY in rows else []
    return rows, tr("The weights were the shares of the classes in the whole cohort."), list(doubts)


@method("standardised_net_survival", FROM_ORIGIN)
def standardised(
    study: Study,
    by: By | None = None,
    ages: Numbers = (45.0, 55.0, 65.0),
    weights: Numbers = (),
    times: Moments = (),
) -> Output:
    groups, options = grouped_for_population(study, by)
    if not ages or (weights and len(weights) != len(set(ages)) + 1):
        raise DataError(tr("Give the limits of the age classes, and one weight per class."))
    classes, name = cut(groups.data[AGE], ages), tr("Age-standardised net survival")
    if weights:
        shares, doubts = pd.Series(weights, classes.cat.categories, float), list[str]()
        weighting = tr(
            "The weights of the classes were {weights}.", weights=enumerated(map(formats.typed, weights))
        )
    else:
        standard, weighting, doubts = _standard(groups)
        shares = cut(standard[AGE], ages).value_counts(sort=False).astype(float)
    curve = standardised_net_survival(
        groups.data.assign(**{_CLASS: classes}), **options, classes=_CLASS, weights=shares.to_dict()
    )
    at = groups.at(curve, times)
    at_risk = {group: part.everyone.counts for group, part in curve.parts.items()}
    which_age = (
        tr("The classes are of age at {time}.", time=study.clock.landmark_name)
        if study.clock.landmark
        else tr("The classes are of age at the origin.")
    )
    layers: list[Layer] = [Rule(1.0), *groups.lines(curve.steps())]
    listed = [words(tr("Age class"), shares.index), figures(tr("Weight"), shares / shares.sum(), "percent")]
    opening = tr("Net survival was standardised as the weighted mean of Pohar Perme estimates by age class.")
    return Output(
        name,
        f"{headline(groups, at, name)} {which_age}",
        [groups.figure(layers, relative_axis(name), at_risk, at=at_fact(groups, curve))],
        [at_times_table(groups, at, name), Table(tr("Weights"), listed)],
        relative_notes(study, "", at, *curve.notes, *doubts),
        paragraph(
            cited(opening, "perme-2012"),
            which_age,
            weighting,
            patient_cluster_statement(study),
            life_table_sentence(study),
        ),
        curve,
        analysed=analysed_for_population(groups),
    )
