"""Describing a regression model by clicking."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers
from pages.widgets.inputs import choice, timed, translated
from pages.widgets.results import show
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import workspace
from survcore.analyses.parts.defaults import default_covariates
from survcore.analyses.parts.models import ACCELERATED, AFTER, LAWS, Model
from survcore.analyses.parts.times import unit_name, usual_times
from survcore.cohort.cohort import Cohort
from survcore.cohort.proposals import columns_of
from survcore.i18n import listing, tr


def time_columns(cohort: Cohort) -> dict[str, str]:
    """The columns that could hold the time or date of another event."""
    roles = cohort.settings.roles
    used = {roles.origin, roles.birth, roles.last_news, roles.age, *roles.event_dates.values()}
    names = [
        name
        for name in columns_of(cohort.reading.frame, "iufM")
        if name not in used and (name in cohort.covariates or name not in cohort.variables)
    ]
    return pickers.labelled(
        cohort,
        (
            name
            for name in names
            if name != roles.patient and (name not in cohort.variables or cohort.levels(name, 6) is None)
        ),
    )


def grouping_columns(cohort: Cohort) -> dict[str, str]:
    roles = cohort.settings.roles
    repeated = (
        [str(roles.patient)]
        if roles.patient in cohort.everyone and not cohort.everyone[roles.patient].is_unique
        else []
    )
    return pickers.labelled(
        cohort, [*repeated, *(column for column in cohort.covariates if cohort.levels(column, 500))]
    )


def _shapes(cohort: Cohort, name: str, model: Model) -> Model:
    ticked = pickers.labelled(cohort, model.covariates)
    pairs = {f"{a}\n{b}": f"{ticked[a]} × {ticked[b]}" for a, b in combinations(ticked, 2)}
    places = st.columns(3)
    with places[0]:
        splines = inputs.pick_many(
            tr("Curved effect (spline) of"),
            {c: label for c, label in ticked.items() if cohort.levels(c, 6) is None},
            choice(f"{name}/splines"),
        )
    with places[1]:
        chosen = inputs.pick_many(tr("Interactions"), pairs, choice(f"{name}/interactions"))
    with places[2]:
        varying = inputs.pick_many(tr("Effect that changes by period"), ticked, choice(f"{name}/varying"))
        periods: tuple[float, ...] = ()
        if varying and not model.additive:
            periods = inputs.numbers(
                tr("It changes at ({unit})", unit=unit_name(cohort)),
                timed(f"{name}/periods", usual_times(cohort)[:1]),
            )
    interactions = tuple((a, b) for a, b in (pair.split("\n") for pair in chosen))
    return replace(model, splines=splines, interactions=interactions, varying=varying, periods=periods)


def _structure(cohort: Cohort, name: str, model: Model) -> Model:
    none, cox, places = tr("None"), model.form == "cox", st.columns(3)
    chosen: dict[str, Any] = {}
    with places[0]:
        chosen["strata"] = inputs.pick(
            tr("Stratify by"),
            pickers.categorical(cohort, cohort.covariates),
            choice(f"{name}/strata"),
            nothing=none,
        )
        if cox:
            chosen["ties"] = inputs.pick(
                tr("Ties"), {"efron": "Efron", "breslow": "Breslow"}, choice(f"{name}/ties")
            )
    with places[1]:
        if model.form not in ACCELERATED:
            chosen["frailty"] = inputs.pick(
                tr("Shared frailty by"), grouping_columns(cohort), choice(f"{name}/frailty"), nothing=none
            )
        if chosen.get("frailty") and not cox:
            chosen["law"] = inputs.pick(tr("Law of the frailty"), translated(LAWS), choice(f"{name}/law"))
        elif cox and not chosen["frailty"]:
            chosen["cluster"] = inputs.pick(
                tr("Robust errors by"), grouping_columns(cohort), choice(f"{name}/cluster"), nothing=none
            )
    with places[2]:
        advice = tr(
            "Its time or date, empty if it never came. Times are in the unit that the column's name "
            "says, else in that of the follow-up."
        )
        chosen["intermediate"] = inputs.pick(
            tr("Intermediate event, such as rejection"),
            time_columns(cohort),
            choice(f"{name}/intermediate"),
            nothing=none,
            help=advice,
        )
        if not cox:
            advice = tr("For an event only known to lie between the follow-up time and this one.")
            chosen["upper"] = inputs.pick(
                tr("Interval censoring: latest time"),
                time_columns(cohort),
                choice(f"{name}/upper"),
                nothing=none,
                help=advice,
            )
    return replace(model, **chosen)


def model_form(cohort: Cohort, name: str, forms: Mapping[str, str], population: Any = "none") -> Model:
    options = pickers.covariate_options(cohort)
    covariates = inputs.pick_many(
        tr("Covariates"), options, choice(f"{name}/covariates", list(default_covariates(cohort))), ticks=True
    )
    first, second, third = st.columns([2, 2, 1], vertical_alignment="bottom")
    with first:
        model = Model(
            inputs.pick(tr("Model"), translated(forms), choice(f"{name}/form/{population}")),
            population,
            covariates,
            unit=cohort.settings.view.unit,
        )
    if model.additive or model.form == "piecewise":
        with second:
            model = replace(model, breaks=pickers.breaks(cohort, f"{name}/breaks"))
    third.button(
        tr("Tick all"),
        key=f"all {name}",
        help=tr("Each covariate once, without those that are known only during follow-up."),
        on_click=choice(f"{name}/covariates").store,
        args=(cohort.main_covariates,),
        width="stretch",
    )
    with st.expander(tr("More options")):
        model = _shapes(cohort, name, model)
        return model if model.additive else _structure(cohort, name, model)


def keep_model(model: Model) -> None:
    models = workspace().models
    label = f"{len(models) + 1}. {model.name}"
    while label in models:
        label += "′"
    kept = model in models.values()
    advice = tr("A kept model can be compared with others, and used in Prediction.")
    st.button(
        tr("Model kept") if kept else tr("Keep this model"),
        icon=":material/bookmark:",
        disabled=kept,
        help=advice,
        on_click=models.__setitem__,
        args=(label, model),
    )


def show_model(cohort: Cohort, name: str, model: Model) -> None:
    """The ratios, with the curves of the covariate that was clicked."""
    clicked, options = choice(f"{name}/clicked"), pickers.labelled(cohort, model.covariates)
    options |= {AFTER: cohort.label(model.intermediate)} if model.intermediate else {}

    def curves() -> None:
        with st.container(border=True):
            if covariate := inputs.pick(
                tr("Adjusted curves: click a row of the plot, or choose here"),
                options,
                clicked,
                nothing=tr("None"),
            ):
                show(
                    "level_curves",
                    adding=tr("Add these curves to the report"),
                    model=model,
                    covariate=covariate,
                )

    if show("model", model=model, on_click=clicked.store, detail=curves if options else None) is None:
        return
    keep_model(model)
    if model.frailty:
        st.subheader(tr("Frailty"))
        show("frailty", model=model)


def show_kept_models(cohort: Cohort) -> None:
    models = workspace().models
    if not models:
        box("info", [tr("Click “Keep this model” under a result, change the model, and keep that one too.")])
        return
    for label, model in list(models.items()):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(tr("Remove"), key=f"forget {label}", on_click=models.__delitem__, args=(label,))
            paragraph(f"{label} – {listing(map(cohort.label, model.covariates), 30)}")
    show("model_comparison", models=tuple(models.items()))
