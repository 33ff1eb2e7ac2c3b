"""Which cameras somebody is watching or reading, for those that send only on demand."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LINGER = 4.0  # Seconds, so that a reader who pauses or comes back does not find it asleep.


class Demand:
    """Any thread may call any method. A name of None stands for every camera."""

    def __init__(self, on_rise: Callable[[str | None], None] = lambda name: None) -> None:
        self._on_rise = on_rise
        self._lock = threading.Lock()
        self._holds: Counter[str | None] = Counter()
        self._until: dict[str | None, float] = {}

    def wants(self, name: str | None) -> bool:
        now = time.monotonic()
        with self._lock:
            return any(self._holds[each] or self._until.get(each, 0) > now for each in (name, None))

    @contextmanager
    def held(self, name: str | None) -> Iterator[None]:
        was_wanted = self.wants(name)
        with self._lock:
            self._holds[name] += 1
        try:
            if not was_wanted:
                self._on_rise(name)
            yield
        finally:
            now = time.monotonic()
            with self._lock:
                self._holds -= Counter([name])
                self._until = {each: end for each, end in self._until.items() if end > now}
                self._until[name] = now + LINGER
