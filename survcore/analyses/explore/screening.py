"""Every covariate against the endpoint, ranked by the strength of its association."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survcore.analyses.explore.small_curves import SmallCurves
from survcore.analyses.grouping.groups import MOST_GROUPS
from survcore.analyses.output import Output, Table, Tile, counts, figures, p_values, ranges, words
from survcore.analyses.present.ratios import coefficient_columns, term_label, term_step
from survcore.analyses.registry import method
from survcore.engine.inputs import follow_up, require_columns, require_events
from survcore.engine.intervals import z_value
from survcore.engine.results import holm
from survcore.estimators.survival.screening import Coded, Effect, Screen
from survcore.figures import charts
from survcore.models.clusters import patient_cluster_statement
from survcore.runtime.arrays import Array
from survcore.runtime.memory import key_of
from survcore.runtime.options import ColumnNames, CovariateNames
from survcore.study.analysed import Analysed, analysed_in, in_common
from survcore.study.columns import EVENT, SUBJECT
from survcore.study.covariates import covariates_of, screened_columns
from survcore.study.cuts import round_cuts
from survcore.study.definitions import covariate_words
from survcore.study.designs import ONE_EVENT_EACH
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import enumerated, listing, tr
from survcore.text.notes import doubt, remark
from survcore.text.statements import cited, paragraph

_ROWS_DRAWN = 10
_LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class _Screened:
    column: str
    crude: Effect | None
    adjusted: Effect | None
    missing: float
    curves: list[tuple[int, list[float]]]
    analysed: Analysed  # by its adjusted ratio

    @property
    def p(self) -> float:
        return float(special.chdtrc(self.crude.df, self.crude.statistic)) if self.crude else np.nan

    @property
    def strength(self) -> float:
        """Wilson and Hilferty's normal deviate, which tells apart the p-values that underflow."""
        if self.crude is None or np.isnan(self.crude.statistic):
            return -np.inf
        spread = 2 / (9 * self.crude.df)
        return float((np.cbrt(self.crude.statistic / self.crude.df) - 1 + spread) / np.sqrt(spread))

    @property
    def clearest(self) -> str | None:
        """The term that stands for a covariate of several levels."""
        if self.crude is None:
            return None
        return self.crude.terms[int(np.argmax(np.nan_to_num(np.abs(self.crude.coef / self.crude.se))))].name


def _groups(study: Study, column: Coded) -> Array:
    """The code of each row's curve, or -1."""
    if column.levels is not None:
        return column.values
    if study.cohort.levels(column.name, 6) is None:
        codes = (column.values >= round_cuts(study.patients[column.name])[1]).astype(int)
    else:
        codes = np.searchsorted(np.unique(column.values[column.known]), column.values)
    return np.where(column.known, codes, -1)


def _screened(study: Study, columns: list[str], covariates: tuple[str, ...]) -> list[_Screened]:
    rows = follow_up(study.rows, **study.follow_up)
    require_events(rows.event, EVENT)
    data = study.rows if len(rows.frame) == len(study.rows) else study.rows.loc[rows.frame.index]
    adjusting = {name: Coded.of(data[name]) for name in covariates}
    screen = Screen(
        rows, list(adjusting.values()), data[SUBJECT].to_numpy() if study.dependent_rows else None
    )
    curves, ends = SmallCurves(study, rows), data.filter([EVENT, SUBJECT])
    source_of, screened = study.cohort.source_of, []
    for name in columns:
        column = Coded.of(data[name])
        known = column.known if len(study.patients) == len(data) else study.patients[name].notna()
        missing = 1 - float(np.mean(known))
        others = [other for other in covariates if source_of(other) != source_of(name)]
        used = np.logical_and.reduce([column.known, *(adjusting[other].known for other in others)])
        analysed = analysed_in(study, ends[used])
        if len(column.levels or ()) > MOST_GROUPS:
            screened.append(_Screened(name, None, None, missing, [], analysed))
            continue
        crude = screen.effect(column)
        adjusted = screen.effect(column, others) if others else crude
        screened.append(
            _Screened(name, crude, adjusted, missing, curves.of(_groups(study, column)), analysed)
        )
    return sorted(screened, key=lambda covariate: -covariate.strength)


def _ratios(study: Study, effect: Effect | None, name: str | None) -> dict[str, float]:
    """Those of one term, if the fit has it against the same reference."""
    for i, term in enumerate(effect.terms if effect else ()):
        if term.name == name and effect is not None:
            coef, se = (values[i] * term_step(study, term) for values in (effect.coef, effect.se))
            ratios = np.exp(coef + z_value(0.95) * se * np.array([0, -1, 1]))
            return {"coef": coef, "se": se, **dict(zip(_LIMITS, ratios))}
    return dict.fromkeys(["coef", "se", *_LIMITS], np.nan)


def _row(study: Study, covariate: _Screened) -> dict[str, Any]:
    name, label = covariate.clearest, study.label(covariate.column)
    adjusted = covariate.adjusted
    if covariate.crude is not None:
        label = term_label(study, next(term for term in covariate.crude.terms if term.name == name))
        references = [
            (fit.terms[0].factors[0].levels or [None])[0]
            for fit in (covariate.crude, adjusted or covariate.crude)
        ]
        adjusted = adjusted if references[0] == references[1] else None
    return {
        "label": label,
        "crude": _ratios(study, covariate.crude, name),
        "adjusted": _ratios(study, adjusted, name),
        "used": adjusted.rows if adjusted else np.nan,
    }


def _tile(study: Study, covariate: _Screened, row: dict[str, Any], clear: bool) -> Tile:
    missing = formats.number(
        covariate.missing, "hundredths" if covariate.missing >= 0.01 or not covariate.missing else "percent"
    )
    title, absent = study.label(covariate.column), tr("not estimable")
    lines = [
        tr("Crude {ratio}", ratio=formats.interval(row["crude"], "ratio", absent)),
        tr("{p}; {share} missing", p=formats.p_phrase(covariate.p), share=missing),
    ]
    if covariate.adjusted is not covariate.crude:
        adjusted = formats.interval(row["adjusted"], "ratio", absent)
        if covariate.crude and row["used"] < covariate.crude.rows:
            adjusted += f", n = {formats.number(row['used'], 'count')}"
        lines.insert(1, tr("Adjusted {ratio}", ratio=adjusted))
    contrast = (
        row["label"].removeprefix(study.label(study.cohort.source_of(covariate.column))).lstrip(",:\u00a0 ")
    )
    if covariate.crude is None:
        contrast = tr("no variation, or no event") if covariate.curves else tr("too many levels")
        lines = [tr("{share} missing", share=missing)]
    return Tile(covariate.column, title, contrast, lines, clear, covariate.curves)


def _sentence(tested: int, clear: list[str]) -> str:
    if not clear:
        return tr(
            "Of the covariates tested ({n}), none stands out after Holm's correction for multiple tests.",
            n=tested,
        )
    return tr(
        "Of the covariates tested ({n}), these stand out after Holm's correction for multiple tests: "
        "{columns}.",
        n=tested,
        columns=listing(clear, 4),
    )


def _notes(study: Study, columns: list[str], crowded: list[str]) -> list[str]:
    known = covariates_of(study)
    screened = {study.cohort.source_of(column) for column in columns}
    notes = [
        doubt(
            tr("A screen suggests questions and answers none."),
            tr("Choose a model's covariates on clinical grounds, not by their rank here."),
        ),
        tr(
            "A covariate of several levels shows its clearest level; its p is that of all its levels "
            "together."
        ),
    ]
    if later := [
        c for c in known.offered if c not in screened and known.timings[c].when in ("later", "outcome")
    ]:
        notes.append(
            tr(
                "Not screened, since they are known only during follow-up: {columns}.",
                columns=listing(map(study.label, later)),
            )
        )
    doubts = []
    if crowded:
        doubts.append(
            tr(
                "The ratios are not adjusted for {columns}, which has too many levels.",
                columns=listing(map(study.label, crowded)),
            )
        )
    return [*doubts, *map(remark, notes)]


def _method(study: Study, covariates: tuple[str, ...]) -> str:
    opening = tr(
        "Each covariate was screened in a Cox model of the patients who had a value for it, and ranked by "
        "its likelihood-ratio test, with Holm's correction."
    )
    if study.dependent_rows:
        opening = tr(
            "Each covariate was screened in a Cox model of the patients who had a value for it, and ranked "
            "by its robust Wald test, with Holm's correction."
        )
    names = enumerated(covariate_words(study, column) for column in covariates)
    adjusted = tr("Adjusted ratios allowed for {columns}.", columns=names) if covariates else ""
    return paragraph(cited(opening, "cox-1972", "holm-1979"), patient_cluster_statement(study), adjusted)


@method("screening", ONE_EVENT_EACH)
def screening(study: Study, columns: ColumnNames | None = None, covariates: CovariateNames = ()) -> Output:
    names = require_columns(study.rows, screened_columns(study) if columns is None else columns)
    if not names:
        raise DataError(tr("This cohort has no covariate that is known at the origin."))
    crowded = [
        c
        for c in require_columns(study.rows, covariates)
        if len(study.cohort.levels(c, 2) or ()) > MOST_GROUPS
    ]
    covariates = tuple(column for column in dict.fromkeys(covariates) if column not in crowded)
    screened = study.memory.get(
        key_of("screening", names, covariates), lambda: _screened(study, names, covariates)
    )
    rows = [_row(study, covariate) for covariate in screened]
    corrected = holm(pd.Series([covariate.p for covariate in screened]))
    crude, adjusted = (pd.DataFrame([row[name] for row in rows]) for name in ("crude", "adjusted"))
    labels, clear = [row["label"] for row in rows], (corrected < 0.05).tolist()
    table = [
        words(tr("Covariate"), labels),
        figures(tr("Missing"), (covariate.missing for covariate in screened), "percent"),
        ranges(tr("Crude hazard ratio"), crude, "ratio", tr("not estimable")),
        p_values(covariate.p for covariate in screened),
        p_values(corrected, tr("p, Holm's correction")),
        ranges(tr("Adjusted hazard ratio"), adjusted, "ratio", tr("not estimable")),
        counts(tr("Rows, adjusted"), (row["used"] for row in rows)),
    ]
    further = {2: coefficient_columns(crude, tr("Crude")), 5: coefficient_columns(adjusted, tr("Adjusted"))}
    series = {tr("Crude"): crude[:_ROWS_DRAWN], tr("Adjusted"): adjusted[:_ROWS_DRAWN]}
    return Output(
        tr("Screen of the covariates"),
        _sentence(
            int(corrected.count()),
            [study.label(covariate.column) for covariate, yes in zip(screened, clear) if yes],
        ),
        [charts.forest(labels[:_ROWS_DRAWN], series, tr("{name} (95% CI)", name=tr("Hazard ratio")))],
        [Table(tr("Screen of the covariates"), table, further=further)],
        _notes(study, names, crowded),
        _method(study, covariates),
        Table("", table).frame(),
        tiles=[_tile(study, *parts) for parts in zip(screened, rows, clear)],
        analysed=in_common(study, [covariate.analysed for covariate in screened]),
    )
