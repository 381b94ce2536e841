"""Choosing what is judged, and what it is compared with."""

from dataclasses import replace

from pages.controls import inputs, pickers
from pages.controls.inputs import translated
from pages.controls.text import paragraph
from pages.forms.model_form import SHARED, covariates_form, model_form, relative_model_form
from pages.forms.model_views import models_of
from pages.forms.prediction.common import usable_covariates
from pages.session.bindings import choice
from pages.session.uploads import upload
from survcore.analyses.validation.scores import MEANINGS, Score, score_in
from survcore.engine.kernels import blocks
from survcore.models.defaults import has_lifetime_model
from survcore.models.families.cox import COX
from survcore.models.families.parametric import ACCELERATED, PROPORTIONAL
from survcore.models.regression import Model
from survcore.study.matching import missing_for_population
from survcore.study.study import Study
from survcore.text.i18n import listing, mark, tr

NAME, _KEPT, _RELATIVE = "validation", "·kept ", "relative"
_PIECE = 500_000  # characters of a saved model: a saved analysis takes no very long text among its choices


def _numbers(study: Study) -> dict[str, str]:
    return {
        column: label
        for column, label in pickers.covariate_options(study).items()
        if study.rows[column].dtype.kind in "iuf"
    }


def _column(column: str | None) -> Score:
    meaning = inputs.pick(tr("The column holds"), translated(MEANINGS), choice(f"{NAME}/meaning/{column}"))
    return Score("column", column=column, meaning=meaning)


def _saved() -> Score:
    binding = choice(f"{NAME}/saved")

    def take(files: dict[str, bytes]) -> None:
        for content in files.values():
            text = score_in(content).file().decode()
            binding.store([text[cut] for cut in blocks(len(text), _PIECE)])

    upload(tr("Saved model"), "model", ["json"], take)
    if not isinstance(pieces := binding.value, str | list):
        return Score("saved")
    score = score_in("".join(map(str, pieces)).encode())
    card, columns = score.loaded.card, score.loaded.columns
    labels = list({source.label.lower(): source.label for source in card.inputs}.values()) or columns
    about = tr(
        "Fitted to {n} patients: {columns}.", n=card.patients or score.loaded.n, columns=listing(labels, 30)
    )
    paragraph(f"{card.description} {about}".strip(), "small")
    return score


def _kinds(study: Study) -> dict[str, str]:
    """With a competing event, only Fine and Gray's risks are those that patients run."""
    kinds = {"fine-gray": tr("Fine-Gray")} if study.endpoint.competing else {}
    kinds["model"] = tr("The model of Risk factors")
    if study.studies_death and not missing_for_population(study):
        kinds[_RELATIVE] = tr("The model of Relative models")
    if has_lifetime_model(study):
        kinds["lifetime"] = tr("Lifetime model")
    kinds |= {_KEPT + name: name for name in models_of(study)}
    return kinds | {"column": tr("A score in a column"), "saved": tr("Saved model")}


def score_form(study: Study) -> Score:
    kind = inputs.pick(tr("What to judge"), _kinds(study), choice(f"{NAME}/score"))
    if kind == "column":
        return _column(inputs.pick(tr("Column"), _numbers(study), choice(f"{NAME}/column")))
    if kind == "saved":
        return _saved()
    if kind.startswith(_KEPT):
        return Score(model=models_of(study)[kind.removeprefix(_KEPT)])
    with inputs.folded(tr("Covariates and options"), "judged"):
        if kind == "lifetime":
            return Score(
                "lifetime", Model(covariates=usable_covariates(study, covariates_form(study, "prediction")))
            )
        if kind == _RELATIVE:
            kinds = {"multiplicative": tr("Multiplicative"), "additive": tr("Additive")}
            model = relative_model_form(
                study, inputs.pick(tr("Kind of model"), kinds, choice("relative/kind"))
            )
        else:
            model = model_form(
                study,
                SHARED,
                COX | PROPORTIONAL | ACCELERATED if kind == "model" else {"cox": mark("Fine-Gray")},
            )
        advice = tr(
            "Tick every covariate that you considered. The selection is then repeated in each fit, as a "
            "fair validation needs."
        )
        selection = inputs.tick(tr("Select among these covariates"), choice(f"{NAME}/selection"), help=advice)
    usable = replace(model, covariates=usable_covariates(study, model.covariates))
    return Score("model" if kind == _RELATIVE else kind, usable, selection)


def _rivals(study: Study, score: Score) -> dict[str, str]:
    columns = {column: label for column, label in _numbers(study).items() if column != score.column}
    return {_KEPT + name: name for name in models_of(study)} | columns


def rival_form(study: Study, score: Score) -> Score | None:
    name = inputs.pick(tr("Compare with"), _rivals(study, score), choice(f"{NAME}/rival"), nothing=tr("None"))
    return _column(name) if name and not name.startswith(_KEPT) else chosen_rival(study, score)


def chosen_rival(study: Study, score: Score) -> Score | None:
    """Return the rival without asking for it. What its column holds has no bearing on who is fitted."""
    if (name := choice(f"{NAME}/rival").value) not in list(_rivals(study, score)):
        return None
    if name.startswith(_KEPT):
        return Score(model=models_of(study)[name.removeprefix(_KEPT)])
    return Score("column", column=name)
