"""What the host of a server decides, through the environment or the command's flags."""

import math
import os

LIFE_TABLES = "SURVCORE_LIFE_TABLES"
KEEP_MINUTES = "SURVCORE_KEEP_MINUTES"
BROWSER_MEMORY = "SURVCORE_BROWSER_MEMORY"
ALLOWED_HOSTS = "SURVCORE_ALLOWED_HOSTS"
_STREAMLIT_SECONDS = "STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL"
_USUAL_MINUTES = 30.0


def minutes(text: str) -> float:
    if not 0 <= (value := float(text)) < math.inf:
        raise ValueError(text)
    return value


def keep_minutes() -> float:
    """How long work outlives its page. A host who limited Streamlit's sessions meant this limit."""
    try:
        if KEEP_MINUTES in os.environ:
            return minutes(os.environ[KEEP_MINUTES])
        return (
            minutes(os.environ[_STREAMLIT_SECONDS]) / 60
            if _STREAMLIT_SECONDS in os.environ
            else _USUAL_MINUTES
        )
    except ValueError:
        return 0.0  # a limit that cannot be read must not keep patients' data for longer than was meant


def browser_remembers() -> bool:
    return os.environ.get(BROWSER_MEMORY, "on").strip().lower() in ("on", "1", "true", "yes")
