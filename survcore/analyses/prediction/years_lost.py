"""The years of life that a whole cohort loses, by group and by age."""

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import By, for_each, grouped
from survcore.analyses.output import Column, Output, Table, counts, figures, ranges, words
from survcore.analyses.prediction.lifetime_fit import Lifetime, lifetime_of
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.registry import method
from survcore.cohort.recoding import cut
from survcore.estimators.lifetime.averages import MOST_AVERAGED, group_means
from survcore.estimators.lifetime.hazards import Patients
from survcore.estimators.lifetime.outlook import Outlook, Variants
from survcore.figures import charts
from survcore.models.profiles import demographic_columns
from survcore.runtime.arrays import Array
from survcore.runtime.options import CovariateNames
from survcore.study.columns import AGE
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr
from survcore.text.notes import remark
from survcore.text.statements import paragraph


def _measure(outlook: Outlook, patients: Patients) -> Array:
    """The years of life, those of the population, and those with a working graft."""
    course, peers = outlook.course([np.inf]), Outlook(patients.population[None]).course([np.inf]).years
    return np.concatenate(np.broadcast_arrays(course.years, peers, course.graft_years), axis=2)


def _age_classes(rows: pd.DataFrame) -> dict[str, Array]:
    """Decades of age at time 0; the first and last take in the few beyond them."""
    ages = rows[AGE]
    low, high = ages.quantile([0.03, 0.97])
    edges = np.arange(low // 10 + 1, high // 10 + 1) * 10
    classes = cut(ages, list(edges) or [float(np.ceil(ages.median()))])
    return {
        tr("Age {ages}", ages=name): (classes == name).to_numpy()
        for name in classes.cat.categories
        if (classes == name).any()
    }


def _columns(
    lifetime: Lifetime, means: Array, variants: Variants
) -> tuple[list[Column], pd.DataFrame, pd.DataFrame]:
    """With the years and the share that are lost. `means` is by variant, group and quantity."""
    years, peers, with_graft = np.moveaxis(means, 2, 0)
    lost, share = (
        variants.ranges(loss, lifetime.fit.level, "plain") for loss in (peers - years, 1 - years / peers)
    )

    def column(header: str, values: Array) -> Column:
        return ranges(header, variants.ranges(values, lifetime.fit.level, "log"), "tenths", assumed=True)

    columns = [
        column(tr("Life expectancy, {unit}", unit=tr("years")), years),
        figures(tr("Life expectancy in the population"), peers[0], "tenths"),
        ranges(tr("Life lost, {unit}", unit=tr("years")), lost, "tenths", assumed=True),
        ranges(tr("Share of life lost"), share, "hundredths", assumed=True),
    ]
    if lifetime.has_dialysis:
        columns.append(column(tr("Years with a working graft"), with_graft))
    return columns, lost, share


@method("years_lost", FROM_TIME_ZERO, imputes=True)
def years_lost(
    study: Study,
    covariates: CovariateNames | None = None,
    by: By | None = None,
    dialysis_multiple: float | None = None,
) -> Output:
    lifetime, notes = lifetime_of(study, covariates, dialysis_multiple), []
    modelled = {demographic_columns(study)[AGE], *map(study.cohort.source_of, lifetime.model.covariates)}
    if added := [c for c in (by.columns if by else ()) if study.cohort.source_of(c) not in modelled]:
        # Left out of the model, the groups would differ only by their other covariates.
        lifetime = lifetime_of(study, (*lifetime.model.covariates, *added), dialysis_multiple)
        notes.append(
            tr(
                "{column} was added to the model, so that its groups can differ.",
                column=listing(map(study.label, added)),
            )
        )
    rows, groups = lifetime.rows, grouped(study, by, lifetime.rows)
    compared = (
        {groups.name(name): rows.index.isin(members.index) for name, members in groups.members} if by else {}
    )
    parts = [{tr("All patients"): np.ones(len(rows), bool)}, compared, _age_classes(rows)]
    labels, masks = zip(*(pair for part in parts for pair in part.items()))
    means, variants = group_means(
        lifetime.fit, rows, {str(i): mask for i, mask in enumerate(masks)}, _measure
    )
    columns, lost, share = _columns(lifetime, np.stack(list(means.values()), axis=1), variants)
    sentence = tr(
        "On average these patients lose {lost} years against the general population, or {share} of the life "
        "that they could have expected.",
        lost=formats.interval(lost.iloc[0], "tenths"),
        share=formats.interval(share.iloc[0], "hundredths"),
    )
    if lost["estimate"].iloc[0] < 0:
        gained = (-lost.iloc[0]).rename({"lower": "upper", "upper": "lower"})
        sentence = tr(
            "On average these patients lose no life: they live {gained} years longer than the general "
            "population.",
            gained=formats.interval(gained, "tenths"),
        )
    if compared:
        each = [(name, formats.interval(lost.iloc[i], "tenths")) for i, name in enumerate(compared, 1)]
        sentence += " " + tr(
            "Years lost, by {column}: {values}.", column=groups.title, values=for_each(each[:6])
        )
        notes.append(
            tr(
                "The groups differ in age and in other ways, so the gap between them is not the effect of "
                "{column}.",
                column=groups.title,
            )
        )
    if len(rows) > MOST_AVERAGED:
        notes.append(
            tr(
                "A group of over {n} patients is averaged over that many, taken evenly by age.",
                n=MOST_AVERAGED,
            )
        )
    caution = tr("Most of these years lie beyond follow-up, and rest on assumptions that the ranges cover.")
    method = tr(
        "Each patient's life expectancy was predicted and compared with that of the population, and both "
        "were averaged over patients."
    )
    output = Output(
        tr("Years of life lost"),
        sentence,
        [charts.losses(labels, lost, tr("Life lost, {unit}", unit=tr("years")))],
        [
            Table(
                tr("Years of life lost"),
                [words(tr("Group"), labels), counts(tr("Patients"), map(np.sum, masks)), *columns],
            )
        ],
        [*lifetime.fit.cautions, caution, *map(remark, notes), *lifetime.remarks],
        paragraph(lifetime.method, method),
        lifetime.fit,
        endpoint=lifetime.endpoint,
    )
    return resting_on(lifetime.fitted, output)
