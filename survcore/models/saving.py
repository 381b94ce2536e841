"""A fitted model as a file that another hospital can open, with the card that says what it predicts."""

from survcore.cohort.recoding import are_masks
from survcore.engine.saving import Card
from survcore.estimators.validation.portable import inputs_of
from survcore.models.fitted import Fitted
from survcore.models.profiles import demographic_columns
from survcore.models.regression import Model
from survcore.study.columns import SUBJECT
from survcore.study.life_table_words import life_table_line
from survcore.text.errors import DataError
from survcore.text.i18n import tr, value_text


def card_of(fitted: Fitted[Model]) -> Card:
    """Describe a model of one event. The groups of a frailty go unnamed if they are patients, or masked."""
    study, fit, rows, frailty = fitted.study, fitted.fit, fitted.rows, fitted.model.frailty
    labels = {column: study.label(column) for column in fit.columns}
    labels |= {added: study.label(column) for added, column in demographic_columns(study).items() if column}
    description = tr("{name}: {text}", name=fitted.model.name, text=study.endpoint_name)
    tables = map(life_table_line, fitted.analysed.life_tables)
    is_secret = frailty is not None and (
        frailty in (SUBJECT, study.settings.roles.patient)
        or are_masks(map(value_text, rows[frailty].unique()))
    )
    return Card(
        unit=study.clock.unit,
        counts=study.endpoint.counts,
        competing=fit.competing,
        landmark=study.clock.landmark,
        patients=fitted.analysed.patients,
        events=int(fit.events),
        inputs=inputs_of(fit, fitted.call.data[fitted.call.data.index.isin(rows.index)], labels),
        description=" ".join(
            [f"{description}.", *tables, *([tr("Simulated data.")] if study.cohort.simulated else [])]
        ),
        masked=(str(frailty),) if is_secret else (),
        age_scale=bool(study.clock.age_scale),
    )


def saved_file(fitted: Fitted[Model]) -> bytes:
    """Return the JSON file of a model of one event, pooled or not, or say why it cannot be saved."""
    study = fitted.study
    patient = study.settings.roles.patient
    if patient and patient in map(study.cohort.source_of, fitted.fit.columns):
        raise DataError(
            tr("“{column}” names the patients, so a saved model cannot use it. Untick it.", column=patient)
        )
    content: bytes = fitted.fit.to_bytes(card_of(fitted))
    return content
