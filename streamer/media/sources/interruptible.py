"""Lets Ctrl-C through while FFmpeg waits for a source.

Python handles signals only in the main thread, between calls, and FFmpeg resumes any wait that a
signal breaks. So another thread does the waiting.
"""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from contextlib import closing
from queue import SimpleQueue
from typing import TypeVar

PARTING = 0.5  # Seconds for a reader to finish its frame and take leave of the server.
SIGNAL_POLL = 0.2  # Seconds. A signal that comes just as a wait begins does not break it.
TIMEOUT_POLL = 0.1  # Seconds between FFmpeg's looks at PyAV's time-out.

T = TypeVar("T")

_until_exit = threading.local()


class _ExitDelay:
    """Holds the interpreter's last moments until a reader that still waits has been stopped.

    The reader takes the GIL at each look at its time-out. While Python shuts down, that stops the
    thread. Once Python is gone, it would crash the process.
    """

    def __del__(
        self, sleep: Callable[[float], None] = time.sleep, poll: float = TIMEOUT_POLL
    ) -> None:
        sleep(2 * poll)


def interruptible(items: Generator[T]) -> Generator[T]:
    """The same items, each made only when it is asked for."""
    requests: SimpleQueue[Future[T] | None] = SimpleQueue()
    closed = threading.Event()

    def serve() -> None:
        with closing(items):
            while request := requests.get():
                try:
                    request.set_result(next(items))
                except BaseException as error:
                    request.set_exception(error)
        closed.set()

    try:
        threading.Thread(target=serve, name="source", daemon=True).start()
        while True:
            answer: Future[T] = Future()
            requests.put(answer)
            while not answer.done():
                wait([answer], SIGNAL_POLL)
            if isinstance(answer.exception(), StopIteration):
                return
            yield answer.result()
    finally:
        requests.put(None)
        if not closed.wait(PARTING):
            _until_exit.delay = _ExitDelay()
