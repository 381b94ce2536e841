"""Every covariate at a glance, and any of them in detail."""

from dataclasses import replace

import streamlit as st

from pages.explore_forms.tiles import show_tiles
from pages.widgets import inputs, pickers, shell
from pages.widgets.inputs import choice
from pages.widgets.layout import GAP, layout, views
from pages.widgets.model_form import model_covariates, ticked_covariates
from pages.widgets.results import analysis_of, computed_output, show
from pages.widgets.text import paragraph
from pages.widgets.wording import wording_form
from survcore import formats
from survcore.analyses.parts.cuts import round_cuts
from survcore.analyses.parts.groups import By
from survcore.analyses.parts.models import Model
from survcore.i18n import listing, tr
from survcore.study.study import Study

_CONTROLS = 62  # pixels


def _cuts(study: Study, column: str) -> tuple[list[float], float]:
    return ([], 0.0) if study.cohort.levels(column, 6) else round_cuts(study.patients[column])


def _groups(study: Study, column: str, others: list[str]) -> tuple[By, bool]:
    """The groups, and whether the user has moved their cut."""
    (cuts, median), by = _cuts(study, column), By(column)
    if cuts:
        steps = {cut: formats.typed(cut) for cut in cuts}
        by = By(
            column,
            (
                inputs.slide(
                    tr("Cut {column} at", column=study.label(column)),
                    steps,
                    choice(f"explore/cut/{column}", median),
                ),
            ),
        )
    moved = bool(cuts) and by.cuts != (median,)
    if crossed := inputs.pick(
        tr("Cross with"), pickers.labelled(study, others), choice("explore/crossed"), nothing=tr("Nothing")
    ):
        cuts, median = _cuts(study, crossed)
        cut = choice(f"explore/cut/{crossed}").value
        by = replace(by, crossed=By(crossed, (cut if cut in cuts else median,) if cuts else ()))
        moved = moved or (cut in cuts and cut != median)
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
        show("effect_shape", covariate=column, covariates=adjusting)
    elif view == "proportionality":
        show(view, model=Model(covariates=(column, *adjusting)), covariate=column)
    else:
        doubt = tr(
            "A cut chosen for its small p exaggerates the difference, and that p is no longer valid. Choose "
            "it on clinical grounds, or keep the number whole."
        )
        show("kaplan_meier" if view == "curves" else "smoothed_hazard", by=by, doubt=doubt if moved else "")


def render() -> None:
    study = pickers.followed()
    understood = computed_output(analysis_of("understood"), slow=False)
    assert understood is not None
    paragraph(understood.sentence, "small")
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
    chosen = choice("explore/covariate")
    column = chosen.value if chosen.value in screened else screened[0]

    def choose(clicked: str) -> None:
        chosen.store(clicked)
        choice("explore").store("curves" if view == "all" else view)

    adjusted = tr(
        "Hazard ratios, crude and adjusted for the model: {columns}.",
        columns=listing(map(study.label, modelled)) or tr("None").lower(),
    )
    paragraph(f"{screen.sentence} {adjusted}", "small")
    wording_form(study, [column])
    show_tiles(screen.tiles, replace(chosen, value=None if view == "all" else column, store=choose), modelled)
    if view == "all":
        show("screening", covariates=modelled)
    else:
        _detail(study, view, column, screened, modelled)


if __name__ == "__main__":
    shell.run()
