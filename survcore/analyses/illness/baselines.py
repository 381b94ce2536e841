"""The choice between Weibull and spline intensities."""

from dataclasses import replace

from survcore.analyses.illness.fitting import both_baselines
from survcore.analyses.illness.prediction import intensities
from survcore.analyses.output import Output
from survcore.analyses.present.ratios import fit_summary
from survcore.engine.replicates import Progress
from survcore.estimators.illness.goodness import CLEAR_GAIN
from survcore.models.families.illness_death import IllnessOf
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import tr
from survcore.text.notes import remark
from survcore.text.statements import cited, paragraph


def _verdict(weibull: float, splines: float) -> str:
    if weibull - splines > CLEAR_GAIN:
        return tr(
            "Splines describe these patients clearly better than Weibull intensities: their AIC is "
            "{splines:.1f}, against {weibull:.1f} (lower is better).",
            splines=splines,
            weibull=weibull,
        )
    return tr(
        "Nothing clearly favours splines over the simpler Weibull intensities: their AIC is {splines:.1f}, "
        "against {weibull:.1f}, and would have to be lower by more than {gain}.",
        weibull=weibull,
        splines=splines,
        gain=CLEAR_GAIN,
    )


def baselines(study: Study, illness: IllnessOf, progress: Progress | None) -> Output:
    fits = {name: each.fit for name, each in both_baselines(study, illness, progress).items()}
    for name, fit in fits.items():
        if not fit.converged:
            raise DataError(
                tr(
                    "The fit “{name}” has no reliable estimates, so the two cannot be compared. Try fewer "
                    "knots or covariates.",
                    name=name,
                )
            )
    weibull, splines = fits.values()
    meaning = tr(
        "The AIC estimates how badly each model would predict new patients. Splines count their "
        "effective number of parameters, and their smoothing is tuned on the same patients, hence the margin."
    )
    statement = tr(
        "The Weibull model's AIC was compared with the spline model's approximate likelihood "
        "cross-validation, on the same scale; splines were preferred if they gained more than {gain}.",
        gain=CLEAR_GAIN,
    )
    alike = tr("The AIC takes one patient's histories as independent, so it may lean towards splines.")
    curves = intensities(study, illness.histories, illness.model, beside=True)
    return replace(
        curves,
        title=tr("Weibull or splines"),
        sentence=_verdict(weibull.aic, splines.aic),
        tables=[fit_summary(fits), *curves.tables[1:]],
        notes=[*curves.notes, *([alike] if weibull.robust else []), remark(meaning)],
        method=paragraph(curves.method, cited(statement, "commenges-2007")),
        result=fits,
        seed=1,  # that of the limits of the curves
    )
