"""What the families that model one event share. Their options are a `Model`."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from survcore.engine.design import Covariate, Spline, build_design
from survcore.engine.inputs import INCOMPLETE, complete_rows, require_columns
from survcore.engine.replicates import Progress
from survcore.estimators.survival.cox import require_one_dependence
from survcore.models.clusters import unclustered_notes
from survcore.models.family import Call, Family, family_of, idle_notes
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.models.words import included, structure_statements
from survcore.population.matching import population_columns
from survcore.study.analysed import complete_in
from survcore.study.columns import SUBJECT
from survcore.study.designs import Design, require_design
from survcore.study.life_table_words import life_table_sentence, population_notes
from survcore.study.matching import population_of
from survcore.study.study import Study
from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr
from survcore.text.notes import Note, as_note
from survcore.text.statements import continued, paragraph

_MOST_GROUPS = 30  # that an imputation can take as a predictor
# The options that would change a result, so that a family that lacks one must refuse it.
_OPTIONS = {
    "population": mark("a life table"),
    "strata": mark("strata"),
    "frailty": mark("a frailty"),
    "cluster": mark("robust errors"),
    "intermediate": mark("an intermediate event"),
    "upper": mark("interval censoring"),
    "splines": mark("a spline"),
    "interactions": mark("an interaction"),
    "varying": mark("an effect that changes over time"),
    "smooth": mark("an effect that changes over time"),
}


def refusal(name: str, option: str) -> DataError:
    return DataError(
        tr(
            "This model ({model}) cannot take {option}. Remove that option, or choose another model.",
            model=name,
            option=option,
        )
    )


def _require_clear_shapes(study: Study, model: Model) -> None:
    shapes = (model.splines, model.varying, model.smooth)
    for column in (column for shape in shapes for column in shape):
        if column not in model.covariates or column == model.strata:
            raise DataError(
                tr(
                    "{column} is given a spline or an effect that changes over time, but has no effect in "
                    "the model. Tick it as a covariate, and do not stratify by it.",
                    column=study.label(column),
                )
            )
        if sum(column in shape for shape in shapes) > 1:
            raise DataError(
                tr(
                    "{column} cannot have both a spline and an effect that changes over time, nor change in "
                    "two ways. Choose one.",
                    column=study.label(column),
                )
            )


def _frailty_notes(study: Study, model: Model) -> Iterator[str]:
    if model.frailty and model.frailty in (*model.covariates, model.strata):
        yield tr(
            "{column} is also a covariate or gives the strata, which leaves its frailty nothing to explain. "
            "A variance of 0 then says nothing.",
            column=study.label(model.frailty),
        )
    if model.frailty == SUBJECT and not study.dependent_rows:
        yield tr(
            "With one event at most in each patient, a frailty is told apart only by the shape that the "
            "model assumes. A variance above 0 may just mean that this shape is wrong, or that hazards "
            "are not proportional."
        )


def _needs_clusters(study: Study, model: Model) -> bool:
    """Return whether a patient's rows are alike, with no frailty of each patient to allow for it."""
    return study.dependent_rows and not (
        model.frailty and model.frailty in (study.settings.roles.patient, SUBJECT)
    )


def _with_fixed_knots(study: Study, term: Covariate) -> Covariate:
    """Place a spline's knots on the observed values, or each copy would have a spline of its own."""
    if study.imputed is None or not isinstance(term, Spline):
        return term
    design = build_design(study.imputed[0].rows[[term.column]].dropna(), [term])[0]
    return Spline(term.column, design.terms[0].factors[0].knots or term.knots)


def is_flexible(model: Model) -> bool:
    """Return whether its baseline leaves no misfit for an effect that changes smoothly to take up."""
    family = family_of(model)
    return isinstance(family, OneEvent) and model.form in family.flexible


class OneEvent(Family[Model]):
    options = Model
    lacks: tuple[str, ...] = ()  # keys of _OPTIONS
    flexible: tuple[str, ...] = ()  # see `is_flexible`

    def takes(self, model: Model) -> bool:
        return model.form in self.forms and not model.additive

    def name(self, model: Model) -> str:
        kinds = {"multiplicative": tr("relative"), "additive": tr("excess")}
        parts = [tr(self.forms[model.form]), kinds.get(model.population), model.frailty and tr("frailty")]
        return ", ".join(filter(None, parts))

    def ratio_name(self, model: Model) -> str:
        return tr("Hazard ratio") if model.population == "none" else tr("Relative hazard ratio")

    # Fitting

    def require_options(self, study: Study, model: Model) -> None:
        """Refuse an option that would change the result and cannot be applied."""
        plain = Model()
        for option in self.lacks:
            if getattr(model, option) != getattr(plain, option):
                raise refusal(self.name(replace(model, frailty=None)), tr(_OPTIONS[option]))
        require_one_dependence(model.cluster, model.frailty)
        _require_clear_shapes(study, model)
        if model.smooth and not is_flexible(model):
            raise DataError(
                tr(
                    "An effect that changes smoothly would take up any misfit of this baseline. Choose Cox, "
                    "a piecewise constant baseline, or Estève's model."
                )
            )

    def idle_options(self, model: Model) -> dict[str, Any]:
        """Return, for each option, whether it is given and has no object."""
        return {
            "ties": model.ties != "efron",
            "law": model.law != "gamma" and not model.frailty,
            "frailty_index": model.frailty_index is not None and not (model.frailty and model.law == "pvf"),
            "breaks": model.breaks,
            "periods": model.periods and not model.varying,
        }

    def can_cluster(self, model: Model) -> bool:
        return "cluster" not in self.lacks

    def cluster(self, study: Study, model: Model) -> str | None:
        """Return what errors are clustered by: the user's choice, or else the patient if rows are alike."""
        if model.frailty and Design.REPEATED_EVENTS in study.design:
            return model.cluster  # a frailty by centre would take up the differences between patients
        if not model.cluster and _needs_clusters(study, model) and self.can_cluster(model):
            return SUBJECT
        return model.cluster

    def _unclustered_notes(self, study: Study, model: Model) -> list[Note]:
        if self.cluster(study, model) or not _needs_clusters(study, model):
            return []
        if Design.REPEATED_EVENTS in study.design:
            raise DataError(
                tr(
                    "Some patients have the event several times, so this model's errors would be too small. "
                    "Add a frailty by patient, or choose the Cox model, whose errors are clustered by "
                    "patient."
                )
            )
        return unclustered_notes(
            True, tr("Choose a model with a frailty by patient, or a Cox model with none.")
        )

    @abstractmethod
    def estimator_call(self, study: Study, model: Model) -> Call:
        """Return the call, but for the covariates and the life table."""

    def call(self, study: Study, model: Model) -> Call:
        require_columns(study.rows, model.columns)
        self.require_options(study, model)
        notes = [*_frailty_notes(study, model), *self._unclustered_notes(study, model)]
        notes += idle_notes([name for name, is_idle in self.idle_options(model).items() if is_idle])
        life_table = {}
        if model.population != "none":
            life_table["population"] = population_of(study)
            notes += population_notes(study)
        require_design(study.design, self.designs)
        call = self.estimator_call(study, model)
        return replace(
            call,
            options=call.options | life_table,
            notes=[*notes, *call.notes],
            covariates=[_with_fixed_knots(study, term) for term in model.terms],
        )

    def fit(self, study: Study, model: Model, call: Call, progress: Progress | None = None) -> Any:
        fit = call.fitted()
        notes = [*_frailty_notes(study, model), *fit.notes]
        if (
            fit.dropped and model.changes_over_time
        ):  # it counted pieces of follow-up, which the user never saw
            whole_rows = complete_rows(study.rows, self.needed(study, model)).notes
            notes = [
                whole_rows[0] if whole_rows and as_note(note).kind == INCOMPLETE else note for note in notes
            ]
        return replace(fit, notes=tuple(dict.fromkeys(notes)))

    # What was used

    def needed(self, study: Study, model: Model) -> list[str]:
        """Return the columns without which a row is left out."""
        groups = (
            column for column in (model.strata, model.frailty, model.cluster) if column and column != SUBJECT
        )
        placing = population_columns(None if model.population == "none" else population_of(study))
        return list(dict.fromkeys([*model.columns, *groups, *placing]))

    def rows(self, study: Study, model: Model) -> pd.DataFrame:
        return complete_in(study, self.needed(study, model))

    def imputed_columns(self, study: Study, model: Model) -> Sequence[str]:
        return [*model.columns, *filter(None, [model.strata])]

    def imputed_from(self, study: Study, model: Model) -> Sequence[str]:
        cohort = study.cohort
        groups = [
            column
            for column in (model.frailty, model.cluster)
            if column and column in cohort.variables and cohort.levels(column, _MOST_GROUPS)
        ]
        placing = filter(None, demographic_columns(study).values()) if model.population != "none" else ()
        return [
            column
            for column in (*groups, *placing)
            if column in study.rows and len(cohort.levels(column, _MOST_GROUPS) or ()) <= _MOST_GROUPS
        ]

    # Words

    def phrase(self, model: Model) -> str:
        """Return what a sentence calls it, such as "a Cox model", with its citation."""
        return self.name(model)

    def details(self, study: Study, model: Model) -> Iterator[str]:
        """Yield what sets a model apart from the plain one of its form."""
        yield from structure_statements(study, model, self.cluster(study, model))

    def conventions(self, model: Model) -> Iterator[str]:
        """Yield what holds of all its models in a report, and so is said once."""
        yield tr("Confidence intervals and tests of coefficients were Wald's.")

    def method(self, study: Study, model: Model, fit: Any) -> str:
        values = {"endpoint": study.endpoint_name, "model": self.phrase(model)}
        opening = tr("The endpoint “{endpoint}” was analysed with {model}, without covariates.", **values)
        if covariates := included(study, model):
            opening = tr(
                "The endpoint “{endpoint}” was analysed with {model} that included {columns}.",
                columns=covariates,
                **values,
            )
        # The model is one sentence, so that a report can join several without confusing them.
        return paragraph(
            continued(opening, *self.details(study, model)),
            "" if model.population == "none" else life_table_sentence(study),
            *self.conventions(model),
        )
