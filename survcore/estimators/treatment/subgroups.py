"""The exposure's hazard ratio within each level of other columns, and whether it differs between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcore.engine.design import MOST_LEVELS, Covariate, as_covariates, covariate_columns
from survcore.engine.inputs import categories, follow_up, require_events
from survcore.engine.refusals import require_few_groups
from survcore.engine.results import Fit, score_test
from survcore.estimators.imputation.pooling import pooled_estimates
from survcore.estimators.survival.cox import cox
from survcore.estimators.survival.selection import likelihood_ratio
from survcore.estimators.treatment.propensity import arms_of
from survcore.text.errors import DataError
from survcore.text.i18n import tr

_TREATED, _LEVEL = "·treated", "·level"
_COLUMNS = ["n", "events", "ratio", "lower", "upper", "se", "n_treated", "events_treated"]


def _ratio(fits: Sequence[Fit]) -> list[float]:
    """With its limits, and the error of its log. In a small level, copies may differ in their other terms."""
    if any(_TREATED in fit.unstable for fit in fits):
        return [np.nan] * 4
    if len(fits) == 1:
        return list(fits[0].coefficients.loc[_TREATED, ["ratio", "lower", "upper", "se"]])
    rows = [fit.coefficients.loc[[_TREATED]] for fit in fits]
    pooled = pooled_estimates(rows, fits[0].level, "coef").iloc[0]
    return [*np.exp(pooled[["estimate", "lower", "upper"]]), pooled["se"]]


def _interaction_p(frame: pd.DataFrame, options: dict[str, Any], covariates: list[Covariate]) -> float:
    apart: list[Covariate] = [_TREATED, _LEVEL, *covariates]
    together = cox(frame, **options, covariates=[*apart, (_TREATED, _LEVEL)])
    if together.robust:
        return float(together.wald_tests()["p"].iloc[-1])
    return likelihood_ratio(cox(frame, **options, covariates=apart), together).p


def _homogeneity_p(table: pd.DataFrame, influences: dict[int, pd.Series]) -> float:
    """Wald's test that the levels' ratios are equal. Levels that share clusters have correlated ratios."""
    if len(known := np.flatnonzero(table["ratio"].notna())) < 2:
        return np.nan
    logs, covariance = np.log(table["ratio"].to_numpy()[known]), np.diag(table["se"].to_numpy()[known] ** 2)
    if influences:
        by_cluster = pd.DataFrame(influences)[known].fillna(0).to_numpy()
        covariance = by_cluster.T @ by_cluster
    contrasts = np.diff(np.eye(len(known)), axis=0)
    return score_test(contrasts @ logs, contrasts @ covariance @ contrasts.T).p


def _of_column(
    copies: Sequence[pd.DataFrame], column: str, exposure: str, covariates: Any, options: dict[str, Any]
) -> pd.DataFrame:
    others = [term for term in as_covariates(covariates) if column not in covariate_columns([term])]
    needed = [exposure, column, options["strata"], options["cluster"], *covariate_columns(others)]
    samples = [
        follow_up(copy, options["time"], options["event"], options["entry"], needed) for copy in copies
    ]
    rows = samples[0]
    require_events(rows.event, options["event"])
    (treated, _), (codes, levels) = arms_of(rows.frame, exposure, covariates), categories(rows.frame[column])
    require_few_groups(column, len(levels), MOST_LEVELS // 4)
    frames = [
        sample.frame.assign(**{_TREATED: 1 * treated, _LEVEL: pd.Categorical(codes)}) for sample in samples
    ]
    lines, influences, cluster = [], {}, options["cluster"]
    for code in range(len(levels)):
        members, ratio = codes == code, [np.nan] * 4
        events = rows.event & members
        is_alone = cluster is not None and rows.frame[cluster][members].nunique() < 2
        if (events & treated).any() and (events & ~treated).any() and not is_alone:
            fits = [cox(frame[members], **options, covariates=[_TREATED, *others]) for frame in frames]
            ratio = _ratio(fits)
            if cluster is not None and np.isfinite(ratio[0]):
                clusters = rows.frame[cluster].to_numpy()[members]
                influences[code] = fits[0].influence()[_TREATED].groupby(clusters, sort=False).sum()
        lines.append(
            [members.sum(), events.sum(), *ratio, (members & treated).sum(), (events & treated).sum()]
        )
    table = pd.DataFrame(lines, pd.Index(levels, dtype=object), _COLUMNS)
    shared = _interaction_p(frames[0], options, others) if len(frames) == 1 < len(levels) else np.nan
    table.insert(5, "p_interaction", shared)
    table["p_homogeneity"] = _homogeneity_p(table, influences)
    table.attrs = {"notes": rows.notes}
    return table


def pooled_subgroups(
    copies: Sequence[pd.DataFrame], exposure: str, subgroups: Sequence[str], covariates: Any, **options: Any
) -> pd.DataFrame:
    """`copies` differ in their imputed covariates alone. Several have no `p_interaction`, and no clusters."""
    columns = list(dict.fromkeys([subgroups] if isinstance(subgroups, str) else subgroups))
    if not columns or exposure in columns:
        raise DataError(tr("Choose at least one column for the subgroups, other than the exposure."))
    tables = {column: _of_column(copies, column, exposure, covariates, options) for column in columns}
    table = pd.concat(tables, names=["column", "level"])
    table.attrs = {
        "notes": tuple(dict.fromkeys(note for part in tables.values() for note in part.attrs["notes"]))
    }
    return table


def subgroup_effects(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    exposure: str,
    subgroups: Sequence[str],
    covariates: Sequence[Covariate] | None = None,
    entry: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The hazard ratio of an exposure within each subgroup, by one Cox model per level.

    Args:
        data: One row per patient.
        time: Column of follow-up times, 0 or more, in any one unit.
        event: Column of 0/1 or booleans: 1 if follow-up ends in the event.
        exposure: Column with two levels. The second, in category order or else sorted, is the treated.
        subgroups: Columns whose levels are the subgroups. Each leaves the covariates, and drops its gaps, for
            its own rows of the result only.
        covariates: A list of columns, written as for `cox`.
        entry: Column of times of delayed entry: a row is at risk on (entry, time].
        strata: Column whose levels each get their own baseline.
        cluster: Column of groups of dependent rows, for robust errors.
        level: Level of the intervals, between 0 and 1.

    Returns:
        A DataFrame indexed by column and level, with `n`, `events`, `ratio`, `lower` and `upper`; the ratio
        is NaN where an arm has no event. `p_interaction` gives the covariates the same effects in every
        level, and misleads if they differ. `p_homogeneity` compares the levels' own ratios. Notes are in
        `.attrs["notes"]`.

    Example:
        >>> question = {"exposure": "donor_sex", "subgroups": ["recipient_sex"]}
        >>> table = sc.subgroup_effects(sc.example(), time="years", event="dialysis", **question)
        >>> table[["n", "events", "ratio", "p_interaction"]].round(2)
                                 n  events  ratio  p_interaction
        column        level
        recipient_sex female  1082     134   1.09           0.03
                      male    1782     276   0.68           0.03
    """
    options = {
        "time": time,
        "event": event,
        "entry": entry,
        "strata": strata,
        "cluster": cluster,
        "level": level,
    }
    return pooled_subgroups([data], exposure, subgroups, covariates, **options)
