"""What moves a patient's life expectancy: each of their characteristics, and each assumption."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survcore.analyses.output import Table, figures, words
from survcore.analyses.prediction.lifetime_patient import Prognosis
from survcore.estimators.lifetime import graft, hazards
from survcore.figures.scales import round_step
from survcore.models.profiles import Given, demographic_columns, full_profile, profile_columns
from survcore.population.matching import OLDEST
from survcore.study.columns import AGE, DATE
from survcore.study.covariates import typical
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import localised, mark, tr, value_text

_MOST_LEVELS = 12
_ASSUMPTIONS = {
    hazards.STRICT_PRIOR: mark("The fit's prior is twice as strict"),
    hazards.LOOSE_PRIOR: mark("The fit's prior is twice as loose"),
    hazards.RISES: mark("After follow-up, mortality rises by a further {rise} a year"),
    hazards.EASES: mark("After follow-up, the excess over the population falls by a further 2% a year"),
    hazards.OLD_MULTIPLE: mark("After age {oldest}, mortality stays the same multiple of the population's"),
    hazards.OLD_EXCESS: mark("After age {oldest}, the excess over the population stays the same"),
    graft.FEWER_RETURNS: mark("Returns to dialysis become a third rarer"),
    graft.MORE_RETURNS: mark("Returns to dialysis become 1.5 times as frequent"),
    graft.SAFER_DIALYSIS: mark("Mortality on dialysis is {low} times that with a graft"),
    graft.RISKIER_DIALYSIS: mark("Mortality on dialysis is {high} times that with a graft"),
}


def assumptions_table(prognoses: Mapping[str, Prognosis]) -> Table:
    first = next(iter(prognoses.values()))
    fit, places = first.lifetime.fit, first.outlook.variants.places
    values = {"oldest": localised(fit.oldest_age), "rise": localised(fit.assumed_rise, ".0%")}
    if loss := fit.graft:
        young, old = (localised(multiple, ".2g") for multiple in loss.highest_multiple([0, OLDEST]))
        by_age = tr("{young} (under 50) to {old} (in old age)", young=young, old=old)
        values |= {
            "low": localised(loss.multiple / graft.LEEWAY, ".2g"),
            "high": old if young == old else by_age,
        }
    labels = [tr("The estimate"), *(tr(_ASSUMPTIONS[name], **values) for name in places)]
    columns = (
        figures(name, prognosis.whole.years[[0, *places.values()], 0, 0], "tenths")
        for name, prognosis in prognoses.items()
    )
    return Table(
        tr("Life expectancy under each assumption, in years"),
        [words(tr("Assumption"), labels), *columns],
    )


def _other_values(study: Study, rows: pd.DataFrame, column: str, value: Any) -> Iterator[Any]:
    """The other levels; or a round step down and up, within what the cohort holds."""
    seen, levels = rows[column].dropna(), study.cohort.levels(column, 2)
    if levels is not None:
        present = set(map(value_text, seen.unique()))
        others = [level for level in levels if level != value_text(value) and level in present][:_MOST_LEVELS]
        yield from map(float, others) if seen.dtype.kind in "iuf" else others
        return
    step = 10.0 if column == demographic_columns(study)[AGE] else round_step(max(float(seen.std()), 1e-9))
    yield from (
        near for near in (float(value) - step, float(value) + step) if seen.min() <= near <= seen.max()
    )


def characteristics_table(prognosis: Prognosis, given: Given) -> Table:
    """One change at a time. A column of the file stands for all that is made from it."""
    lifetime = prognosis.lifetime
    study, model = lifetime.study, lifetime.model
    columns = [
        c
        for c in profile_columns(study, model)
        if c != demographic_columns(study)[DATE] or c in model.columns
    ]
    known = {column: typical(study, column) for column in columns} | given
    changes = [
        (column, value)
        for column in columns
        for value in _other_values(study, lifetime.rows, column, known[column])
    ]
    profiles = [
        prognosis.profile,
        *(full_profile(study, model, known | {column: value})[0] for column, value in changes),
    ]
    outlook = lifetime.fit.outlook(lifetime.fit.patients(pd.DataFrame(profiles)), varied=False)
    years = outlook.course([np.inf], prognosis.start).years[0, :, 0]
    labels = (
        f"{study.label(column)} = {formats.typed(value) if isinstance(value, float) else value}"
        for column, value in changes
    )
    return Table(
        tr("What each characteristic does"),
        [words(tr("If instead"), labels), figures(tr("Years"), years[1:] - years[0], "signed")],
    )
