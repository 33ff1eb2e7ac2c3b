"""What a receiver holds for each camera by name, which outlasts the camera's sessions."""

import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from streamer.errors import StreamerError

T = TypeVar("T")

MAX_NAMES = 1024  # Names need not come back: a container has a new one each time.


class Roster(Generic[T]):
    """Any thread may call any method. Past the limit, the longest absent is forgotten."""

    def __init__(
        self,
        make: Callable[[str], T],
        may_forget: Callable[[T], bool],
        on_forget: Callable[[T], None] = lambda item: None,
    ) -> None:
        self._make, self._may_forget, self._on_forget = make, may_forget, on_forget
        self._lock = threading.Lock()
        self._items: dict[str, T] = {}  # It is replaced and never changed, so readers need no lock.

    def __iter__(self) -> Iterator[T]:
        return iter(self._items.values())

    def get(self, name: str) -> T | None:
        return self._items.get(name)

    def known(self, name: str) -> T:
        if (item := self.get(name)) is None:
            raise StreamerError(f"no camera named {name!r} has connected")
        return item

    def forget(self, name: str) -> None:
        with self._lock:
            self._items = {each: item for each, item in self._items.items() if each != name}

    def admit(self, name: str) -> T:
        """The camera's item, which is made if need be."""
        with self._lock:
            items = self._items.copy()
            item = items.pop(name) if name in items else self._make(name)
            if len(items) >= MAX_NAMES:
                oldest = next((n for n, each in items.items() if self._may_forget(each)), None)
                if oldest is not None:
                    self._on_forget(items.pop(oldest))
            self._items = items | {name: item}
            return item
