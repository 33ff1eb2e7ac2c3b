"""`streamer send`: a video to a receiver."""

import os
import re
from contextlib import ExitStack, suppress
from typing import Annotated, Any

import typer

from streamer.cli.console import put_times_on_warnings, say, say_with_time
from streamer.cli.key import KeyFile
from streamer.cli.options import (
    SOURCE_HELP,
    Base,
    Bitrate,
    HalfSize,
    Log,
    Preset,
    Quality,
    SourceOptions,
    Threads,
)
from streamer.cli.sources import mention_audio


def _parse_region(text: str) -> tuple[int, int, int, int]:
    match = re.fullmatch(
        r"(\d{1,6})[ ,]+(\d{1,6})[ ,]+0*([1-9]\d{0,5})[ ,x]+0*([1-9]\d{0,5})", text.strip()
    )
    if not match:
        raise typer.BadParameter(f"{text!r} is not a region: write LEFT,TOP,WIDTH,HEIGHT in pixels")
    return int(match[1]), int(match[2]), int(match[3]), int(match[4])


def _parse_size(text: str) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"(\d{1,6})?(?: ?[x\u00d7:] ?(\d{1,6})?)?", text.strip().lower())
    if not match or not any(match.groups()):
        raise typer.BadParameter(f"{text!r} is not a size: write 640x360, 640 or x360")
    width, height = (None if side is None else int(side) for side in match.groups())
    return width, height


def _check_order(source: str, receiver: str) -> None:
    """Neither is quoted back: one may be the camera's URL, with its password."""
    # pathlib would raise for a name that is too long.
    here, there = map(os.path.exists, (source, receiver))
    if here and "://" in receiver:
        raise typer.BadParameter("write the receiver as HOST:PORT, not as a URL")
    if "://" in receiver or (there and not here and source != "-" and "://" not in source):
        raise typer.BadParameter("the source comes first, and then the receiver as HOST:PORT")


def _region_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=_parse_region, metavar="X,Y,W,H", help=help)


def send(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    receiver: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The receiver's address.")],
    bitrate: Bitrate = None,
    quality: Quality = None,
    preset: Preset = "default",
    base: Base = None,
    half_size: HalfSize = False,
    name: Annotated[
        str | None,
        typer.Option(
            "--name",
            metavar="NAME",
            help="The camera's name. Default: the one in a camera key, or this host's.",
        ),
    ] = None,
    source_options: SourceOptions = None,
    loop: Annotated[
        bool, typer.Option("--loop", help="Repeat a file without end, or poll a snapshot URL.")
    ] = False,
    pace: Annotated[
        bool, typer.Option("--pace", help="Send a pipe at its frame rate, not as it comes.")
    ] = False,
    fps: Annotated[
        float | None,
        typer.Option(
            "--fps",
            metavar="RATE",
            help="Send at most this many frames a second. A snapshot URL is polled at it, or at 1.",
        ),
    ] = None,
    crop: Annotated[Any, _region_option("--crop", "Send only this region of the source.")] = None,
    size: Annotated[
        Any,
        typer.Option(
            "--size",
            parser=_parse_size,
            metavar="WxH",
            help="Scale, after any crop. 640 or x360 keeps the shape.",
        ),
    ] = None,
    ignore: Annotated[
        list[Any] | None,
        _region_option("--ignore", "Refresh this region only once a minute. May be repeated."),
    ] = None,
    private: Annotated[
        list[Any] | None,
        _region_option("--private", "Blank this region before coding. May be repeated."),
    ] = None,
    log: Log = None,
    threads: Threads = 1,
    key_file: KeyFile = None,
) -> None:
    """Send a camera or a video to a receiver.

    --bitrate caps all that goes on the wire, headers included. Frames for which the link or the
    processor has no room are dropped before they are coded.

    Example:
      streamer send yard.mp4 192.0.2.1:9797 --bitrate 600k
    """
    from streamer.feeding import in_real_time, link_encoder, send_all
    from streamer.framing import Framing
    from streamer.link.address import Address
    from streamer.link.checkpoints import cache_folder
    from streamer.link.dialer import Dialer
    from streamer.link.keys import load_key, sender_key

    try:
        framing = Framing(
            fps=fps,
            size=size,
            crop=crop,
            ignore=ignore or (),
            private=private or (),
            half_size=half_size,
        )
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    _check_order(source, receiver)
    address, key = Address.parse(receiver), load_key(key_file)
    agreed = None
    if base is not None:
        from streamer.media.sources.base_picture import read_base

        agreed = read_base(base)
    encoder = link_encoder(quality, bitrate, preset, threads, agreed)
    dialer = Dialer(address, sender_key(key, name), encoder, bitrate, say_with_time, cache_folder())
    dialer.hold_hello()
    put_times_on_warnings()
    with suppress(KeyboardInterrupt), ExitStack() as stack, dialer:
        # These load during the handshake.
        from streamer.cli.status import open_log, reporting
        from streamer.media.decimation import Decimator
        from streamer.media.sources.jitter_buffer import Intake
        from streamer.media.sources.source import open_source

        options = dict(source_options or ())
        video = stack.enter_context(
            open_source(source, loop=loop, options=options, retry=True, real_time=not pace, fps=fps)
        )
        if video.is_polled:  # Answers come unevenly, and each was asked for.
            framing.decimator = Decimator(None)
        mention_audio(video)
        stack.enter_context(
            reporting(lambda: [dialer.statistics()], stack.enter_context(open_log(log)))
        )
        if video.is_live and not pace:
            send_all(framing(video), dialer, video.intake)
        else:
            send_all(in_real_time(framing(video), dialer), dialer, Intake(video.label))

    from streamer.cli.status import summary

    say(summary(dialer.statistics()))
