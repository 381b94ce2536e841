"""Every covariate at a glance, and any of them in detail."""

from dataclasses import replace

import streamlit as st

from pages.controls import inputs, pickers
from pages.controls.results import analysis_of, computed_output, show
from pages.controls.text import box, paragraph
from pages.controls.wording import wording_form
from pages.forms.explore.tiles import show_tiles
from pages.forms.model_form import model_covariates, ticked_covariates
from pages.session.bindings import choice, look
from pages.shell import shell
from pages.shell.layout import GAP, layout, views
from survcore.analyses.grouping.groups import By
from survcore.models.regression import Model
from survcore.study.cuts import round_cuts
from survcore.study.definitions import covariate_words
from survcore.study.study import Study
from survcore.text import formats
from survcore.text.i18n import listing, tr

_CONTROLS = 62  # pixels


def _cuts(study: Study, column: str) -> tuple[list[float], float]:
    """Those on offer, and the first: the median, unless the user has classes of this number."""
    number = study.cohort.source_of(column)
    recoded = [recode.cuts for recode in study.settings.recodes if recode.column == number != column]
    if study.cohort.levels(number, 6) or (recoded and len(recoded[0]) != 1):
        return [], 0.0
    cuts, median = round_cuts(study.patients[number])
    return (sorted({*cuts, *recoded[0]}), recoded[0][0]) if recoded else (cuts, median)


def _by(study: Study, column: str, slider: bool) -> tuple[By, bool]:
    """The groups, and whether the user has moved their cut."""
    (cuts, first), number = _cuts(study, column), study.cohort.source_of(column)
    if not cuts:
        is_number = study.cohort.levels(column, 6) is None
        return By(column, quantiles=2 if is_number else None), False
    chosen = choice(f"explore/cut/{number}", first)
    cut = chosen.value if chosen.value in cuts else first
    if slider:
        inputs.slide(tr("Cut at"), {value: formats.typed(value) for value in cuts}, chosen)
    return By(column) if number != column and cut == first else By(number, (cut,)), cut != first


def _groups(study: Study, column: str, others: list[str]) -> tuple[By, bool]:
    by, moved = _by(study, column, slider=True)
    options = pickers.labelled(study, others)
    if crossed := inputs.pick(tr("Cross with"), options, choice("explore/crossed"), nothing=tr("Nothing")):
        other, other_moved = _by(study, crossed, slider=False)
        return replace(by, crossed=other), moved or other_moved
    return by, moved


def _model_button(study: Study, column: str, modelled: tuple[str, ...]) -> None:
    is_in = column in modelled
    st.button(
        tr("Remove from the model") if is_in else tr("Add to the model"),
        key="in the model",
        type="secondary" if is_in else "primary",
        on_click=model_covariates(study).store,
        args=([other for other in modelled if other != column] if is_in else [*modelled, column],),
    )


def _detail(study: Study, view: str, column: str, screened: list[str], modelled: tuple[str, ...]) -> None:
    source_of, page = study.cohort.source_of, layout()
    adjusting = tuple(other for other in modelled if source_of(other) != source_of(column))
    with page.answer, st.container(horizontal=True, wrap=False, vertical_alignment="bottom", key="controls"):
        if view in ("curves", "hazard"):
            by, moved = _groups(study, column, [other for other in screened if other != column])
        _model_button(study, column, modelled)
    page.above += _CONTROLS + GAP
    if view == "shape":
        show("effect_shape", covariate=source_of(column), covariates=adjusting)
    elif view == "proportionality":
        show(view, model=Model(covariates=(column, *adjusting)), covariate=column)
    else:
        show("kaplan_meier" if view == "curves" else "smoothed_hazard", by=by, moved_cut=moved or None)


def render() -> None:
    study = pickers.followed()
    understood = computed_output(analysis_of("understood"), slow=False)
    assert understood is not None
    modelled = ticked_covariates(study)
    screen = computed_output(analysis_of("screening", covariates=modelled), slow=False)
    assert screen is not None
    names = {
        "curves": tr("Curves"),
        "hazard": tr("Hazard"),
        "shape": tr("Shape of the effect"),
        "proportionality": tr("Proportionality"),
        "all": tr("All in one table"),
    }
    view, screened = views(names, choice("explore")), [tile.column for tile in screen.tiles]
    chosen = look(choice("explore/covariate"))
    column = chosen.value if chosen.value in screened else screened[0]

    def choose(clicked: str) -> None:
        chosen.store(clicked)
        choice("explore").store("curves" if view == "all" else view)

    with layout().views, st.container():
        paragraph(understood.sentence, "small")
    layout().above += (
        layout().text_height(understood.sentence, 13, layout().width - layout().whole_width) + GAP
    )
    said = [
        tr("By chance, 1 covariate in 20 has p < 0.05. Those that “stand out” survive Holm's correction.")
    ]
    if modelled:
        said.append(
            tr(
                "Adjusted for {columns}, without the model's other options.",
                columns=listing((covariate_words(study, covariate) for covariate in modelled), 4),
            )
        )
    paragraph(" ".join(said), "small")
    box("doubt", [note for note in screen.notes[: screen.cautions] if note not in understood.notes][:1])
    wording_form(study, [column])
    show_tiles(screen.tiles, replace(chosen, value=None if view == "all" else column, store=choose), modelled)
    if view == "all":
        show("screening", covariates=modelled)
    else:
        _detail(study, view, column, screened, modelled)


if __name__ == "__main__":
    shell.run()
