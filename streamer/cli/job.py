"""From the options of `send`, on the command line or in a site's file, to a sender's job."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from streamer.cli.sources import mention_audio
from streamer.link.transport.address import names_tcp, parse_receiver
from streamer.link.transport.keys import load_key, sender_key
from streamer.link.video.statistics import Statistics
from streamer.sender.job import Job
from streamer.sender.settings import SenderSettings

if TYPE_CHECKING:
    from streamer.media.sources.source import Source


@contextmanager
def watching(
    source: "Source", read: Callable[[], Statistics], *, log: Path | None, table: bool = True
) -> Iterator[None]:
    """Tells the user of the source, and shows and logs the link's figures."""
    from streamer.cli.status import open_log, reporting

    mention_audio(source)
    with open_log(log) as figures, reporting(lambda: [read()], figures, table=table):
        yield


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
        parse_receiver(options["receiver"]),
        sender_key(load_key(key_file), options["name"]),
        settings,
        log,
    )


def _check_order(source: str, receiver: str) -> None:
    """Neither is quoted back: one may be the camera's URL, with its password."""
    # pathlib would raise for a name that is too long.
    here, there = map(os.path.exists, (source, receiver))
    is_url = "://" in receiver and not names_tcp(receiver)
    if here and is_url:
        raise typer.BadParameter("write the receiver as HOST:PORT or tcp://HOST:PORT, not as a URL")
    if is_url or (there and not here and source != "-" and "://" not in source):
        raise typer.BadParameter("the source comes first, and then the receiver as HOST:PORT")
