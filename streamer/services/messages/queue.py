"""Where messages that have arrived wait for the program."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

MAX_MESSAGES, MAX_QUEUE_BYTES = 4096, 4 << 20  # Of each queue, at either end.


class MessageQueue:
    """Each name has so much room. `on_room` is called when one that was filling up is read."""

    def __init__(self, on_room: Callable[[str], None] = lambda name: None) -> None:
        self._on_room = on_room
        self._changed = threading.Condition()
        self._items: deque[tuple[str, Any, int]] = deque()
        self._loads: dict[str, tuple[int, int]] = {}
        self._is_closed = False

    def fullness(self, name: str) -> float:
        count, size = self._loads.get(name, (0, 0))
        return max(count / MAX_MESSAGES, size / MAX_QUEUE_BYTES)

    def put(self, name: str, value: object, size: int) -> None:
        with self._changed:
            self._items.append((name, value, size))
            self._load(name, 1, size)
            self._changed.notify()

    def take(self, timeout: float | None) -> tuple[str, Any]:
        with self._changed:
            if not self._changed.wait_for(lambda: self._items or self._is_closed, timeout):
                raise TimeoutError(f"no message came in {timeout:g} s")
            if not self._items:
                raise EOFError("the link is closed")
            name, value, size = self._items.popleft()
            was_full = self.fullness(name) >= 0.5
            self._load(name, -1, -size)
        if was_full:
            self._on_room(name)
        return name, value

    def close(self) -> None:
        """What is waiting can still be taken."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _load(self, name: str, count: int, size: int) -> None:
        before = self._loads.pop(name, (0, 0))
        if before[0] + count:
            self._loads[name] = before[0] + count, before[1] + size
