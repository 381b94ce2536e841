"""Whether a prediction can be trusted, and the score that it gives."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.figure_block import download
from pages.controls.inputs import translated
from pages.controls.results import explain, show
from pages.controls.text import paragraph
from pages.forms.validation.scores import NAME, chosen_rival, rival_form, score_form
from pages.forms.validation.second_file import show_on_second_file
from pages.session.bindings import choice, draft
from pages.session.workspace import workspace
from pages.shell import layout, shell
from survcore.analyses.catalogue import request_of
from survcore.analyses.output import Output
from survcore.analyses.registry import Analysis
from survcore.analyses.validation.fitting import as_analysed
from survcore.analyses.validation.points import Handed, handed_on
from survcore.analyses.validation.risk_groups import threshold_text
from survcore.analyses.validation.schemes import SCHEMES
from survcore.analyses.validation.scores import Score, censoring_notes
from survcore.analyses.validation.validation import CORRECTED
from survcore.report.calculator import calculator
from survcore.runtime.memory import key_of
from survcore.study.columns import ENTRY
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import clauses, tr

_ROWS_WITHOUT_WAITING = 15_000


def _is_quick(study: Study, score: Score) -> bool:
    """Return whether its bootstrap is the compiled one, and takes about a second."""
    model = score.model
    is_cox = score.kind == "model" and model.form == "cox" and model.population == "none"
    return (
        is_cox
        and not (model.strata or model.frailty or model.changes_over_time or score.selection)
        and ENTRY not in study.rows
        and len(study.rows) < _ROWS_WITHOUT_WAITING
    )


def _is_long(study: Study, score: Score, scheme: str | None, view: str) -> bool:
    if scheme == "bootstrap":
        return view in CORRECTED and score.is_fitted and not _is_quick(study, score)
    return scheme == "centres" and (
        score.selection
        or score.kind == "lifetime"
        or study.view.imputation is not None
        or len(study.rows) > _ROWS_WITHOUT_WAITING
    )


def _correct() -> None:
    choice(f"{NAME}/scheme").store("bootstrap")
    st.session_state["requested"] = "validation"


def _scheme(usual: str) -> dict[str, Any]:
    schemes = translated(SCHEMES) | {"file": tr("A second file")}
    scheme = inputs.pick(tr("Judged on"), schemes, choice(f"{NAME}/scheme", usual))
    if scheme != "later":
        return {"scheme": scheme}
    year = inputs.number(tr("First of the later years"), choice(f"{NAME}/year"), placeholder=tr("automatic"))
    return {"scheme": scheme, "first_year": year and int(year)}


def _show(study: Study, score: Score, view: str, options: dict[str, Any]) -> Output | None:
    scheme, done = options.get("scheme"), draft("validated")
    remedies = [(tr("Correct for optimism"), _correct)] * (
        scheme == "apparent" and view in CORRECTED and score.is_fitted
    )
    # The views share their long work, so it waits for one click only.
    key = key_of(workspace().study_key(), options | {"view": None})
    is_long = _is_long(study, score, scheme, view)
    output = show("validation", slow=is_long and done.value != key, remedies=remedies, **options)
    if is_long and output is not None:
        done.store(key)
    return output


def _judge(study: Study, score: Score, view: str, time: float | None) -> None:
    slider, rival = st.container(), rival_form(study, score) if view != "threshold" else None
    options: dict[str, Any] = {"score": score, "view": view, "rival": rival, "time": time}
    options |= (
        _scheme("bootstrap" if _is_quick(study, score) else "apparent")
        if score.is_fitted or (rival and rival.is_fitted)
        else {}
    )
    cut = choice(f"{NAME}/threshold/{score.kind}/{score.column}/{score.meaning}")
    if view == "threshold":
        options["threshold"] = cut.value
    if options.get("scheme") == "file":
        output = show_on_second_file(
            study, **{name: value for name, value in options.items() if name != "scheme"}
        )
    else:
        output = _show(study, score, view, options)
    if view != "threshold":
        return
    with slider:
        if output is None:
            st.button(
                tr("Back to the usual threshold"),
                on_click=cut.store,
                args=(None,),
                disabled=cut.value is None,
            )
            return
        used, steps = output.thresholds[0], sorted(set(output.thresholds))
        inputs.slide(
            tr("Threshold"), {step: threshold_text(score, step) for step in steps}, replace(cut, value=used)
        )


def _handed(study: Study, score: Score) -> tuple[Handed, dict[str, Any]]:
    """Return the model to hand on, and the options that name it. It may be the one that was validated."""
    year = choice(f"{NAME}/year").value
    rival = chosen_rival(study, score)
    judged: dict[str, Any] = {
        "scheme": "later" if choice(f"{NAME}/scheme").value == "later" else "apparent",
        "first_year": int(year) if isinstance(year, int | float) else None,
        "rival": None if choice(f"{NAME}/scheme").value == "centres" else rival,
    }
    study = as_analysed(study, request_of(Analysis("points_score", {"score": score})))
    with st.spinner(tr("Working…")):
        try:
            handed = handed_on(study, score, **judged)
        except DataError:  # a validation that cannot run leaves the model of all the patients
            handed = handed_on(study, score)
    if handed.models is None or handed.models.validated is None:
        return handed, {}
    names = {
        "validated": tr("The one validated ({n} patients)", n=handed.models.validated.analysed.patients),
        "all": tr("The one fitted to all {n} patients", n=handed.models.whole.analysed.patients),
    }
    fitted_to = inputs.pick_listed(tr("Which model"), names, choice(f"{NAME}/fitted_to"))
    return replace(handed, is_validated=fitted_to == "validated"), judged | {"fitted_to": fitted_to}


def _offer_calculator(handed: Handed, time: float | None) -> None:
    study, score, (model, times) = handed.study, handed.score, handed.plain(time)
    years = {
        tr("Risk at {time}", time=study.clock.moment(moment)): moment / study.clock.per_year
        for moment in sorted(times)
    }
    notes = [
        tr(
            "Fitted to {n} patients: {columns}.",
            n=model.patients,
            columns=clauses(source.label for source in model.inputs),
        ),
        *censoring_notes(study, score.allows_for_competing),
    ]
    notes += [tr("Simulated data.")] * (study.cohort.simulated and score.is_fitted)
    notes.append(tr("A research estimate, for patients like those of this cohort."))
    title = tr("Saved model") if score.kind == "saved" else study.endpoint_name
    build = partial(calculator, model, title, years, notes)
    download(tr("Excel calculator"), build, "calculator.xlsx", "calculator", "secondary")


def _hand_on(study: Study, score: Score, time: float | None) -> None:
    if score.kind == "column":
        explain(tr("A column is already a score. Choose a model, to save it or to make points of it."))
        return
    handed, options = _handed(study, score)
    if fitted := handed.fitted:
        about = tr(
            "Fitted to {n} patients: {columns}.", n=fitted.analysed.patients, columns=fitted.covariates
        )
        paragraph(f"{about} {tr('Missing values are imputed.')}" if fitted.copies else about, "small")
    content = handed.file()
    download(tr("Save the model"), lambda: content, "model.json", "portable model", "secondary")
    if not handed.fit.proportional:
        paragraph(tr("The file holds no patient. Another hospital can judge it on this page."), "small")
        if score.model.strata:
            only = tr(
                "It predicts only for the levels of {column} seen here.",
                column=study.label(score.model.strata),
            )
            paragraph(only, "small")
        explain(
            tr(
                "This model can be saved and validated, but its risks are not a sum of points. For points "
                "and the Excel calculator, choose proportional hazards with no strata, frailty or life table."
            )
        )
        return
    _offer_calculator(handed, time)
    paragraph(
        tr("Neither file holds a patient. Another hospital can judge the saved model on this page."), "small"
    )
    show("points_score", score=score, time=time, **options)


def render() -> None:
    study = pickers.followed()
    views = {
        "discrimination": tr("Discrimination"),
        "calibration": tr("Calibration"),
        "decision": tr("Decision curve"),
        "threshold": tr("Risk groups"),
        "points": tr("Points and calculator"),
    }
    view, score = layout.views(views, choice(NAME)), score_form(study)
    time = pickers.moment(study, f"{NAME}/time")
    if score.kind == "saved" and score.saved is None:
        explain(tr("Upload a saved model."))
    elif view == "points":
        _hand_on(study, score, time)
    else:
        _judge(study, score, view, time)


if __name__ == "__main__":
    shell.run()
