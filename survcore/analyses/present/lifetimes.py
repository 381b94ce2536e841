"""When a model that knows nothing of ageing may still give a lifetime."""

from survcore.text.i18n import tr

_LEAST_SEEN = 0.8


def is_mostly_seen(within_follow_up: float, lifetime: float) -> bool:
    """Whether so much of a mean lifetime lies within follow-up that ageing after it matters little."""
    return bool(within_follow_up >= _LEAST_SEEN * lifetime)


def withheld_statement() -> str:
    return tr(
        "Only a restricted mean is given where over a fifth of the lifetime would lie after follow-up, since "
        "this model knows nothing of ageing there."
    )
