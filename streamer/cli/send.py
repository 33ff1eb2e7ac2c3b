"""`streamer send`: a video to a receiver."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.console import put_times_on_warnings, say, say_with_time
from streamer.cli.key import KeyFile
from streamer.cli.options import (
    SOURCE_HELP,
    Base,
    Bitrate,
    Focus,
    HalfSize,
    Latency,
    Log,
    Preset,
    Quality,
    Size,
    SourceOptions,
    Threads,
    parse_age,
    parse_bytes,
    parse_quality,
    parse_time_with_unit,
)


def _parse_region(text: str) -> tuple[int, int, int, int]:
    match = re.fullmatch(
        r"(\d{1,6})[ ,]+(\d{1,6})[ ,]+0*([1-9]\d{0,5})[ ,x]+0*([1-9]\d{0,5})", text.strip()
    )
    if not match:
        raise typer.BadParameter(f"{text!r} is not a region: write LEFT,TOP,WIDTH,HEIGHT in pixels")
    return int(match[1]), int(match[2]), int(match[3]), int(match[4])


def _parse_motion_duration(text: str) -> float:
    return parse_time_with_unit(text, math.inf)  # The settings have the limit.


def _region_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=_parse_region, metavar="X,Y,W,H", help=help)


def send(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    receiver: Annotated[
        str,
        typer.Argument(
            metavar="HOST:PORT", help="The receiver's address. Over TCP: tcp://HOST:PORT."
        ),
    ],
    bitrate: Bitrate = None,
    quality: Quality = None,
    focus: Focus = False,
    latency: Latency = None,
    data_plan: Annotated[
        str | None,
        typer.Option(
            "--data-plan",
            metavar="SIZE/PERIOD",
            help="Keep all bytes in both directions within a plan, such as 5G/month or 200M/day.",
        ),
    ] = None,
    plan_renews: Annotated[
        int | None,
        typer.Option(
            "--plan-renews",
            metavar="DAY",
            help="The day of the month on which it renews. Default: 1.",
        ),
    ] = None,
    on_demand: Annotated[
        bool,
        typer.Option(
            "--on-demand",
            help="Send one picture a minute until a page, a stream or a program is reading.",
        ),
    ] = False,
    on_motion: Annotated[
        bool, typer.Option("--on-motion", help="As --on-demand, but wake for motion too.")
    ] = False,
    motion_mask: Annotated[
        list[Any] | None,
        _region_option(
            "--motion-mask", "Motion here makes no event, but is still shown. May be repeated."
        ),
    ] = None,
    motion_size: Annotated[
        int | None,
        typer.Option(
            "--motion-size",
            metavar="PIXELS",
            help="A thing makes an event only if it covers as much as a square of this side.",
        ),
    ] = None,
    motion_duration: Annotated[
        float | None,
        typer.Option(
            "--motion-duration",
            parser=_parse_motion_duration,
            metavar="TIME",
            help="A thing makes an event only once it has moved for this long, such as 1s.",
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            "--keep",
            metavar="DIR",
            help="Record at the camera too, so that the receiver can fill its gaps from there.",
        ),
    ] = None,
    keep_size: Annotated[
        int | None,
        typer.Option(
            "--keep-size",
            parser=parse_bytes,
            metavar="SIZE",
            help="Remove the oldest kept video to stay under this size. Default: 2G.",
        ),
    ] = None,
    keep_quality: Annotated[
        float | None,
        typer.Option(
            "--keep-quality",
            parser=parse_quality,
            metavar="Q",
            help="The quality of kept video. Default: 65, or --quality if that is higher.",
        ),
    ] = None,
    keep_age: Annotated[
        float | None,
        typer.Option(
            "--keep-age",
            "--max-age",
            parser=parse_age,
            metavar="TIME",
            help="Remove kept video before it is this old, such as 7d.",
        ),
    ] = None,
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
    size: Size = None,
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

    options = dict(locals())
    from streamer.cli.job import job_of, watching

    job = job_of(options)
    put_times_on_warnings()
    figures = job.run(say_with_time, partial(watching, log=job.log))
    from streamer.cli.status import summary

    say(summary(figures))
