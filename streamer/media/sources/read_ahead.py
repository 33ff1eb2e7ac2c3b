"""Reads a source on a thread of its own, so that arrival times are true however slow decoding is.

That also lets Ctrl-C through. Python handles signals only in the main thread, between calls, and
FFmpeg resumes any wait that a signal breaks.
"""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from math import inf
from typing import Generic, NamedTuple, TypeVar

from streamer.runtime.threads import Task

MAX_BYTES = 48 << 20  # That wait. Then the source must.
UNIT_BYTES = 1024  # Charged for each unit, so that their number is bounded too.

# All in seconds.
PARTING = 0.5  # For a reader to finish its frame and take leave of the server.
SIGNAL_POLL = 0.2  # A signal that comes just as a wait begins does not break it.
TIMEOUT_POLL = 0.1  # Between FFmpeg's looks at PyAV's time-out.

T = TypeVar("T")

_until_exit = threading.local()


class Unit(NamedTuple, Generic[T]):
    """One frame, coded or raw."""

    item: T
    size: int  # Bytes.
    stamp: float | None  # Seconds on the source's clock, in the order of decoding.
    is_key: bool = True  # Whether decoding can start here.
    arrived_at: float = 0.0  # On the monotonic clock.


class _ExitDelay:
    """Holds the interpreter's last moments until a reader that still waits has been stopped.

    The reader takes the GIL at each look at its time-out. While Python shuts down, that stops the
    thread. Once Python is gone, it would crash the process.
    """

    def __del__(
        self, sleep: Callable[[float], None] = time.sleep, poll: float = TIMEOUT_POLL
    ) -> None:
        sleep(2 * poll)


class ReadAhead(Generic[T]):
    """The generator runs, and is closed, on the new thread. It may yield None while it waits."""

    def __init__(self, units: Generator[Unit[T] | None]) -> None:
        self._waiting: list[Unit[T]] = []
        self._size = 0
        self._is_open = self._has_ended = self._is_closed = False
        self._changed = threading.Condition()
        self._task = Task("source", partial(self._run, units))
        self._task.outcome.add_done_callback(lambda _: self._note_end())

    def wait_until_open(self) -> None:
        """Start, and return once the generator has yielded, or raise what ended it before that."""
        with self._changed:
            self._task.start()
            while not (self._is_open or self._has_ended):
                self._changed.wait(SIGNAL_POLL)
        if not self._is_open:
            self.raise_if_failed()

    def take(self, timeout: float = inf) -> list[Unit[T]] | None:
        """All that has come, which after the time-out may be nothing. None at the end.

        Each unit takes up room until it is given to `release`.
        """
        deadline = time.monotonic() + timeout
        with self._changed:
            while not (self._waiting or self._has_ended):
                if (left := deadline - time.monotonic()) <= 0:
                    return []
                self._changed.wait(min(left, SIGNAL_POLL))
            units, self._waiting = self._waiting, []
            return units or None

    def release(self, unit: Unit[T]) -> None:
        with self._changed:
            self._size -= unit.size + UNIT_BYTES
            self._changed.notify_all()

    def raise_if_failed(self) -> None:
        """Raise what ended the source, if that was an error."""
        self._task.check()

    @property
    def is_full(self) -> bool:
        return self._size >= MAX_BYTES

    def __iter__(self) -> Iterator[Unit[T]]:
        while units := self.take():
            for unit in units:
                self.release(unit)
                yield unit
        self.raise_if_failed()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            if self._task.is_running and not self._changed.wait_for(
                lambda: self._has_ended, PARTING
            ):
                _until_exit.delay = _ExitDelay()

    def _run(self, units: Generator[Unit[T] | None]) -> None:
        with closing(units):
            for unit in units:
                if not self._put(unit):
                    break

    def _note_end(self) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def _put(self, unit: Unit[T] | None) -> bool:
        """Returns whether more is wanted."""
        with self._changed:
            if unit is not None:
                self._waiting.append(unit._replace(arrived_at=time.monotonic()))
                self._size += unit.size + UNIT_BYTES
            if unit is not None or not self._is_open:
                self._is_open = True
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._is_closed or not self.is_full)
            return not self._is_closed
