"""Describing the user's model by clicking. It is one model, whichever page shows it."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.text import paragraph
from pages.controls.wording import wording_form
from pages.session.bindings import Binding, choice, timed
from pages.session.workspace import workspace
from survcore.cohort.values import columns_of
from survcore.models.defaults import default_covariates
from survcore.models.families.cox import COX
from survcore.models.families.excess import ADDITIVE
from survcore.models.families.parametric import ACCELERATED, PROPORTIONAL
from survcore.models.one_event import is_flexible
from survcore.models.regression import LAWS, Model
from survcore.study.columns import SUBJECT
from survcore.study.covariates import covariates_of
from survcore.study.study import Study
from survcore.study.times import usual_times
from survcore.text.i18n import listing, tr

SHARED = "risk"  # the prefix of its choices
_FIELDS = "covariates splines interactions varying periods strata ties frailty law cluster intermediate upper"


def time_columns(study: Study) -> dict[str, str]:
    """The columns that could hold the time or date of another event."""
    roles = study.settings.roles
    used = {roles.origin, roles.birth, roles.last_news, roles.age, *roles.event_date_columns}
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
    events = [source.time for source in study.settings.events if source.time and source.kinds]
    own_events = {source.time for source in study.settings.events if source.kinds & set(study.kinds)}
    return pickers.labelled(
        study, (name for name in dict.fromkeys([*events, *names]) if name not in own_events)
    )


def _upper_columns(study: Study) -> dict[str, str]:
    """Covariates or not: with evenly spaced visits, it has few values and merely follows the follow-up."""
    roles = study.settings.roles
    used = {roles.origin, roles.birth, roles.time, roles.status, roles.age, roles.patient, roles.entry}
    columns = [name for name in columns_of(study.cohort.reading.frame, "iufM") if name not in used]
    return pickers.labelled(study, (name for name in columns if study.cohort.levels(name, 2) != ["0", "1"]))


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


def frailty_columns(study: Study) -> dict[str, str]:
    columns = grouping_columns(study)
    return (
        columns
        if study.settings.roles.patient in columns
        else columns | {SUBJECT: tr("Each patient (individual frailty)")}
    )


def frailty_law(name: str) -> dict[str, Any]:
    law = inputs.pick(tr("Law of the frailty"), translated(LAWS), choice(f"{name}/law"))
    if law != "pvf":
        return {"law": law}
    advice = tr(
        "0 is the gamma law and 0.5 the inverse Gaussian. Below 0 it is compound Poisson: some groups never "
        "have the event."
    )
    return {
        "law": law,
        "frailty_index": inputs.number(
            tr("Its index"), choice(f"{name}/index"), placeholder=tr("estimated"), help=advice
        ),
    }


def _shapes(study: Study, name: str, model: Model) -> Model:
    ticked = pickers.labelled(study, model.covariates)
    pairs = {f"{a}\n{b}": f"{ticked[a]} × {ticked[b]}" for a, b in combinations(ticked, 2)}
    # A covariate that gives the strata has no effect to shape, and one effect cannot take both shapes.
    strata = None if model.additive else choice(f"{name}/strata").value
    ticked = {column: label for column, label in ticked.items() if column != strata}
    by_period = [*(choice(f"{name}/varying").value or ()), *(choice(f"{name}/smooth").value or ())]
    splines = inputs.pick_many(
        tr("Curved effect (spline) of"),
        {c: label for c, label in ticked.items() if study.cohort.levels(c, 6) is None and c not in by_period},
        choice(f"{name}/splines"),
    )
    chosen = inputs.pick_many(tr("Interactions"), pairs, choice(f"{name}/interactions"))
    if inputs.is_drawing() and 1 < len(pairs) != len(chosen):
        st.button(
            tr("Every pair"),
            type="tertiary",
            on_click=choice(f"{name}/interactions").store,
            args=(list(pairs),),
        )
    varying = inputs.pick_many(tr("Effect that changes by period"), ticked, choice(f"{name}/varying"))
    periods: tuple[float, ...] = ()
    if varying and not model.additive:
        periods = inputs.numbers(
            tr("It changes at ({unit})", unit=study.clock.unit_name),
            timed(f"{name}/periods", usual_times(study)[:1]),
        )
    others = {column: label for column, label in ticked.items() if column not in varying}
    smooth = inputs.pick_many(tr("Effect that changes smoothly with time"), others, choice(f"{name}/smooth"))
    interactions = tuple((a, b) for a, b in (pair.split("\n") for pair in chosen))
    return replace(
        model, splines=splines, interactions=interactions, varying=varying, periods=periods, smooth=smooth
    )


def strata_choice(study: Study, name: str) -> str | None:
    options = pickers.categorical(study, covariates_of(study).offered)
    return inputs.pick(tr("Stratify by"), options, choice(f"{name}/strata"), nothing=tr("None"))


def cluster_choice(study: Study, name: str) -> str | None:
    options = grouping_columns(study)
    return inputs.pick(tr("Robust errors by"), options, choice(f"{name}/cluster"), nothing=tr("None"))


def _structure(study: Study, name: str, model: Model) -> Model:
    none, cox = tr("None"), model.form == "cox"
    chosen: dict[str, Any] = {"strata": strata_choice(study, name)}
    if cox:
        chosen["ties"] = inputs.pick(
            tr("Ties"), {"efron": "Efron", "breslow": "Breslow"}, choice(f"{name}/ties")
        )
    if model.form not in ACCELERATED:
        chosen["frailty"] = inputs.pick(
            tr("Shared frailty by"), frailty_columns(study), choice(f"{name}/frailty"), nothing=none
        )
    if chosen.get("frailty") and not cox:
        chosen |= frailty_law(name)
    elif not chosen.get("frailty"):
        chosen["cluster"] = cluster_choice(study, name)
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
            _upper_columns(study),
            choice(f"{name}/upper"),
            nothing=none,
            help=advice,
        )
    return replace(model, **chosen)


def _kept_apart(page: str) -> list[str]:
    """An analysis that was saved when each page had a model of its own keeps it, until the user says not."""
    names = {f"{page}/{field}" for field in _FIELDS.split()} if page != SHARED else set()
    return [name for name in workspace().choices if name.partition("@")[0] in names]


def prefix_of(page: str) -> str:
    return page if _kept_apart(page) else SHARED


def model_covariates(study: Study, page: str = SHARED) -> Binding:
    return choice(f"{prefix_of(page)}/covariates", list(default_covariates(study)))


def ticked_covariates(study: Study) -> tuple[str, ...]:
    ticked = model_covariates(study).value
    return tuple(
        c for c in pickers.covariate_options(study) if isinstance(ticked, list | tuple) and c in ticked
    )


def covariates_form(study: Study, page: str) -> tuple[str, ...]:
    def rejoin() -> None:
        for name in _kept_apart(page):
            del workspace().choices[name]

    if _kept_apart(page) and inputs.is_drawing():
        paragraph(tr("Your saved analysis gave this page a model of its own."), "small")
        st.button(tr("Use that of Risk factors"), on_click=rejoin)
    options = pickers.covariate_options(study)
    return pickers.covariates(
        tr("Covariates"), options, model_covariates(study, page), covariates_of(study).main
    )


def _folded_options(study: Study, name: str, model: Model) -> str:
    """Those in force, since they may have been chosen on another page."""
    used = {
        tr("Curved effect (spline) of"): model.splines,
        tr("Interactions"): [column for pair in model.interactions for column in pair],
        tr("Effect that changes by period"): model.varying,
        tr("Effect that changes smoothly with time"): model.smooth,
        tr("Stratify by"): [model.strata],
        tr("Shared frailty by"): [model.frailty],
        tr("Robust errors by"): [model.cluster],
        tr("Intermediate event, such as rejection"): [model.intermediate],
        tr("Interval censoring: latest time"): [model.upper],
    }
    named = {label: listing(map(study.label, filter(None, columns))) for label, columns in used.items()}
    parts = [
        tr("{name}: {text}", name=label, text=f"{columns}.") for label, columns in named.items() if columns
    ]
    if any(
        choice(f"{name}/{field}").value and not getattr(model, field)
        for field in ("strata", "frailty", "cluster", "intermediate", "upper")
    ):
        parts.append(tr("Options that this kind of model cannot take are left aside."))
    return " ".join(parts)


def model_form(study: Study, page: str, forms: Mapping[str, str], population: Any = "none") -> Model:
    covariates, name = covariates_form(study, page), prefix_of(page)
    usual = choice(f"{SHARED}/form/none").value if population == "multiplicative" else None
    form = inputs.pick(tr("Model"), translated(forms), choice(f"{page}/form/{population}", usual))
    model = Model(form, population, covariates, unit=study.view.unit)
    if model.additive or model.form == "piecewise":
        model = replace(model, breaks=pickers.breaks(study, f"{page}/breaks"))
    wording_form(study, covariates)
    with inputs.folded(tr("More options")) as is_open:
        model = _shapes(study, name, model)
        model = model if model.additive else _structure(study, name, model)
    if model.smooth and not is_flexible(model):
        model = replace(model, form="esteve" if model.additive else "piecewise")
        paragraph(
            tr(
                "An effect that changes smoothly needs a flexible baseline, so one that is constant on "
                "short periods is used."
            ),
            "small",
        )
    if inputs.is_drawing() and not is_open:
        paragraph(_folded_options(study, name, model), "small")
    return model


def relative_model_form(study: Study, kind: str) -> Model:
    return model_form(study, "relative", ADDITIVE if kind == "additive" else COX | PROPORTIONAL, kind)
