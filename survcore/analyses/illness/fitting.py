"""An illness-death model with each of its two baselines."""

from survcore.engine.replicates import Progress
from survcore.models.families.illness_death import IllnessOf
from survcore.models.fitted import Fitted, fit_model
from survcore.study.copies import stage
from survcore.study.study import Study
from survcore.text.i18n import tr


def both_baselines(
    study: Study, illness: IllnessOf, progress: Progress | None
) -> dict[str, Fitted[IllnessOf]]:
    return {
        tr("Weibull"): fit_model(study, illness.with_baseline("weibull"), stage(progress, 0, 0.5)),
        tr("Splines"): fit_model(study, illness.with_baseline("splines"), stage(progress, 0.5, 1)),
    }


def beside_sentence() -> str:
    return tr("It was fitted both with Weibull and with penalised M-spline intensities.")
