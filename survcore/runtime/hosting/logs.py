"""Logs that hold a fault's type and place, and nothing else: any message may quote a patient's values."""

import logging
import os
import sys
import threading
import traceback
import warnings
from types import FrameType
from typing import Any

LOG = logging.getLogger("survcore")
_usual_record = logging.getLogRecordFactory()


def _outline(error: BaseException | None) -> str:
    """The type and the frames of an error, then of those that led to it."""
    chain: list[BaseException] = []
    while error is not None and not any(error is seen for seen in chain):
        chain.append(error)
        error = error.__cause__ or error.__context__
    return "after ".join(
        f"{type(link).__name__}\n{''.join(traceback.format_tb(link.__traceback__))}" for link in chain
    ).rstrip()


def log_fault(error: BaseException | None) -> None:
    LOG.error("%s", _outline(error))


def _is_in_the_source(record: logging.LogRecord) -> bool:
    """Whether the message is a literal of the function that logs it, and so cannot hold any data."""
    frame: FrameType | None = sys._getframe()
    while frame and (frame.f_code.co_filename, frame.f_lineno) != (record.pathname, record.lineno):
        frame = frame.f_back
    return frame is not None and any(record.msg is literal for literal in frame.f_code.co_consts)


def _discreet_record(*arguments: Any, **options: Any) -> logging.LogRecord:
    """Another library's line keeps its wording, with the blanks left unfilled."""
    record = _usual_record(*arguments, **options)
    if record.name != LOG.name:
        if not _is_in_the_source(record):
            record.msg = f"Message withheld, from {record.pathname}:{record.lineno}"
        record.args = ()
    if record.exc_info:
        record.msg, record.args = f"{record.getMessage()}\n{_outline(record.exc_info[1])}", ()
        record.exc_info = None
    return record


def _discreet_warning(
    message: Any, category: type[Warning], filename: str, lineno: int, line: str | None = None
) -> str:
    return f"{filename}:{lineno}: {category.__name__}\n"


def withhold_messages() -> None:
    """For the whole process, so only a server may ask for it."""
    logging.setLogRecordFactory(_discreet_record)
    warnings.formatwarning = _discreet_warning
    os.environ["PYTHONWARNINGS"] = "ignore"  # worker processes write to the same log
    sys.excepthook = lambda kind, error, frames: log_fault(error)
    sys.unraisablehook = lambda fault: log_fault(fault.exc_value)
    threading.excepthook = lambda fault: log_fault(fault.exc_value)
    # Streamlit's main loop prints its faults.
    traceback.print_exc = lambda *arguments, **options: log_fault(sys.exception())
