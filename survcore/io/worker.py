"""The process in which uploads are read. `confinement.py` starts it, and may end it at any time."""

import os
import pickle
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from survcore.text.errors import DataError
from survcore.text.i18n import speaking

OUT_OF_MEMORY = 71  # the exit status, since an answer might need memory too


class ReaderFault(Exception):
    """A fault of our own in the worker. It has the type and the place, since a message may quote patients."""


def send(pipe: BinaryIO | Any, value: Any) -> None:
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def announced_size(pipe: BinaryIO | Any) -> int:
    """Of the next value, which `pickle.load` then reads."""
    if len(header := pipe.read(8)) < 8:
        raise EOFError
    return int.from_bytes(header)


def _become_expendable() -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would put patients on disk
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # rather than the server


def _answer(requests: BinaryIO) -> Any:
    spoken, function, arguments = pickle.load(requests)
    try:
        with speaking(spoken):
            return function(*arguments)
    except DataError as error:
        return error
    except MemoryError:
        raise
    except Exception as error:
        return ReaderFault(type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


def serve() -> None:
    _become_expendable()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    import_module("survcore.io.reading")
    send(answers, os.getpid())  # a failure before this cannot be laid to a file
    try:
        with suppress(EOFError):
            while announced_size(sys.stdin.buffer):
                send(answers, _answer(sys.stdin.buffer))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
