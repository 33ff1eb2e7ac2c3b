"""Threads that do one thing: jobs in turn, or a chore again and again.

A ThreadPoolExecutor takes no more jobs once the main thread has returned, which would end the link
of a program that goes on in its other threads.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from math import inf
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

LONGEST_REST, PATIENCE = 0.25, 5.0  # Seconds.


class Worker(Executor):
    """Its thread starts with the first job. One thread gives it jobs, and shuts it down."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], object]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._has_begun = False

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        if not self._has_begun:
            self._has_begun = True  # First, since Ctrl-C can break into `start`.
            self._thread.start()
        outcome: Future[T] = Future()
        self._jobs.put((outcome, partial(fn, *args, **kwargs)))
        return outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Jobs that are waiting are done first."""
        self._jobs.put(None)
        if wait and self._thread.is_alive():
            self._thread.join()

    def _work(self) -> None:
        for outcome, job in iter(self._jobs.get, None):
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(job())
                except BaseException as error:
                    outcome.set_exception(error)


class Chore:
    """Calls `work` on a thread of its own, again after the seconds that it returns, or if woken.

    A short wait is a rest, and is not cut short. A failure goes to `on_error`, and work goes on.
    """

    def __init__(
        self, name: str, work: Callable[[], float], on_error: Callable[[Exception], None]
    ) -> None:
        self._work, self._on_error = work, on_error
        self._woken, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._closed.set()
        self._woken.set()
        self._thread.join(PATIENCE)

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                wait = self._work()
            except Exception as error:
                self._on_error(error)
                self._closed.wait(wait := PATIENCE)
            if wait <= LONGEST_REST:
                self._closed.wait(wait)
            else:
                self._woken.wait(None if wait == inf else wait)
                self._woken.clear()
