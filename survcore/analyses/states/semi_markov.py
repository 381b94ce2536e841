"""The general semi-Markov model: from each state, which comes next, and after how long."""

from survcore.analyses.output import Output
from survcore.analyses.present.axes import incidence_axis
from survcore.analyses.present.forests import ratio_forest
from survcore.analyses.present.headline import strongest
from survcore.analyses.present.imputed import resting_on
from survcore.analyses.present.model_checks import demography_notes
from survcore.analyses.present.parts import bound_for_statement, shares_table
from survcore.analyses.present.ratios import fit_summary, parameter_table, ratio_rows, ratio_table
from survcore.analyses.present.times import drawn_times
from survcore.analyses.registry import method
from survcore.analyses.states.records import described_patients, fit_of_states, has_own_columns
from survcore.engine.design import all_columns
from survcore.estimators.competing.semi_markov_stays import StaysFit
from survcore.figures import charts
from survcore.figures.description import Axis
from survcore.figures.figure import Figure
from survcore.models.families.semi_markov_stays import StaysModel
from survcore.runtime.options import CovariateNames
from survcore.study.designs import FROM_TIME_ZERO
from survcore.study.records import Layout, Records
from survcore.study.study import Study
from survcore.text.i18n import tr, value_text
from survcore.text.notes import remark


def _next_moves(study: Study, records: Records, fit: StaysFit) -> list[Figure]:
    """For a typical patient. With a life table, they would depend on the age at entry into each state."""
    (profile,), stays = described_patients(study, fit, ({},)).values(), records.data
    lengths, drawn = stays[records.columns["stop"]] - stays[records.columns["start"]], []
    for state in records.transient:
        end = float(lengths[stays[records.columns["source"]].map(value_text) == state].quantile(0.97))
        table = fit.incidence(state, profile, drawn_times(0, end))
        lines = (
            charts.line(curve, records.move_name(move), i)
            for i, (move, curve) in enumerate(table.groupby("state", sort=False))
        )
        x = Axis(tr("Time in the state ({unit})", unit=study.clock.unit_name), 0)
        drawn.append(Figure(tuple(lines), x, incidence_axis(tr("Cumulative incidence")), records.name(state)))
    return drawn


@method("semi_markov_stays", FROM_TIME_ZERO, own_columns=has_own_columns)
def stays_model(
    study: Study, layout: Layout, covariates: dict[str, CovariateNames], death: str | None = None
) -> Output:
    """The hazard of the moves to the state `death` is a multiple of the population's."""
    records, fitted = fit_of_states(study, StaysModel(layout, covariates, death))
    fit, title, name = fitted.fit, fitted.family.name(fitted.model), fitted.family.ratio_name(fitted.model)
    rows, notes = ratio_rows(study, fit, part_name=records.move_name), list(fit.notes)
    if death is not None:
        dying = {
            move: columns for move, columns in fitted.call.covariates.items() if move.endswith(f"->{death}")
        }
        notes = [*demography_notes(study, all_columns(dying)), *notes]
    curves = _next_moves(study, records, fit) if fit.converged and death is None else []
    censored = 1 - fit.events / fit.n
    unending = tr(
        "These probabilities are for a whole life, whereas {share:.0%} of the stays are censored. They rest "
        "on the model's shape.",
        share=censored,
    )
    output = Output(
        title,
        f"{strongest(study, tr('Hazard ratio'), fit, rows)} {bound_for_statement()}".strip(),
        [*ratio_forest(study, name, rows), *curves],
        [
            shares_table(tr("Probability of each next state"), tr("Transition"), fit, records.move_name),
            *ratio_table(name, rows),
            fit_summary({title: fit}),
            *parameter_table(study, fit, records.move_name),
        ],
        [*notes, unending if censored > 0.3 else remark(unending)],
        fitted.method,
        fit,
    )
    return resting_on(fitted, output)
