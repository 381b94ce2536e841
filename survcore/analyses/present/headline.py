"""The sentence over a table of ratios. A covariate with several terms is judged by their joint test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survcore.analyses.present.ratios import covariate_label
from survcore.engine.design import covariate_columns, covariate_name
from survcore.engine.results import Fit, score_test
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import enumerated, tr

_CLEAR = 0.05


@dataclass(frozen=True)
class Candidate:
    """A covariate, with the test of all its terms."""

    label: str
    rows: pd.DataFrame
    p: float  # infinite if it could not be tested
    strength: float  # ranks those whose p is too small to be told apart
    interacts: bool
    is_alone: bool  # no other covariate acts on its transition or cause


def candidates_of(study: Study, fit: Fit, rows: pd.DataFrame, intermediate: str | None) -> list[Candidate]:
    tests, candidates = fit.wald_tests(), []
    products = [term for term in fit.terms if isinstance(term.covariate, tuple)]
    for (prefix, name), group in rows.groupby(
        [[term.prefix for term in rows["term"]], [covariate_name(term.covariate) for term in rows["term"]]],
        sort=False,
    ):
        covariate, part = group["term"].iloc[0].covariate, group["part"].iloc[0]
        label = " | ".join(filter(None, [part, covariate_label(study, name, fit, intermediate)]))
        statistic, df, p = tests.loc[f"{prefix}: {name}" if prefix else name, ["statistic", "df", "p"]]
        shared = [
            term
            for term in products
            if covariate_columns([covariate])[0] in covariate_columns([term.covariate])
        ]
        if shared and not isinstance(covariate, tuple) and np.isfinite(p):
            # Under an interaction, a covariate's own terms say nothing alone.
            terms = [*(term for term in fit.terms if term.covariate == covariate), *shared]
            names = fit.covariance.index.intersection([term.name for term in terms]).difference(
                list(fit.unstable)
            )
            test = score_test(
                fit.coefficients["coef"][names].to_numpy(), fit.covariance.loc[names, names].to_numpy()
            )
            statistic, df, p = test.statistic, test.df, test.p
        elif len(group) == 1 or not np.isfinite(p):
            # As the table prints it; or, if one level has no finite ratio, by the others.
            p = min(group["p"].min() * len(group), 1.0)
        if group.index.isin(fit.covariance.index).any():
            strength = np.nan_to_num(statistic / df)
            beside = {
                term.covariate
                for term in rows["term"]
                if term.prefix == prefix and term.name in fit.covariance.index
            }
            candidates.append(
                Candidate(
                    label, group, np.nan_to_num(p, nan=np.inf), strength, bool(shared), len(beside) == 1
                )
            )
    return candidates


def clearest_row(rows: pd.DataFrame) -> pd.Series | None:
    usable = rows.dropna(subset=["estimate", "p"])
    clear = usable[usable["p"] < _CLEAR]
    return None if clear.empty else clear.iloc[int(np.argmax((clear["coef"] / clear["se"]).abs()))]


def nothing_clear(candidates: list[Candidate]) -> str:
    if untested := enumerated(candidate.label for candidate in candidates if np.isinf(candidate.p)):
        return tr(
            "Too few events in some of its groups leave {columns} untested, and no other covariate is "
            "clearly associated with the outcome.",
            columns=untested,
        )
    for candidate in candidates:
        if (row := clearest_row(candidate.rows)) is not None:
            return tr(
                "No covariate is clearly associated with the outcome: “{label}” stands out ({p}), but not "
                "{column} as a whole ({joint}).",
                label=row["label"],
                p=formats.p_phrase(row["p"]),
                column=candidate.label,
                joint=formats.p_phrase(candidate.p),
            )
    return tr("No covariate is clearly associated with the outcome.")


def alone_statement(best: Candidate, name: str, style: str, scope: str = "") -> str:
    """Say what a model of one covariate finds, which is adjusted for no other."""
    if best.rows["curved"].any() or (row := clearest_row(best.rows)) is None:
        p = f"{formats.p_phrase(best.p)} {scope}".strip()
        return tr(
            "With no other covariate, {column} is associated with the outcome ({p}).", column=best.label, p=p
        )
    return tr(
        "For “{label}”, with no other covariate: {name} {value}, {p}.",
        label=row["label"],
        name=name,
        value=formats.interval(row, style),
        p=f"{formats.p_phrase(row['p'])} {scope}".strip(),
    )


def _clearest(name: str, best: Candidate) -> str:
    if best.is_alone:
        return alone_statement(best, name.lower(), "ratio")
    values = {"column": best.label, "p": formats.p_phrase(best.p)}
    if best.interacts:
        return tr(
            "The clearest association is with {column}, its interaction included ({p}), at equal values of "
            "the other covariates.",
            **values,
        )
    if best.rows["curved"].any():
        return tr(
            "The clearest association is with {column}, entered as a curve ({p}), at equal values of the "
            "other covariates.",
            **values,
        )
    if (row := clearest_row(best.rows)) is None:
        return tr(
            "The clearest association is with {column}, all its ratios together ({p}), at equal values of "
            "the other covariates.",
            **values,
        )
    return tr(
        "The clearest association is “{label}”: {name} {ratio}, {p}, at equal values of the other "
        "covariates.",
        label=row["label"],
        name=name.lower(),
        ratio=formats.interval(row, "ratio"),
        p=formats.p_phrase(row["p"]),
    )


def strongest(study: Study, name: str, fit: Fit, rows: pd.DataFrame, intermediate: str | None = None) -> str:
    """Name the covariate most clearly associated with the outcome, then any interaction that is clear."""
    if rows.empty or fit.failed or not (candidates := candidates_of(study, fit, rows, intermediate)):
        return ""
    candidates.sort(key=lambda candidate: (candidate.p, -candidate.strength))
    clear = [candidate for candidate in candidates if candidate.p < _CLEAR]
    if not clear:
        return nothing_clear(candidates)
    products = [
        candidate for candidate in clear if isinstance(candidate.rows["term"].iloc[0].covariate, tuple)
    ]
    sentences = [_clearest(name, best) for best in clear if not any(best is other for other in products)][:1]
    for product in products:
        first, second = map(study.label, covariate_columns([product.rows["term"].iloc[0].covariate]))
        sentences.append(
            tr(
                "The association of {a} depends on {b} (interaction: {p}).",
                a=first,
                b=second,
                p=formats.p_phrase(product.p),
            )
        )
    return " ".join(sentences)
