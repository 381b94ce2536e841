"""Competing events, and the semi-Markov model."""

from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.life_tables import choose_life_table
from pages.controls.results import explain, show
from pages.controls.wording import wording_form
from pages.forms.competing_form import competing_covariates, competing_study, event_kind
from pages.forms.model_form import cluster_choice, grouping_columns, strata_choice
from pages.session.bindings import choice
from pages.shell import layout, shell
from survcore.models.defaults import default_covariates
from survcore.models.families.mixture import MixtureModel
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import localised, tr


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
        **({"mixture_sex_ratio": tr("Women and men")} if population else {}),
        "mixture_selection": tr("Selection"),
        "homogeneity": tr("Test of homogeneity"),
    }
    view = layout.views(views, choice("mixture"))
    ticked = pickers.labelled(study, model.as_model.covariates)
    if view == "homogeneity":
        _homogeneity(study, model)
    elif view == "mixture":
        show(view, slow=len(study.rows) > 30_000, model=model)
    elif view == "mixture_sex_ratio":
        show(
            view,
            model=model,
            years=inputs.numbers(tr("Years"), choice("relative/years"), placeholder=tr("automatic"), most=6),
        )
    elif not ticked:
        raise DataError(tr("Tick at least one covariate."))
    elif view == "mixture_curves":
        show(view, model=model, covariate=inputs.pick(tr("Covariate"), ticked, choice("mixture/by")))
    else:
        show(view, slow=True, model=model, **pickers.selection_options(ticked))


def _regressions(study: Study) -> None:
    views = {
        "competing_regressions": tr("Ratios"),
        "fine_gray_proportionality": tr("Proportionality"),
        "fine_gray_selection": tr("Selection"),
    }
    view = layout.views(views, choice("competing/regression"))
    kind = event_kind(study)
    view_choices = st.container()
    covariates = competing_covariates(study)
    wording_form(study, covariates)
    with inputs.folded(tr("More options")):
        strata, cluster = strata_choice(study, "competing"), cluster_choice(study, "competing")
    options: dict[str, Any] = {"covariates": covariates, "kind": kind, "strata": strata, "cluster": cluster}
    if not (ticked := pickers.labelled(study, (column for column in covariates if column != strata))):
        raise DataError(tr("Tick at least one covariate."))
    with view_choices:
        if view == "fine_gray_proportionality":
            options["covariate"] = inputs.pick(tr("Covariate"), ticked, choice("competing/checked"))
        elif view == "fine_gray_selection":
            options |= pickers.selection_options(ticked, has_likelihood=False)
    show(view, slow=view == "fine_gray_selection" and len(ticked) ** 2 * len(study.rows) > 500_000, **options)


def _centres(study: Study) -> None:
    groups = inputs.pick(
        tr("Groups that share a frailty"),
        grouping_columns(study),
        choice("risk/groups", study.settings.roles.centre),
        nothing=tr("Choose…"),
    )
    covariates = competing_covariates(study)
    if groups is None:
        explain(tr("Choose the column that names each patient's centre, or another group."))
        return
    is_imputed = study.view.imputation is not None and study.rows[list(covariates)].isna().any(axis=None)
    is_slow = is_imputed or len(study.rows) > 30_000 or study.cohort.levels(groups, 100) is None
    show("joint_frailty", slow=bool(is_slow), frailty=groups, covariates=covariates)


def render() -> None:
    study = competing_study()
    views = {
        "cumulative_incidence": tr("Cumulative incidence"),
        "competing_regressions": tr("Cox and Fine-Gray"),
        "joint_frailty": tr("Centre effect"),
        "weighted_kaplan_meier": tr("Weighted Kaplan-Meier"),
        "mixture": tr("Semi-Markov model"),
    }
    view = layout.views(views, choice("competing"))
    if view == "mixture":
        _mixture(study)
    elif view == "weighted_kaplan_meier":
        show(view, by=pickers.groups(study), covariates=competing_covariates(study))
    elif view == "competing_regressions":
        _regressions(study)
    elif view == "joint_frailty":
        _centres(study)
    else:
        kind, by = event_kind(study), pickers.crossed_groups(study)
        with inputs.folded(tr("More options")):
            times, start = pickers.times(study), pickers.common_start(study)
        show(view, by=by, kind=kind, times=times, start=start)


if __name__ == "__main__":
    shell.run()
