"""One run of `send`, from the command line or from a site's file."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from streamer.cache import cache_folder
from streamer.cli.sources import mention_audio
from streamer.link.protocol.statistics import Statistics
from streamer.link.transport.address import Address
from streamer.link.transport.keys import CameraKey, load_key, sender_key
from streamer.media.agreed import load_base
from streamer.sender.pipeline import SendPipeline
from streamer.sender.settings import SenderSettings

if TYPE_CHECKING:
    from streamer.site.member import Member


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

    def run(self, notify: Callable[[str], None], member: "Member | None" = None) -> Statistics:
        """Until the source ends, or Ctrl-C. A site's `member` has the site's limits."""
        account = member.account if member else None
        sender = SendPipeline(
            self.address, self.key, self.settings, notify, cache_folder(), account=account
        )
        sender.dialer.hold_hello()
        with suppress(KeyboardInterrupt), ExitStack() as stack, sender:
            if member:
                member.attach(sender)
            # These load during the handshake.
            from streamer.cli.status import open_log, reporting
            from streamer.media.sources.source import open_source

            video = open_source(
                self.source,
                loop=self.loop,
                options=self.source_options,
                retry=True,
                real_time=not self.pace,
                fps=self.settings.fps,
            )
            mention_audio(stack.enter_context(video))
            log = stack.enter_context(open_log(self.log))
            stack.enter_context(
                reporting(lambda: [sender.dialer.statistics()], log, table=not member)
            )
            sender.send_all(video, pace=self.pace)
        return sender.dialer.statistics()


def job_of(options: Mapping[str, Any]) -> Job:
    """From the values of `send`'s parameters."""
    given = {each.name: options[each.name] for each in fields(SenderSettings)}
    try:
        settings = SenderSettings(
            **{name: each for name, each in given.items() if each is not None}
        )
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    _check_order(options["source"], options["receiver"])
    key_file, log = (options[name] and Path(options[name]) for name in ("key_file", "log"))
    return Job(
        options["source"],
        dict(options["source_options"] or ()),
        options["loop"],
        options["pace"],
        Address.parse(options["receiver"]),
        sender_key(load_key(key_file), options["name"]),
        settings,
        log,
    )


def _check_order(source: str, receiver: str) -> None:
    """Neither is quoted back: one may be the camera's URL, with its password."""
    # pathlib would raise for a name that is too long.
    here, there = map(os.path.exists, (source, receiver))
    if here and "://" in receiver:
        raise typer.BadParameter("write the receiver as HOST:PORT, not as a URL")
    if "://" in receiver or (there and not here and source != "-" and "://" not in source):
        raise typer.BadParameter("the source comes first, and then the receiver as HOST:PORT")
