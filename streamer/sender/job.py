"""One run of a sender, from its source to its end, for the command or for a site."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

from streamer.errors import SilenceError, StreamerError
from streamer.link.transport.address import Address
from streamer.link.transport.keys import CameraKey
from streamer.link.video.statistics import Statistics
from streamer.link.video.terms import Books
from streamer.media.agreed import load_base
from streamer.runtime.cache import cache_folder
from streamer.sender.pipeline import SendPipeline
from streamer.sender.settings import SenderSettings
from streamer.services.data_plan.ledger import Ledger

if TYPE_CHECKING:
    from streamer.media.sources.source import Source

Watch: TypeAlias = Callable[["Source", Callable[[], Statistics]], AbstractContextManager[object]]
"""Is entered while the source is sent, and may tell the user of it and of the link's figures."""


class Member(Protocol):
    """A sender's place in a site."""

    def account(self, own: Ledger | None) -> Books | None: ...

    def attach(self, sender: SendPipeline) -> None: ...


class Job(NamedTuple):
    """All that one `send` is to do."""

    source: str
    source_options: dict[str, str]
    loop: bool
    pace: bool
    address: Address
    key: CameraKey
    settings: SenderSettings
    log: Path | None

    @property
    def lacks_source(self) -> bool:
        is_path = "://" not in self.source and not set(self.source) & set("*?%")
        return is_path and not os.access(self.source, os.F_OK)

    def check(self) -> None:
        """Raise what `run` would, of all that needs no camera and no network."""
        self.address.check_reachable()
        load_base(self.settings.base)

    def run(
        self, notify: Callable[[str], None], watch: Watch, member: Member | None = None
    ) -> Statistics:
        """Until the source ends, or Ctrl-C. A site's `member` has the site's limits."""
        account = member.account if member else None
        sender = SendPipeline(
            self.address, self.key, self.settings, notify, cache_folder(), account=account
        )
        sender.uplink.hold_hello()
        with suppress(KeyboardInterrupt), ExitStack() as stack, sender:
            if member:
                member.attach(sender)
            try:
                video = stack.enter_context(self._open_source(sender))
                stack.enter_context(watch(video, sender.uplink.statistics))
                sender.send_all(video, pace=self.pace)
            except StreamerError as error:
                # A file that is misspelt on the command line is no camera of the receiver's.
                is_camera = member or "://" in self.source or self.source.startswith("/dev/")
                if (is_camera or sender.uplink.is_connected) and not isinstance(
                    error, SilenceError
                ):
                    sender.report_failure(str(error))
                raise
        return sender.uplink.statistics()

    def _open_source(self, sender: SendPipeline) -> "Source":
        from streamer.media.sources.source import open_source  # During the handshake.

        return open_source(
            self.source,
            loop=self.loop,
            options=self.source_options,
            retry=True,
            on_trouble=sender.note_source_trouble,
            real_time=not self.pace,
            fps=self.settings.fps,
        )
