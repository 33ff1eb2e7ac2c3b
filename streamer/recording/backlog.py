"""The bounded queue between a camera's thread and an output's."""

import threading
import time
from collections import deque
from collections.abc import Callable
from math import inf
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

MAX_BYTES = 96 << 20
ITEM_BYTES = 1024  # Charged for each item, so that their number is bounded too.
# Seconds. A still scene's frames come in bundles, which a player takes this long to show.
MAX_LIVE_WAIT = 2.0


class _Waiting(NamedTuple, Generic[T]):
    item: T
    size: int
    since: float


class Backlog(Generic[T]):
    """For one consumer. A live one that falls behind goes on from the newest item.

    For any other, the producer looks at `full` before it adds more. That is also true once an
    item has waited for `max_wait` seconds.
    """

    def __init__(self, max_wait: float = inf) -> None:
        self._max_wait = max_wait
        self.live = False
        self.dropped = 0
        self.busy_since: float | None = None
        """When the consumer took the item that it is working on."""
        self._items: deque[_Waiting[T]] = deque()
        self._size = self._taken = self._done = 0
        self._closed = False
        self._changed = threading.Condition()

    @property
    def full(self) -> bool:
        with self._changed:
            return not self.live and self._exceeds(self._max_wait)

    def put(self, item: T, size: int = 0) -> None:
        with self._changed:
            self._items.append(_Waiting(item, size + ITEM_BYTES, time.monotonic()))
            self._size += size + ITEM_BYTES
            self._catch_up()
            self._changed.notify_all()

    def take(self) -> T | None:
        """Wait for the next item.

        There is none once the backlog is closed and empty.
        """
        with self._changed:
            self.busy_since, self._done = None, self._taken
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._items or self._closed)
            self._catch_up()
            self.busy_since = time.monotonic()
            return self._pop() if self._items else None

    def take_if(self, fits: Callable[[T], bool]) -> T | None:
        """The next item, if it is there already."""
        with self._changed:
            return self._pop() if self._items and fits(self._items[0].item) else None

    def drain(self, timeout: float) -> bool:
        """Wait until the consumer is done with all that was put so far."""
        with self._changed:
            last = self._taken + len(self._items)
            return self._changed.wait_for(lambda: self._done >= last, timeout)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _pop(self) -> T:
        waiting = self._items.popleft()
        self._size, self._taken = self._size - waiting.size, self._taken + 1
        return waiting.item

    def _exceeds(self, wait: float) -> bool:
        if not self._items:
            return False
        return self._size > MAX_BYTES or time.monotonic() - self._items[0].since > wait

    def _catch_up(self) -> None:
        if self.live and self._exceeds(MAX_LIVE_WAIT):
            while len(self._items) > 1:
                self._pop()
                self.dropped += 1
