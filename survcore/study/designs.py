"""What sets a study apart from a plain one. Each analysis says which of these it can take."""

from enum import Flag, auto

from survcore.text.errors import DataError
from survcore.text.i18n import mark, tr


class Design(Flag):
    PLAIN = 0
    LANDMARK = auto()
    CUTOFF = auto()
    AGE_SCALE = auto()
    DELAYED_ENTRY = auto()
    START_STOP = auto()  # a patient keeps several rows, for a gap or a covariate that changes
    REPEATED_EVENTS = auto()


FROM_TIME_ZERO = Design.LANDMARK | Design.CUTOFF
FROM_ORIGIN = FROM_TIME_ZERO | Design.DELAYED_ENTRY
ONE_ROW_EACH = FROM_ORIGIN | Design.AGE_SCALE
ONE_EVENT_EACH = ONE_ROW_EACH | Design.START_STOP
EVERY_DESIGN = ONE_EVENT_EACH | Design.REPEATED_EVENTS

# The most particular first, since it often brings the others with it.
_REFUSALS = {
    Design.REPEATED_EVENTS: mark(
        "Some patients have the event several times, and this method takes only one each. Choose the "
        "endpoint that counts the first time, or a Cox model."
    ),
    Design.AGE_SCALE: mark(
        "This method does not allow for age as the time scale. Untick it on the Cohort page, or choose "
        "another method."
    ),
    Design.START_STOP: mark(
        "This method does not allow for start-stop rows with gaps, or with a covariate that changes during "
        "follow-up. Choose covariates that do not change, or a Cox model."
    ),
    Design.DELAYED_ENTRY: mark(
        "This method does not allow for delayed entry. Remove the column of entry or the start of the "
        "period on the Cohort page, or "
        "choose another method."
    ),
    Design.LANDMARK: mark(
        "This method does not allow for a landmark. Remove it on the Cohort page, or choose another method."
    ),
    Design.CUTOFF: mark(
        "This method does not allow for a cut-off date. Remove it on the Cohort page, or choose another "
        "method."
    ),
}


def require_design(design: Design, supported: Design) -> None:
    for trait, refusal in _REFUSALS.items():
        if trait in design and trait not in supported:
            raise DataError(tr(refusal))
