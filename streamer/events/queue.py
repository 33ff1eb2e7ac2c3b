"""Where events wait for a program, or for a service that is down."""

import threading
from collections import deque

from streamer.events.event import Event

MAX_EVENTS, MAX_BYTES = 1024, 32 << 20


class EventQueue:
    """Past its limits the oldest gives way. Any thread may call any method."""

    def __init__(self, most: int = MAX_EVENTS) -> None:
        self.dropped = 0
        self._most, self._bytes, self._is_closed = most, 0, False
        self._events: deque[Event] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._events)

    def put(self, event: Event) -> None:
        with self._changed:
            self._events.append(event)
            self._bytes += len(event.jpeg or b"")
            while len(self._events) > self._most or self._bytes > MAX_BYTES:
                self._pop()
                self.dropped += 1
            self._changed.notify()

    def take(self, timeout: float | None) -> Event:
        """Raises TimeoutError, or EOFError once it is closed and empty."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._events or self._is_closed, timeout):
                raise TimeoutError(f"no event came in {timeout:g} s")
            if not self._events:
                raise EOFError("the receiver is closed")
            return self._pop()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _pop(self) -> Event:
        event = self._events.popleft()
        self._bytes -= len(event.jpeg or b"")
        return event
