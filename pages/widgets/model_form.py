"""Describing a regression model by clicking."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import streamlit as st

from pages.widgets import inputs, pickers
from pages.widgets.inputs import choice, timed, translated
from pages.widgets.redefinitions import announce_redefinitions
from pages.widgets.results import show
from pages.widgets.text import box, paragraph
from pages.widgets.workspace import workspace
from survcore.analyses.parts.defaults import default_covariates
from survcore.analyses.parts.models import ACCELERATED, AFTER, LAWS, Model
from survcore.analyses.parts.times import usual_times
from survcore.cohort.values import columns_of
from survcore.i18n import clauses, listing, tr
from survcore.report.saved import Kept
from survcore.study.covariates import covariates_of
from survcore.study.definitions import definition_of
from survcore.study.study import Study


def time_columns(study: Study) -> dict[str, str]:
    """The columns that could hold the time or date of another event."""
    roles = study.settings.roles
    used = {roles.origin, roles.birth, roles.last_news, roles.age, *roles.event_dates.values()}
    names = [
        name
        for name in columns_of(study.cohort.reading.frame, "iufM")
        if name not in used and (name in covariates_of(study).offered or name not in study.cohort.variables)
    ]
    names = [
        name
        for name in names
        if name != roles.patient
        and (name not in study.cohort.variables or study.cohort.levels(name, 6) is None)
    ]
    events = [own.time for own in study.settings.events if own.time and own.kinds]
    own_events = {own.time for own in study.settings.events if own.kinds & set(study.kinds)}
    return pickers.labelled(
        study, (name for name in dict.fromkeys([*events, *names]) if name not in own_events)
    )


def grouping_columns(study: Study) -> dict[str, str]:
    roles = study.settings.roles
    repeated = (
        [str(roles.patient)]
        if roles.patient in study.cohort.everyone and not study.cohort.everyone[roles.patient].is_unique
        else []
    )
    return pickers.labelled(
        study,
        [*repeated, *(column for column in covariates_of(study).offered if study.cohort.levels(column, 500))],
    )


def _shapes(study: Study, name: str, model: Model) -> Model:
    ticked = pickers.labelled(study, model.covariates)
    pairs = {f"{a}\n{b}": f"{ticked[a]} × {ticked[b]}" for a, b in combinations(ticked, 2)}
    # A covariate that gives the strata has no effect to shape, and one effect cannot take both shapes.
    strata = None if model.additive else choice(f"{name}/strata").value
    ticked = {column: label for column, label in ticked.items() if column != strata}
    by_period, places = choice(f"{name}/varying").value or (), st.columns(3)
    with places[0]:
        splines = inputs.pick_many(
            tr("Curved effect (spline) of"),
            {
                c: label
                for c, label in ticked.items()
                if study.cohort.levels(c, 6) is None and c not in by_period
            },
            choice(f"{name}/splines"),
        )
    with places[1]:
        chosen = inputs.pick_many(tr("Interactions"), pairs, choice(f"{name}/interactions"))
    with places[2]:
        varying = inputs.pick_many(tr("Effect that changes by period"), ticked, choice(f"{name}/varying"))
        periods: tuple[float, ...] = ()
        if varying and not model.additive:
            periods = inputs.numbers(
                tr("It changes at ({unit})", unit=study.clock.unit_name),
                timed(f"{name}/periods", usual_times(study)[:1]),
            )
    interactions = tuple((a, b) for a, b in (pair.split("\n") for pair in chosen))
    return replace(model, splines=splines, interactions=interactions, varying=varying, periods=periods)


def _structure(study: Study, name: str, model: Model) -> Model:
    none, cox, places = tr("None"), model.form == "cox", st.columns(3)
    chosen: dict[str, Any] = {}
    with places[0]:
        chosen["strata"] = inputs.pick(
            tr("Stratify by"),
            pickers.categorical(study, covariates_of(study).offered),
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
                tr("Shared frailty by"), grouping_columns(study), choice(f"{name}/frailty"), nothing=none
            )
        if chosen.get("frailty") and not cox:
            chosen["law"] = inputs.pick(tr("Law of the frailty"), translated(LAWS), choice(f"{name}/law"))
        elif cox and not chosen["frailty"]:
            chosen["cluster"] = inputs.pick(
                tr("Robust errors by"), grouping_columns(study), choice(f"{name}/cluster"), nothing=none
            )
    with places[2]:
        advice = tr(
            "Its time or date, empty if it never came. Times are in the unit that the column's name "
            "says, else in that of the follow-up."
        )
        chosen["intermediate"] = inputs.pick(
            tr("Intermediate event, such as rejection"),
            time_columns(study),
            choice(f"{name}/intermediate"),
            nothing=none,
            help=advice,
        )
        if not cox:
            advice = tr("For an event only known to lie between the follow-up time and this one.")
            chosen["upper"] = inputs.pick(
                tr("Interval censoring: latest time"),
                time_columns(study),
                choice(f"{name}/upper"),
                nothing=none,
                help=advice,
            )
    return replace(model, **chosen)


def model_form(study: Study, name: str, forms: Mapping[str, str], population: Any = "none") -> Model:
    options = pickers.covariate_options(study)
    covariates = inputs.pick_many(
        tr("Covariates"), options, choice(f"{name}/covariates", list(default_covariates(study))), ticks=True
    )
    first, second, third = st.columns([2, 2, 1], vertical_alignment="bottom")
    with first:
        model = Model(
            inputs.pick(tr("Model"), translated(forms), choice(f"{name}/form/{population}")),
            population,
            covariates,
            unit=study.view.unit,
        )
    if model.additive or model.form == "piecewise":
        with second:
            model = replace(model, breaks=pickers.breaks(study, f"{name}/breaks"))
    third.button(
        tr("Tick all"),
        key=f"all {name}",
        help=tr("Each covariate once, without those that are known only during follow-up."),
        on_click=choice(f"{name}/covariates").store,
        args=(covariates_of(study).main,),
        width="stretch",
    )
    with st.expander(tr("More options")):
        model = _shapes(study, name, model)
        return model if model.additive else _structure(study, name, model)


def models_of(study: Study) -> dict[str, Model]:
    """Those kept for its endpoint."""
    return {
        name: kept.model for name, kept in workspace().models.items() if kept.endpoint == study.endpoint_key
    }


def keep_model(study: Study, model: Model) -> None:
    models = workspace().models
    label = f"{len(models) + 1}. {model.name}"
    while label in models:
        label += "′"
    kept = model in models_of(study).values()
    advice = tr("A kept model can be compared with others of its endpoint, and used in Prediction.")
    st.button(
        tr("Model kept") if kept else tr("Keep this model"),
        icon=":material/bookmark:",
        disabled=kept,
        help=advice,
        on_click=models.__setitem__,
        args=(label, Kept(model, study.endpoint_key, definition_of(study))),
    )


def show_model(study: Study, name: str, model: Model) -> None:
    """The ratios, with the curves of the covariate that was clicked."""
    clicked, options = choice(f"{name}/clicked"), pickers.labelled(study, model.covariates)
    options |= {AFTER: study.label(model.intermediate)} if model.intermediate else {}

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
    keep_model(study, model)
    if model.frailty:
        st.subheader(tr("Frailty"))
        show("frailty", model=model)


def show_kept_models(study: Study) -> None:
    models = models_of(study)
    announce_redefinitions()
    if elsewhere := [name for name in workspace().models if name not in models]:
        paragraph(tr("Kept for another endpoint: {models}.", models=clauses(elsewhere)), "small")
    if not models:
        box("info", [tr("Click “Keep this model” under a result, change the model, and keep that one too.")])
        return
    for label, model in list(models.items()):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                tr("Remove"), key=f"forget {label}", on_click=workspace().models.__delitem__, args=(label,)
            )
            paragraph(f"{label} – {listing(map(study.label, model.covariates), 30)}")
    show("model_comparison", models=tuple(models.items()))
