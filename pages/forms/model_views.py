"""The views that every regression model has."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.results import Remedies, explain, show
from pages.controls.text import paragraph
from pages.forms.model_form import frailty_columns, frailty_law, prefix_of
from pages.session.bindings import choice, look, timed
from pages.session.relabelling import offer_masking
from pages.session.workspace import workspace
from survcore.models.regression import AFTER, Model
from survcore.report.saved import Kept
from survcore.study.columns import SUBJECT
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, listing, tr

_ROWS_IN_TWO_SECONDS = 500_000  # over all the Cox fits of a selection


def models_of(study: Study) -> dict[str, Model]:
    """Those kept for its endpoint and its landmark."""
    return {name: kept.model for name, kept in workspace().models.items() if kept.belongs_to(study)}


def keep_model(study: Study, model: Model) -> None:
    models = workspace().models
    label = f"{len(models) + 1}. {model.name}"
    while label in models:
        label += "′"
    kept = model in models_of(study).values()
    advice = tr("A kept model can be compared with others of its endpoint, and used in Prediction.")
    st.button(
        tr("Model kept") if kept else tr("Keep this model"),
        disabled=kept,
        help=advice,
        on_click=models.__setitem__,
        args=(label, Kept.of(model, study)),
    )


def _curve_options(study: Study, model: Model) -> dict[str, str]:
    options = pickers.labelled(study, [*model.covariates, *filter(None, [model.strata])])
    return options | ({AFTER: study.label(model.intermediate)} if model.intermediate else {})


def _show_ratios(study: Study, page: str, model: Model, remedies: Remedies) -> None:
    clicked = look(choice(f"{page}/clicked"))

    def open_curves(covariate: str) -> None:
        workspace().choices |= {clicked.name: covariate, page: "level_curves"}

    show(
        "model",
        slow=bool(model.smooth) and len(study.rows) > 30_000,
        model=model,
        on_click=open_curves,
        remedies=remedies,
        more=partial(keep_model, study, model),
    )
    if model.covariates:
        paragraph(tr("Click a row of the plot to see its adjusted curves."), "small")


def _show_curves(study: Study, page: str, model: Model) -> None:
    if not (options := _curve_options(study, model)):
        raise DataError(tr("Tick at least one covariate."))
    show(
        "level_curves",
        model=model,
        covariate=inputs.pick(tr("Curves by"), options, look(choice(f"{page}/clicked"))),
    )


def frailty_groups(study: Study, page: str, model: Model) -> str | None:
    """The model's own, else those to try."""
    if model.frailty:
        return model.frailty
    groups = inputs.pick(
        tr("Groups that share a frailty"),
        frailty_columns(study),
        choice(f"{page}/groups", study.settings.roles.centre),
        nothing=tr("Choose…"),
    )
    if groups is None:
        explain(tr("Choose the column that names each patient's centre, or another group."))
    return groups


def show_frailty(study: Study, page: str, model: Model, further: Mapping[str, str] | None = None) -> None:
    views = {**(further or {}), "frailty": tr("Each group"), "frailty_laws": tr("Compare the laws")}
    if model.population == "none":
        views["centre_funnel"] = tr("Funnel plot")
    view = inputs.switch(tr("Show"), views, look(choice(f"{page}/centres")))
    if not (groups := frailty_groups(study, page, model)):
        return
    # As a covariate or as strata, the groups would leave the frailty nothing to explain.
    others = tuple(column for column in model.covariates if column != groups)
    strata = None if model.strata == groups else model.strata
    if (others, strata) != (model.covariates, model.strata):
        paragraph(tr("Here {column} is neither a covariate nor strata.", column=study.label(groups)), "small")
    law = (
        frailty_law(prefix_of(page))
        if not model.frailty and model.form != "cox" and view not in ("frailty_laws", "centre_funnel")
        else {}
    )
    model = replace(model, covariates=others, strata=strata, frailty=groups, cluster=None, **law)
    if view in ("centre_funnel", "frailty"):
        offer_masking(groups)
    if view == "centre_funnel":
        time = inputs.number(
            tr("Up to time ({unit})", unit=study.clock.unit_name),
            timed(f"{page}/horizon"),
            placeholder=tr("automatic"),
        )
        paragraph(tr("The funnel takes the model's covariates, and none of its other options."), "small")
        show(
            view,
            centre=groups,
            covariates=tuple(column for column in (*others, strata) if column),
            time=time,
        )
    elif view == "multiplicative_models":
        show(view, model=replace(model, frailty=None), frailty=groups)
    else:
        show(
            view, slow=view == "frailty_laws" and (len(study.rows) > 20_000 or groups == SUBJECT), model=model
        )


def show_model_view(study: Study, page: str, view: str, model: Model, remedies: Remedies = ()) -> None:
    if view == "model":
        _show_ratios(study, page, model, remedies)
    elif view == "level_curves":
        _show_curves(study, page, model)
    elif view == "frailty":
        show_frailty(study, page, model)
    elif view == "selection":
        fits = len(model.terms) ** 2 * (1 if model.form == "cox" and model.population == "none" else 8)
        fits *= 20 if model.smooth else 1
        show(
            view,
            slow=bool(model.frailty) or fits * max(len(study.rows), 3000) > _ROWS_IN_TWO_SECONDS,
            model=model,
            **pickers.selection_options(pickers.labelled(study, model.covariates)),
        )
    elif view == "kept":
        show_kept_models(study)
    else:
        show(view, slow=len(study.rows) > 50_000 and view in ("univariate", "baselines"), model=model)


def show_kept_models(study: Study) -> None:
    models = models_of(study)
    if elsewhere := [name for name in workspace().models if name not in models]:
        paragraph(tr("Kept for another endpoint or landmark: {models}.", models=clauses(elsewhere)), "small")
    if not models:
        explain(tr("Click “Keep this model” under a result, change the model, and keep that one too."))
        return
    for label, model in list(models.items()):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                tr("Remove"), key=f"forget {label}", on_click=workspace().models.__delitem__, args=(label,)
            )
            paragraph(f"{label} – {listing(map(study.label, model.covariates), 30)}")
    show("model_comparison", models=tuple(models.items()))
