"""Long work can be stopped, and keeps nobody waiting."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import survcore as sc
from survcore.engine import kernels
from survcore.runtime import interruption
from survcore.runtime.interruption import checkpoint, interruptible
from tests.study.designs import transplants


class Stop(BaseException):
    pass


def stop():
    raise Stop


@pytest.fixture(autouse=True)
def no_delay(monkeypatch):
    monkeypatch.setattr(interruption, "_BETWEEN_LOOKS", 0.0)


def test_a_fit_stops():
    with pytest.raises(Stop), interruptible(stop):
        sc.parametric(transplants().assign(dead=lambda own: own["status"] == 1), time="years", event="dead")


def test_the_helping_threads_stop_with_their_caller(monkeypatch):
    monkeypatch.setattr(kernels, "THREADS", 2)
    both, ended = threading.Barrier(2, timeout=30), threading.Semaphore(0)
    running = []

    def forever(_):
        running.append(both.wait())
        try:
            while True:
                checkpoint()
        finally:
            ended.release()

    with pytest.raises(Stop), interruptible(lambda: running and stop()):
        kernels.in_threads(forever, range(50))
    assert ended.acquire(timeout=30) and ended.acquire(timeout=30) and len(running) == 2


def test_work_goes_on_while_other_users_fill_the_pool():
    free = threading.Event()
    taken = [kernels._pool.submit(free.wait, 30) for _ in range(kernels.THREADS)]
    assert kernels.in_threads(abs, [-1, -2, -3]) == [1, 2, 3] and not any(own.done() for own in taken)
    free.set()


def test_the_first_error_is_raised():
    with pytest.raises(ValueError, match="first"):
        kernels.in_threads(int, ["1", "first", "second"])


def test_long_work_waits_for_short_work(monkeypatch):
    monkeypatch.setattr(interruption, "_SHORT", 60.0)
    monkeypatch.setattr(interruption, "_LONGEST_WAIT", 30.0)
    looked = threading.Event()

    def long_work():
        with interruptible(looked.set):
            interruption._job.get().started -= 61
            checkpoint()

    with ThreadPoolExecutor(1) as pool, interruptible(lambda: None):
        waiting = pool.submit(long_work)
        assert looked.wait(30)
        with pytest.raises(TimeoutError):
            waiting.result(0.05)
        interruption._job.get().started -= 61
        assert waiting.result(30) is None
