"""Places in long work where it can be stopped, and where it gives way to other users' short work."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_SHORT = 2.0  # seconds: work that is younger than this goes first
_BETWEEN_LOOKS, _LONGEST_WAIT = 0.1, 0.5  # so long work keeps a sixth of the time at least


class Abandoned(BaseException):
    """Ends a helping thread's share of work that nobody waits for any more."""


@dataclass(eq=False)
class _Job:
    check: Callable[[], object]
    thread: int = field(default_factory=threading.get_ident)
    started: float = field(default_factory=time.monotonic)
    looked: dict[int, float] = field(default_factory=dict)  # when each of its threads last did
    is_over: bool = False

    @property
    def is_short(self) -> bool:
        return time.monotonic() < self.started + _SHORT


_job = ContextVar[_Job | None]("job", default=None)
_running = set[_Job]()


@contextmanager
def interruptible(check: Callable[[], object]) -> Iterator[None]:
    """`check` is called now and then, in this thread, and raises to stop the work inside the block."""
    token = _job.set(job := _Job(check))
    _running.add(job)
    try:
        yield
    finally:
        job.is_over = True
        _running.discard(job)
        _job.reset(token)


def is_interruptible() -> bool:
    return _job.get() is not None


def checkpoint() -> None:
    if (job := _job.get()) is None:
        return
    if job.is_over:
        raise Abandoned
    thread, now = threading.get_ident(), time.monotonic()
    if now < job.looked.get(thread, job.started) + _BETWEEN_LOOKS:
        return
    if thread == job.thread:
        job.check()
    # Threads share one interpreter, so a busy one slows each small step of the others.
    while (
        not job.is_short
        and time.monotonic() < now + _LONGEST_WAIT
        and any(work.is_short for work in list(_running))
    ):
        time.sleep(_BETWEEN_LOOKS / 10)
    job.looked[thread] = time.monotonic()
