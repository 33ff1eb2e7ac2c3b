"""Where frames wait for a program. One that keeps up gets them all, and a slow one the newest."""

import threading
import time
from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec import Frame
from codec.open_decoder import OpenDecoder

# In seconds. Frames come in bursts after a repair, and when a scene stands still.
PROMPT = 0.01  # A reader that is back within this time is keeping up.
LONGEST_WAIT = 0.1  # Then a frame gives way to its camera's newer ones, whoever reads.


class Posted(NamedTuple):
    name: str
    frame: Frame
    changed: NDArray[np.bool_]  # For each cell, since the camera's last item.
    posted_at: float


class Inbox:
    """An outlet. Cameras take turns. Any thread may call any method."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._items: dict[str, deque[Posted]] = {}
        self._wakers: list[Callable[[], object]] = []
        self._taken_at = -inf
        self._closed = False

    def open(self, name: str) -> "_Slot":
        return _Slot(name, self._post)

    def take(self, wake: Callable[[], object]) -> Posted | None:
        """The next item, or else `wake` is called when there may be one. EOFError at the end."""
        with self._lock:
            now = time.monotonic()
            if not self._items:
                if self._closed:
                    raise EOFError("the receiver is closed")
                self._wakers.append(wake)
                self._taken_at = inf  # The reader is waiting, so it is not behind.
                return None
            if now > self._taken_at + PROMPT:
                for items in self._items.values():
                    _keep_newest(items)
            name = next(iter(self._items))
            items = self._items.pop(name)
            item, self._taken_at = items.popleft(), now
            if items:
                self._items[name] = items
            return item

    def give_up(self, wake: Callable[[], object]) -> None:
        with self._lock:
            if wake in self._wakers:
                self._wakers.remove(wake)
            self._taken_at = -inf

    def close(self) -> None:
        """What is waiting can still be taken."""
        with self._lock:
            self._closed = True
            self._wake_all()

    def _post(self, item: Posted) -> None:
        with self._lock:
            items = self._items.setdefault(item.name, deque())
            items.append(item)
            if item.posted_at > items[0].posted_at + LONGEST_WAIT:
                _keep_newest(items)
            self._wake_all()

    def _wake_all(self) -> None:
        while self._wakers:
            self._wakers.pop()()


class _Slot:
    """One connection's sink."""

    def __init__(self, name: str, post: Callable[[Posted], None]) -> None:
        self._name, self._post = name, post

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        self._post(Posted(self._name, frame, decoder.changed, time.monotonic()))

    def close(self, ended: bool) -> None:
        pass


def _keep_newest(items: deque[Posted]) -> None:
    newest = items.pop()
    while items:
        older = items.pop().changed
        same_size = older.shape == newest.changed.shape
        newest = newest._replace(changed=newest.changed | (older if same_size else True))
    items.append(newest)
