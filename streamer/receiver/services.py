"""A receiver's services, wired together. None of them touches a socket."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.link.delivery.service import ReceiverServices, Service, ServiceGroup
from streamer.runtime.threads import MakeWorker, Worker
from streamer.services.demand.interest import Demand
from streamer.services.demand.remotes import RemoteControls
from streamer.services.messages.channels import MessageChannels
from streamer.services.messages.queue import MessageQueue

if TYPE_CHECKING:
    from streamer.recording.files import Files
    from streamer.services.backfill.archive import Archive
    from streamer.services.backfill.store import OnFilled


class Services(ReceiverServices):
    """`wake` is to wake the link, for one camera or for all, from any thread.

    With `files`, an output of .fsv, it has an `archive`. With a `queue` it carries `messages`.
    `health` gives each camera's service of that name, and `on_filled` is told of backfill.
    """

    def __init__(
        self,
        wake: Callable[[str | None], None],
        warn: Callable[[str], None],
        files: "Files | None" = None,
        queue: MessageQueue | None = None,
        cache: Path | None = None,
        make_worker: MakeWorker = Worker,
        *,
        health: Callable[[str], Service | None] = lambda name: None,
        on_filled: "OnFilled" = lambda name, frame, clock: None,
    ) -> None:
        self._health = health
        self.demand = Demand(on_rise=wake)
        self.controls = RemoteControls(self.demand, wake)
        self.messages = MessageChannels(queue, wake) if queue else None
        self.archive: Archive | None = None
        if files:
            from streamer.services.backfill import archive  # It loads PyAV.

            self.archive = archive.Archive(files, cache, wake, warn, make_worker, on_filled)

    def for_camera(self, name: str) -> Service:
        return ServiceGroup(
            self.controls.roster.admit(name),
            self._health(name),
            self.messages.roster.admit(name) if self.messages else None,
            self.archive.for_camera(name) if self.archive else None,
        )

    def advance(self, now: float) -> float:
        return self.archive.advance(now) if self.archive else inf

    def close(self, now: float) -> None:
        """After the link's thread has ended."""
        if self.messages:
            self.messages.close()
        if self.archive:
            self.archive.close(now)
