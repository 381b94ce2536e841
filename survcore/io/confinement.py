"""Reading an upload in another process, within bounds of memory and time. A crash there costs one message.

The bounds are watched from outside, which works alike on Linux, macOS and Windows.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from survcore.io.worker import OUT_OF_MEMORY, ReaderFault, announced_size, send
from survcore.runtime.spare_memory import own_spare_bytes, shared_spare_bytes
from survcore.text.errors import DataError
from survcore.text.i18n import language, mark, tr

Value = TypeVar("Value")

_MEGABYTE = 2**20
_RESERVE = 300 * _MEGABYTE  # left to the other users
_RESTING = 300 * _MEGABYTE  # a worker that has grown beyond this is ended, to give its memory back
_COPIES = 4  # the server holds about so many times a table, once it is prepared and analysed
_SECONDS_BETWEEN_LOOKS = 0.02

_TOO_LARGE = mark(
    "“{name}” needs more memory than this server gives to a file. Keep only the rows and columns that you "
    "need, or save it as CSV."
)
_TOO_LONG = mark(
    "“{name}” takes too long to read. Keep only the rows and columns that you need, or save it as CSV."
)
_CRASHED = mark(
    "“{name}” made its reader crash. The file may be sound: keep only the rows and columns that you need, or "
    "save it as CSV."
)
_KILLED = mark(
    "“{name}” was not read: the server ended its reader, perhaps for lack of memory. Load it again in a "
    "moment. If this recurs, tell whoever runs the server."
)
_NOT_STARTED = mark(
    "“{name}” was not read: the server could not start its reader. Your file is not the cause. Load it again "
    "in a moment. If this recurs, tell whoever runs the server."
)
_FAULT = mark(
    "“{name}” was not read: Survcore failed, through a fault of its own. Try the file in another format, "
    "such as CSV or xlsx, and tell whoever runs the server."
)
_ENDED_FROM_OUTSIDE = (-9, -15)  # SIGKILL and SIGTERM; Windows does not tell these from a crash
_LOG = logging.getLogger("survcore")


@dataclass(frozen=True)
class Allowance:
    memory: float  # in bytes
    seconds: float

    @classmethod
    def of(cls, size: int) -> "Allowance":
        """Several times what the densest real workbook of this many bytes needs."""
        return cls(1500 * _MEGABYTE + 150 * size, 60 + 6 * size / _MEGABYTE)


class _Worker:
    def __init__(self) -> None:
        paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", "from survcore.io.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
        )
        self._process, self.has_worked = psutil.Process(self._child.pid), False
        self.failure: str | None = None

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    @property
    def memory(self) -> int:
        with suppress(psutil.Error):
            return int(self._process.memory_info().rss)
        return 0

    def kill(self) -> None:
        with suppress(psutil.Error):
            self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._child:
            self._child.kill()

    def _watch(self, allowance: Allowance, done: threading.Event) -> None:
        deadline = time.monotonic() + allowance.seconds
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            used = self.memory
            if used > allowance.memory or (used > _RESTING and shared_spare_bytes() < _RESERVE):
                self.failure = _TOO_LARGE
            elif time.monotonic() > deadline:
                self.failure = _TOO_LONG
            if self.failure:
                return self.kill()
        return None

    def _why_it_ended(self) -> str:
        with suppress(subprocess.TimeoutExpired):  # its pipe closes just before it ends
            self._child.wait(1)
        status = self._child.returncode
        _LOG.error("A reader ended with status %s.", status)
        if status in _ENDED_FROM_OUTSIDE:
            return _KILLED
        if status == OUT_OF_MEMORY:
            return _TOO_LARGE
        return _CRASHED if self.has_worked else _NOT_STARTED

    def ask(self, request: Any, allowance: Allowance) -> Any:
        """There is no answer if `failure` is then set."""
        answers: Any = self._child.stdout
        watch = threading.Thread(target=self._watch, args=(allowance, done := threading.Event()), daemon=True)
        watch.start()
        try:
            if not self.has_worked:  # on Windows, the child only launches the interpreter
                announced_size(answers)
                self._process, self.has_worked = psutil.Process(pickle.load(answers)), True
            send(self._child.stdin, request)
            size = announced_size(answers)
            if size < _MEGABYTE or _COPIES * size < own_spare_bytes() - _RESERVE:
                return pickle.load(answers)
            self.failure = _TOO_LARGE
        except (EOFError, OSError, pickle.UnpicklingError, psutil.Error):
            self.failure = self.failure or self._why_it_ended()
        except MemoryError:
            self.failure = _TOO_LARGE
        finally:
            done.set()
            watch.join()
        return None


_lock, _turns, _resting = threading.Lock(), threading.Semaphore(4), list[_Worker]()


def prepare_reader() -> None:
    """Start a worker now, so that the next upload does not wait for its imports."""
    with _lock, suppress(OSError):  # the next upload tries again, and says so if it fails
        if not _resting:
            _resting.append(_Worker())


def retire_reader() -> None:
    """End a resting worker that has read a file, since its heap may still hold traces of it."""
    with _lock:
        used = [_resting.pop()] if _resting and _resting[-1].has_worked else []
    for worker in used:
        worker.close()


def _take() -> _Worker:
    with _lock:
        worker = _resting.pop() if _resting else None
    return worker if worker is not None and worker.is_alive else _Worker()


def _release(worker: _Worker) -> None:
    with _lock:
        if not (worker.failure or _resting or worker.memory > _RESTING):
            return _resting.append(worker)
    worker.close()
    return prepare_reader()


def confined(name: str, allowance: Allowance, function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a module's function in a worker. `name` is that of the file, for the message."""
    with _turns:
        try:
            worker = _take()
        except OSError as error:
            _LOG.error("A reader could not be started: error %s.", error.errno)
            raise DataError(tr(_NOT_STARTED, name=name)) from None
        try:
            answer = worker.ask((language(), function, arguments), allowance)
        except BaseException:
            worker.close()
            raise
        _release(worker)
    if worker.failure:
        raise DataError(tr(worker.failure, name=name))
    if isinstance(answer, ReaderFault):
        _LOG.error("%s\n%s", *answer.args)
        raise DataError(tr(_FAULT, name=name))
    if isinstance(answer, DataError):
        raise answer
    return answer
