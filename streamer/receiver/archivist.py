"""Looks after a receiver's .fsv output, on one thread: reads it, and has its gaps filled."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from math import inf
from pathlib import Path

from streamer.archive.journal import path_of
from streamer.archive.library import Library
from streamer.closing import Closing
from streamer.errors import StreamerError
from streamer.link.protocol.talk import KEEPS, Party
from streamer.receiver.gap_filler import GapFiller
from streamer.recording.files import Files
from streamer.spans import Span
from streamer.worker import Chore

LONGEST_LOOK = 3600.0  # Seconds.
MAX_LOOKS = 64  # That wait, for each camera.
MAX_FILLERS = 1024  # Then those of absent cameras are let go.


class Archivist(Closing):
    """`on_news` is to wake a camera's session."""

    def __init__(
        self,
        files: Files,
        cache: Path | None,
        notify: Callable[[str], None],
        on_news: Callable[[str], None],
    ) -> None:
        pattern = files.pattern
        self.library = Library(pattern.root, cache, pattern.could_give, pattern.rest.count("/") + 1)
        self._files, self._notify, self._on_news = files, notify, on_news
        self._fillers: dict[str, GapFiller] = {}
        self._lock = threading.Lock()
        self._is_cold = False
        self._chore = Chore(
            "archivist", self._work, lambda error: notify(f"cannot fill gaps: {error}")
        )

    def warm_up(self) -> None:
        """Read the folder now, so that the first page need not wait."""
        self._is_cold = True
        self._chore.wake()

    def party(self, name: str) -> Party:
        return self._filler(name) if self._files.segment else Party()

    def coming(self, name: str) -> list[Span]:
        return filler.coming if (filler := self._fillers.get(name)) else []

    def why_no_look(self, name: str) -> str | None:
        peer = filler.peer if (filler := self._fillers.get(name)) else None
        if not self._files.segment:
            return "a closer look needs an output of .fsv segments to be filed in: add --segment"
        if peer is None:
            has_kept = path_of(self.library.folder, name).exists()
            return None if has_kept else f"no camera named {name!r} has connected"
        if not peer.level:
            return f"{name!r} runs an older streamer, which must be upgraded for a closer look"
        return None if KEEPS in peer.offers else f"{name!r} keeps no video: start it with --keep"

    def closer_look(self, name: str, dates: Span) -> Future[None]:
        if not 0 < dates[1] - dates[0] <= LONGEST_LOOK + 1e-3:
            raise ValueError(f"a closer look lasts from a moment to {LONGEST_LOOK:g} seconds")
        if cause := self.why_no_look(name):
            raise StreamerError(cause)
        if (filler := self._filler(name)).looks >= MAX_LOOKS:
            raise StreamerError(f"{MAX_LOOKS} closer looks at {name!r} are waiting already")
        return filler.look(dates)

    def close(self) -> None:
        self._chore.close()
        for filler in self._fillers.values():
            filler.close()

    def _filler(self, name: str) -> GapFiller:
        with self._lock:
            if name not in self._fillers:
                wakes = self._chore.wake, partial(self._on_news, name)
                filler = GapFiller(name, self._files, self.library, self._notify, *wakes)
                self._fillers = self._fillers | {name: filler}
            return self._fillers[name]

    def _work(self) -> float:
        wait = min((each.work(time.monotonic()) for each in self._fillers.values()), default=inf)
        if self._is_cold:
            self._is_cold, wait = not self.library.refresh(0.2), min(wait, 0.05)
            for name in () if self._is_cold else self.library.cameras:
                self.library.history(name)
        if len(self._fillers) > MAX_FILLERS:
            with self._lock:
                busy = ((n, f) for n, f in self._fillers.items() if f.is_connected or f.looks)
                self._fillers = dict(busy)
        return wait
