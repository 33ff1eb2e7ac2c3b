"""Lets Ctrl-C through while FFmpeg waits for a source.

Python handles signals only in the main thread, between calls, and FFmpeg resumes any wait that a
signal breaks. So another thread does the waiting.
"""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import wait
from typing import TypeVar

from streamer.worker import Worker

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
    reader = Worker("source")
    try:
        while True:
            answer = reader.submit(next, items)
            while not answer.done():
                wait([answer], SIGNAL_POLL)
            if isinstance(answer.exception(), StopIteration):
                return
            yield answer.result()
    finally:
        closed = reader.submit(items.close)
        reader.shutdown(wait=False)
        if not wait([closed], PARTING).done:
            _until_exit.delay = _ExitDelay()
