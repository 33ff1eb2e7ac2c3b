"""A receiver's .fsv output as the place that backfill fills: its library, and a client a camera."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from math import inf
from pathlib import Path

from streamer.archive.journal import path_of
from streamer.archive.library import Library
from streamer.errors import StreamerError
from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability
from streamer.recording.files import Files
from streamer.runtime.spans import Span
from streamer.runtime.threads import MakeWorker, describe, shut_down
from streamer.services.backfill.client import BackfillClient
from streamer.services.backfill.store import READING_TIME, CameraStore, OnFilled
from streamer.services.roster import Roster

MAX_LOOKS = 64  # That wait, for each camera.
REVIEW_SHARE = 0.01  # Of a core, for all cameras' searches for gaps together.
# All in seconds.
LONGEST_LOOK = 3600.0
RAREST_REVIEW = 120.0
CLOSE_TIMEOUT = 20.0


class Archive:
    """The link's thread calls `for_camera` and `advance`. Any may call the others.

    `wake` is to wake the link for a camera.
    """

    def __init__(
        self,
        files: Files,
        cache: Path | None,
        wake: Callable[[str], None],
        notify: Callable[[str], None],
        make_worker: MakeWorker,
        on_filled: OnFilled,
    ) -> None:
        self._on_filled = on_filled
        pattern = files.pattern
        self.library = Library(pattern.root, cache, pattern.could_give, pattern.rest.count("/") + 1)
        self._files, self._wake, self._notify = files, wake, notify
        self._worker = make_worker("backfill")
        self._clients = Roster(self._make_client, may_forget=lambda client: client.is_at_rest)

    def warm_up(self) -> None:
        """Read the folder now, a little at a time, so that the first page need not wait."""
        self._worker.submit(self._warm_up)

    def for_camera(self, name: str) -> Service | None:
        return self._clients.admit(name) if self._files.segment else None

    def advance(self, now: float) -> float:
        return min((client.advance(now) for client in self._clients), default=inf)

    def coming(self, name: str) -> list[Span]:
        return client.coming if (client := self._clients.get(name)) else []

    def why_looks_wait(self, name: str) -> str | None:
        client = self._clients.get(name)
        if client is None or not client.is_connected:
            return "the camera is offline"
        return self.why_no_look(name) or client.hindrance

    def why_no_look(self, name: str) -> str | None:
        peer = client.peer if (client := self._clients.get(name)) else None
        if not self._files.segment:
            return "a closer look needs an output of .fsv segments to be filed in: add --segment"
        if peer is None:
            has_kept = path_of(self.library.folder, name).exists()
            return None if has_kept else f"no camera named {name!r} has connected"
        if not peer.can(Capability.LANES):
            return f"{name!r} runs an older streamer, which must be upgraded for a closer look"
        return (
            None if peer.can(Capability.KEEPS) else f"{name!r} keeps no video: start it with --keep"
        )

    def closer_look(self, name: str, dates: Span) -> Future[None]:
        if not 0 < dates[1] - dates[0] <= LONGEST_LOOK + 1e-3:
            raise ValueError(f"a closer look lasts from a moment to {LONGEST_LOOK:g} seconds")
        if cause := self.why_no_look(name):
            raise StreamerError(cause)
        if (client := self._clients.admit(name)).looks >= MAX_LOOKS:
            raise StreamerError(f"{MAX_LOOKS} closer looks at {name!r} are waiting already")
        return client.look(dates)

    def close(self, now: float) -> None:
        """After the link's thread has ended."""
        for client in self._clients:
            client.close(now)
        if not shut_down(self._worker, CLOSE_TIMEOUT):
            self._notify(f"{self.library.folder} is stuck, and is left as it is")

    def _make_client(self, name: str) -> BackfillClient:
        store = CameraStore(name, self._files, self.library, self._on_filled)
        wake = partial(self._wake, name)
        return BackfillClient(name, store, self._worker, self._review_interval, wake, self._notify)

    def _review_interval(self, cost: float) -> float:
        cameras = sum(client.is_connected for client in self._clients)
        return min(cost * cameras / REVIEW_SHARE, RAREST_REVIEW)

    def _warm_up(self) -> None:
        try:
            if not self.library.refresh(READING_TIME):
                self._worker.submit(self._warm_up)
            else:
                for name in self.library.cameras:
                    self.library.history(name)
        except Exception as error:
            self._notify(f"cannot read the recordings: {describe(error)}")
