"""The patients on each side of one threshold."""

import numpy as np
import pandas as pd

from survcore.analyses.grouping.groups import GROUP, Groups
from survcore.analyses.output import Output, Table, counts, figures, ranges
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.validation.scores import Score
from survcore.analyses.validation.trial import SCORES, Trial
from survcore.analyses.validation.views import Shown, roc_figure
from survcore.estimators.competing.incidence import cumulative_incidence
from survcore.estimators.validation.horizon import STUDIED
from survcore.figures.description import Points
from survcore.figures.scales import round_step
from survcore.models.clusters import patient_cluster
from survcore.study.columns import KIND, TIME
from survcore.text import formats
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import doubt, remark


def round_thresholds(score: Score, trial: Trial) -> list[float]:
    """In the score's own terms; each leaves some patients on both sides."""
    values = trial.rows[SCORES[0]].to_numpy()
    low, high = np.quantile(values, [0.01, 0.99])
    step = round_step((high - low) / 40 or 1)
    cuts = (
        np.unique(values)[1:]
        if len(np.unique(values)) <= 40
        else np.arange(low // step + 1, high // step + 1) * step
    )
    return sorted(score.sign * float(f"{np.floor(cut * 1e9 + 1e-3) / 1e9:.12g}") + 0.0 for cut in cuts)


def threshold_text(score: Score, value: float) -> str:
    return formats.number(value, "percent") if score.is_risk else formats.typed(value)


def threshold(shown: Shown, value: float | None) -> Output:
    score, trial, study = shown.scores[0], shown.trial, shown.study
    values, usual = trial.rows[SCORES[0]], round_thresholds(score, trial)
    if value is None and usual:
        value = min(usual, key=lambda cut: abs(score.sign * cut - values.quantile(0.75)))
    if value is None or (positive := values >= score.sign * value).nunique() < 2:
        raise DataError(tr("Every patient is on the same side of this threshold. Choose another."))
    text, (below, above) = threshold_text(score, value), "<≥" if score.sign > 0 else ">≤"
    levels = [f"{below} {text}", f"{above} {text}"]
    rates = trial.performance.roc([score.sign * value]).iloc[0]
    data = trial.rows.assign(**{GROUP: pd.Categorical.from_codes(1 * positive, levels)})
    groups = Groups(
        study, data, GROUP, tr("Predicted risk") if score.is_risk else shown.names[SCORES[0]], levels
    )
    curve = cumulative_incidence(
        data,
        time=TIME,
        cause=KIND,
        entry=study.follow_up.get("entry"),
        by=GROUP,
        cluster=patient_cluster(study),
    )
    steps, at = (
        table[table["state"] == STUDIED] for table in (curve.steps(), groups.at(curve, [trial.time]))
    )
    labels = {
        "sensitivity": tr("Sensitivity"),
        "specificity": tr("Specificity"),
        "ppv": tr("Positive predictive value"),
        "npv": tr("Negative predictive value"),
    }
    shares = {name: formats.number(rates[name], "percent") for name in labels}
    mark = Points(np.array([1 - rates["specificity"]]), np.array([rates["sensitivity"]]), marker="square")
    sizes = [
        groups.column(levels),
        counts(tr("Rows") if study.dependent_rows else tr("Patients"), data[GROUP].value_counts(sort=False)),
        ranges(tr("Observed risk at {time}", time=shown.when), at, "percent"),
    ]
    notes = [remark(tr("A threshold that is chosen on these patients will do less well on others."))]
    if len(trial.values[SCORES[0]]) > 1:
        finding = tr(
            "The curves and the groups are those of the first imputed copy. The sensitivity, the "
            "specificity and the predictive values use every copy."
        )
        notes.append(doubt(finding))
    return Output(
        tr("Risk groups"),
        tr(
            "at {time}, a value {side} has a sensitivity of {sensitivity} and a specificity of "
            "{specificity}.",
            time=shown.when,
            side=levels[1],
            sensitivity=shares["sensitivity"],
            specificity=shares["specificity"],
        ),
        [
            groups.figure(
                groups.lines(steps, step=True), incidence_axis(tr("Cumulative incidence")), groups.counts
            ),
            roc_figure(shown, [mark]),
        ],
        [
            Table(
                tr("At this threshold"),
                [figures(label, [rates[name]], "percent") for name, label in labels.items()],
            ),
            Table(tr("Risk groups"), sizes),
        ],
        notes,
        thresholds=(value, *usual),
    )
