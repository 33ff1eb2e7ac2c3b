"""One thread that does jobs in turn.

A ThreadPoolExecutor takes no more jobs once the main thread has returned, which would end the link
of a program that goes on in its other threads.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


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
