"""Competing events, and the semi-Markov model."""

from pages.widgets import inputs, layout, pickers, shell
from pages.widgets.bindings import choice
from pages.widgets.competing_form import competing_covariates, competing_study, event_kind
from pages.widgets.life_tables import choose_life_table
from pages.widgets.results import show
from pages.widgets.wording import wording_form
from survcore.analyses.competing.mixture import MixtureModel
from survcore.analyses.parts.defaults import default_covariates
from survcore.errors import DataError
from survcore.i18n import localised, tr
from survcore.study.study import Study


def _homogeneity(study: Study, model: MixtureModel) -> None:
    by = pickers.groups(study, "mixture/groups", label=tr("Also count by"))
    intervals = inputs.pick(tr("Intervals of time"), range(2, 11), choice("mixture/intervals", 4))
    replicates = inputs.pick(
        tr("Replicates"),
        {n: localised(n, ",") for n in (100, 200, 500, 1000, 5000, 10_000)},
        choice("mixture/replicates", 1000),
    )
    seed = inputs.number(tr("Seed"), choice("mixture/seed", 1))
    show(
        "homogeneity",
        slow=True,
        model=model,
        by=by,
        intervals=intervals,
        replicates=replicates,
        seed=abs(int(seed or 0)),
    )


def _mixture(study: Study) -> None:
    kinds = {kind: study.cohort.event_name(kind) for kind in study.kinds}
    covariates = pickers.covariates_by_part(
        pickers.covariate_options(study), kinds, "mixture", default_covariates(study)
    )
    with inputs.folded(tr("More options")):
        exponential = inputs.pick_many(
            tr("Exponential in place of Weibull for"), kinds, choice("mixture/exponential"), ticks=True
        )
        population = "death" in kinds and inputs.tick(
            tr("The hazard of death is a multiple of the population's"), choice("mixture/population")
        )
    if population:
        choose_life_table()
    model = MixtureModel(covariates, exponential, population)
    wording_form(study, model.as_model.covariates)
    views = {
        "mixture": tr("Ratios"),
        "mixture_curves": tr("Curves"),
        "mixture_selection": tr("Selection"),
        "homogeneity": tr("Test of homogeneity"),
    }
    view, ticked = (
        layout.views(views, choice("mixture")),
        pickers.labelled(study, model.as_model.covariates),
    )
    if view == "homogeneity":
        _homogeneity(study, model)
    elif view == "mixture":
        show(view, slow=len(study.rows) > 30_000, model=model)
    elif not ticked:
        raise DataError(tr("Tick at least one covariate."))
    elif view == "mixture_curves":
        show(view, model=model, covariate=inputs.pick(tr("Covariate"), ticked, choice("mixture/by")))
    else:
        show(view, slow=True, model=model, **pickers.selection_options(ticked))


def render() -> None:
    study = competing_study()
    views = {
        "cumulative_incidence": tr("Cumulative incidence"),
        "competing_regressions": tr("Cox and Fine-Gray"),
        "weighted_kaplan_meier": tr("Weighted Kaplan-Meier"),
        "mixture": tr("Semi-Markov model"),
    }
    view = layout.views(views, choice("competing"))
    if view == "mixture":
        _mixture(study)
    elif view == "weighted_kaplan_meier":
        show(view, by=pickers.groups(study), covariates=competing_covariates(study))
    elif view == "competing_regressions":
        kind, covariates = event_kind(study), competing_covariates(study)
        wording_form(study, covariates)
        show(view, covariates=covariates, kind=kind)
    else:
        kind, by = event_kind(study), pickers.groups(study)
        with inputs.folded(tr("More options")):
            times, start = pickers.times(study), pickers.common_start(study)
        show(view, by=by, kind=kind, times=times, start=start)


if __name__ == "__main__":
    shell.run()
