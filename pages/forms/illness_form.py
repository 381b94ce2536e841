"""Describing an illness-death cohort and its model, and predicting from it."""

from dataclasses import replace
from typing import Any

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.results import show
from pages.controls.wording import wording_form
from pages.forms.states_form import STATE, SUBJECT, VISIT_TIME, column_choices, has_visits, unit_choice
from pages.session.bindings import choice, timed
from survcore.analyses.illness.prediction import PROBABILITIES
from survcore.cohort.values import columns_of
from survcore.engine.design import all_columns
from survcore.models.families.illness_death import MOVES, IllnessModel
from survcore.study.covariates import is_hindsight
from survcore.study.histories import Histories, changing_columns
from survcore.study.study import Study
from survcore.text.i18n import localised, mark, tr
from survcore.text.words import YES, folded

PREDICTIONS = {
    "expectancies": mark("Life expectancy"),
    "probabilities": mark("Probabilities"),
}


def _values(study: Study, label: str, column: str, role: str, default: slice | None) -> tuple[str, ...]:
    levels = study.cohort.levels(column, 12) or []
    likely = (
        [level for level in levels if folded(level) in YES and len(levels) <= 2 and "2" not in levels]
        if default is None
        else levels[default]
    )
    return inputs.pick_many(label, levels, choice(f"illness/{role}/{column}", likely))


def histories_form(study: Study) -> Histories:
    names, times = list(study.cohort.reading.frame), columns_of(study.cohort.reading.frame, "iufM")
    kinds = {"patients": tr("One row per patient"), "visits": tr("One row per visit")}
    visits = (
        inputs.pick(
            tr("Layout"), kinds, choice("illness/layout", "visits" if has_visits(study) else "patients")
        )
        == "visits"
    )
    roles = {
        "subject": (tr("Patient identifier"), names, SUBJECT),
        "time": (tr("Time or date of the visit"), times, VISIT_TIME),
        "ill": (tr("State seen"), names, STATE),
    }
    if not visits:
        flags = [name for name in names if name not in columns_of(study.cohort.reading.frame, "M")]
        roles = {
            "entry": (tr("Entry, if not at time 0"), times, "^e$;entry|entree|inclusion"),
            "left": (tr("Last healthy visit"), times, "^l$;left|healthy|sain|saine"),
            "right": (tr("Visit of diagnosis"), times, "^r$;right|diagnosis|diagnostic"),
            "time": (tr("Death or last news"), times, "^t$;^time$;news|nouvelles|exit|end|fin"),
            "ill": (tr("Illness"), flags, "ill|illness|dementia|demence|malade|maladie"),
            "dead": (tr("Death"), flags, "dead|death|deces|dc"),
        }
    chosen = column_choices(study, f"illness/{'visits' if visits else 'patients'}", roles)
    if any(column is None for role, column in chosen.items() if role != "entry"):
        raise pickers.NeedsExample(
            tr(
                "This page needs each patient's last healthy visit, diagnosis, and death or last news. "
                "Choose their columns."
            ),
            "illness",
        )
    chosen["ill_values"] = _values(
        study, tr("Values that mean ill"), chosen["ill"], "ill", slice(1, -1) if visits else None
    )
    chosen["dead_values"] = _values(
        study,
        tr("Values that mean dead"),
        chosen.get("dead", chosen["ill"]),
        "dead",
        slice(-1, None) if visits else None,
    )
    if study.cohort.everyone[chosen["time"]].dtype.kind == "M":
        dated = columns_of(study.cohort.reading.frame, "M")
        origin = choice("illness/origin", study.settings.roles.birth or chosen.get("entry"))
        chosen["origin"] = inputs.pick(
            tr("Count time from (birth, for ages)"),
            dated,
            origin,
            nothing=tr("The first visit") if visits else None,
        )
    return Histories(unit=unit_choice(study, "illness", chosen["time"]), **chosen)


def _splines(study: Study, model: IllnessModel) -> IllnessModel:
    spacing = inputs.pick(
        tr("Knots"),
        {
            "equidistant": tr("Evenly spaced"),
            "quantiles": tr("At quantiles of the events"),
            "given": tr("At chosen values"),
        },
        choice("illness/spacing"),
    )
    if spacing == "given":
        model = replace(
            model,
            knots=inputs.numbers(
                tr("Knots, with both ends ({unit})", unit=study.clock.unit_name),
                timed("illness/places"),
                most=25,
            )
            or 7,
        )
    else:
        model = replace(
            model,
            spacing=spacing,
            knots=inputs.pick(tr("Number of knots"), range(3, 16), choice("illness/knots", 7)),
        )
    steps = {
        power / 2: f"× {localised(10 ** (power / 2), '.2g' if power < 3 else '.0f')}"
        if power
        else tr("automatic")
        for power in range(-6, 7)
    }
    smoother = {}
    for move, label in MOVES.items():
        smoother[move] = inputs.slide(
            tr("Smoothing: {transition}", transition=tr(label).lower()),
            steps,
            choice(f"illness/smoother/{move}", 0.0),
        )
    return replace(model, smoother=smoother)


def illness_model_form(study: Study, histories: Histories) -> IllnessModel:
    options = pickers.labelled(
        study, (column for column in study.cohort.variables if column not in vars(histories).values())
    )
    binary = [
        column
        for column in options
        if len(study.cohort.levels(column, 2) or ()) == 2
        and study.own_rows()[column].notna().all()
        and not is_hindsight(study, column)
    ]
    covariates = pickers.covariates_by_part(
        options, translated(MOVES), "illness", [] if histories.subject else binary[:2]
    )
    model = IllnessModel(
        covariates,
        inputs.switch(
            tr("Intensities"),
            {"weibull": tr("Weibull"), "splines": tr("Penalised splines")},
            choice("illness/baseline"),
            hidden=False,
        ),
    )
    model = _splines(study, model) if model.baseline == "splines" else model
    wording_form(study, all_columns(covariates))
    chosen: dict[str, Any] = {}
    if changing_columns(study, histories, all_columns(covariates)):
        advice = tr(
            "Each value holds from its visit to the next. Otherwise, that of the first visit holds "
            "throughout."
        )
        chosen["changing"] = inputs.tick(
            tr("Covariates change at visits"), choice("illness/changing"), help=advice
        )
    with inputs.folded(tr("More options")):
        chosen["clock"] = inputs.pick(
            tr("Death after illness depends on"),
            {"forward": tr("Age, or time since the origin"), "reset": tr("Time since onset")},
            choice("illness/clock"),
        )
        chosen["strata"] = inputs.pick(
            tr("Stratify by"),
            pickers.categorical(study, options, 6),
            choice("illness/strata"),
            nothing=tr("None"),
        )
        chosen["frailty"] = inputs.pick(
            tr("Random effects shared by"),
            {c: label for c, label in options.items() if study.cohort.levels(c, 5000)},
            choice("illness/frailty"),
            nothing=tr("None"),
        )
        if chosen["frailty"]:
            chosen["frailty_on"] = inputs.pick_many(
                tr("On the transitions"), translated(MOVES), choice("illness/on", ["0->1"]), ticks=True
            ) or ("0->1",)
            chosen["correlated"] = len(chosen["frailty_on"]) > 1 and inputs.tick(
                tr("The effects are correlated"), choice("illness/correlated")
            )
    return replace(model, **chosen)


def is_slow(study: Study, model: IllnessModel) -> bool:
    return model.frailty is not None or len(study.cohort.everyone) > (
        10_000 if model.baseline == "splines" else 50_000
    )


def show_model(study: Study, method: str, histories: Histories, model: IllnessModel, **options: Any) -> None:
    beside = inputs.tick(tr("Weibull and splines side by side"), choice("illness/beside"))
    slow = is_slow(study, replace(model, baseline="splines") if beside else model)
    show(method, slow=slow, histories=histories, model=model, beside=beside or None, **options)


def show_prediction(study: Study, histories: Histories, model: IllnessModel, kind: str) -> None:
    options: dict[str, Any] = {"profiles": pickers.profiles(study, model.columns)}
    unit = study.clock.unit_name
    if kind != "intensities":
        options["s"] = inputs.number(
            tr("At age or time ({unit})", unit=unit), timed("illness/s"), placeholder=tr("automatic")
        )
    if kind == "probabilities":
        options["t"] = inputs.number(
            tr("Until ({unit})", unit=unit), timed("illness/t"), placeholder=tr("automatic")
        )
        options["along"] = inputs.pick(
            tr("The curves vary"),
            {"t": tr("The end"), "s": tr("The start"), "window": tr("Both: the risk by age")},
            choice("illness/along"),
        )
        options["shown"] = inputs.pick_many(
            tr("Curves"),
            translated(PROBABILITIES),
            choice("illness/window", ["F01", "p02_0"])
            if options["along"] == "window"
            else choice("illness/shown", ["p00", "p01", "p02"]),
            ticks=True,
        )
    if kind == "expectancies":
        advice = tr("For someone known to be alive now, but not examined since then.")
        options["seen_healthy"] = inputs.number(
            tr("Last seen healthy at ({unit})", unit=unit),
            timed("illness/seen"),
            placeholder=tr("optional"),
            help=advice,
        )
    show_model(study, f"illness_{kind}", histories, model, **options)
