"""The one way to run a thread. No other module starts one.

A failure never escapes its thread, and never passes in silence: it becomes the exception of a
future that the thread's owner holds. The owner reports it with `describe`, and decides what stops.

These are daemon threads, and they take work after the main thread has returned. A
ThreadPoolExecutor does not, which would end the link of a program that goes on in other threads.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, ParamSpec, TypeAlias, TypeVar

from streamer.errors import StreamerError

P = ParamSpec("P")
T = TypeVar("T")

MakeWorker: TypeAlias = Callable[[str], Executor]
"""From a thread's name. Tests in virtual time give one that runs each job at once."""


def describe(error: BaseException) -> str:
    """The cause of a failure, in one line for the user."""
    if isinstance(error, StreamerError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"unexpected {error!r}"


def _run(outcome: Future[T], job: Callable[[], T]) -> None:
    try:
        result = job()
    except BaseException as error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)


class Task:
    """One function on a thread of its own. `on_failure` is for an owner that does not wait."""

    def __init__(
        self,
        name: str,
        main: Callable[[], None],
        on_failure: Callable[[BaseException], None] = lambda error: None,
    ) -> None:
        def tell(outcome: Future[None]) -> None:
            if error := outcome.exception():
                on_failure(error)

        self.outcome: Future[None] = Future()
        self.outcome.set_running_or_notify_cancel()  # A thread cannot be cancelled.
        self.outcome.add_done_callback(tell)
        self._thread = threading.Thread(
            target=_run, args=(self.outcome, main), name=name, daemon=True
        )

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def check(self) -> None:
        """Raise what the function raised, if it has."""
        if self.outcome.done():
            self.outcome.result()

    def join(self, timeout: float | None = None) -> None:
        if self.is_running:
            self._thread.join(timeout)


class Worker(Executor):
    """Runs jobs in turn, on so many threads. They start with the first jobs."""

    def __init__(self, name: str, threads: int = 1) -> None:
        self._name, self._threads = name, threads
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], object]] | None] = SimpleQueue()
        self._tasks: list[Task] = []
        self._lock = threading.Lock()
        self._is_shut = False

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        outcome: Future[T] = Future()
        with self._lock:
            if self._is_shut:
                outcome.set_exception(StreamerError(f"the {self._name} thread has been stopped"))
                return outcome
            if len(self._tasks) < self._threads:
                self._tasks.append(Task(self._name, self._work))
                self._tasks[-1].start()
            self._jobs.put((outcome, partial(fn, *args, **kwargs)))
        return outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Jobs that are waiting are done first, unless they are cancelled."""
        with self._lock, suppress(Empty):
            self._is_shut = True
            while cancel_futures:
                if job := self._jobs.get_nowait():
                    job[0].cancel()
        for _ in self._tasks:
            self._jobs.put(None)
        for task in self._tasks if wait else ():
            task.join()

    def _work(self) -> None:
        while job := self._jobs.get():
            if job[0].set_running_or_notify_cancel():
                _run(*job)
            del job  # Or its arguments would stay in memory until the next one.


def shut_down(worker: Executor, timeout: float) -> bool:
    """Once its jobs are done. Returns False if it is stuck, and has been left behind."""
    is_done = not wait([worker.submit(lambda: None)], timeout).not_done
    worker.shutdown(wait=is_done, cancel_futures=not is_done)
    return is_done
