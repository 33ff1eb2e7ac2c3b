"""`streamer bench`: bandwidth, latency and quality through the whole link."""

import logging
import os
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.bench.profiles import PROFILES
from streamer.cli.console import progress, say
from streamer.cli.options import (
    Bitrate,
    HalfSize,
    Json,
    Overwrite,
    Preset,
    Quality,
    Threads,
    parse_bitrate,
    parse_duration,
)
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.bench.measuring import Measurement
    from streamer.media.target import Target

MAX_DELAY = 1.0  # Seconds. With much more, a sender redials before its handshake is answered.
MAX_LOSS = 0.5
_NUMBER = r"(\d+\.?\d*|\.\d+) *"


def parse_profile(text: str) -> str:
    if (name := text.lower()) not in PROFILES:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(PROFILES)}")
    return name


def parse_delay(text: str) -> float:
    """Seconds, from 50ms, 0.3s or 50. A bare 0.3 could be meant either way."""
    match = re.fullmatch(_NUMBER + "(ms|s|)", text.strip().lower())
    if not match or not (match[2] or match[1].isdigit()):
        raise typer.BadParameter(f"{text!r} is not a delay such as 50ms or 0.3s")
    if (delay := float(match[1]) / (1 if match[2] == "s" else 1000)) > MAX_DELAY:
        raise typer.BadParameter(f"{text!r} is more than {MAX_DELAY:g} s")
    return delay


def parse_loss(text: str) -> float:
    """A share, from 5%. A bare 0.5 could be meant either way."""
    match = re.fullmatch(_NUMBER + "(%?)", text.strip())
    if not match or (float(match[1]) and not match[2]):
        raise typer.BadParameter(f"{text!r} is not a percentage such as 5%")
    if (loss := float(match[1]) / 100) > MAX_LOSS:
        raise typer.BadParameter(f"{text!r} is more than {MAX_LOSS:.0%}")
    return loss


def bench(
    videos: Annotated[
        list[str] | None,
        typer.Argument(metavar="VIDEO", help="Videos to send. Default: a generated scene."),
    ] = None,
    profiles: Annotated[
        list[str] | None,
        typer.Option(
            "--profile",
            parser=parse_profile,
            metavar="NAME",
            help=f"The link: {', '.join(PROFILES)}. Repeat it to try several. Default: clean.",
        ),
    ] = None,
    link_rate: Annotated[
        float | None,
        typer.Option(
            "--link-rate", parser=parse_bitrate, metavar="RATE", help="The link's rate, as in 256k."
        ),
    ] = None,
    delay: Annotated[
        float | None,
        typer.Option(
            "--delay", parser=parse_delay, metavar="TIME", help="Its delay each way, as in 50ms."
        ),
    ] = None,
    loss: Annotated[
        float | None,
        typer.Option(
            "--loss", parser=parse_loss, metavar="PERCENT", help="Its loss each way, as in 5%."
        ),
    ] = None,
    bitrate: Bitrate = None,
    quality: Quality = None,
    preset: Preset = "default",
    half_size: HalfSize = False,
    seconds: Annotated[
        float,
        typer.Option(
            "--seconds",
            parser=lambda value: parse_duration(str(value)),
            metavar="S",
            help="Send at most this much of each video.",
        ),
    ] = 30,
    no_compare: Annotated[
        bool, typer.Option("--no-compare", help="Leave out x264 and JPEG, which take a while.")
    ] = False,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Also write a .html, .csv or .json. Repeatable."
        ),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    threads: Threads = 1,
) -> None:
    """Measure bandwidth, latency and quality through an emulated link, beside x264 and JPEG.

    A real sender and a real receiver run on this machine, and each video is sent at its own frame
    rate. --link-rate, --delay and --loss replace those of the profile.

    Examples:
      streamer bench yard.mp4 --profile mobile --bitrate 300k -o report.html
      streamer bench yard.mp4 --link-rate 256k --delay 80ms --loss 3%
    """
    from rich.console import Console

    from streamer.bench.footage import open_footage
    from streamer.bench.measuring import Setup, measure
    from streamer.bench.report import as_json, as_table
    from streamer.link.protocol.outbound import MIN_CAP
    from streamer.sender.settings import SenderSettings

    if not seconds > 0:
        raise typer.BadParameter("it must be more than 0", param_hint="--seconds")
    for flag, rate in (("--link-rate", link_rate), ("--bitrate", bitrate)):
        if rate is not None and rate < MIN_CAP:
            raise typer.BadParameter(f"the least is {MIN_CAP // 1000}k", param_hint=flag)
    targets = _check_outputs(outputs or [], videos or [], overwrite)
    settings = SenderSettings(
        bitrate=bitrate, quality=quality, preset=preset, half_size=half_size, threads=threads
    )
    setups = []
    for name in dict.fromkeys(profiles or ["clean"]):
        named = PROFILES[name]
        path = replace(
            named,
            rate=link_rate or named.rate,
            delay=named.delay if delay is None else delay,
            loss=named.loss if loss is None else loss,
        )
        label = name if path == named else f"custom {name}" if profiles else "custom"
        setups.append(Setup(label, path, settings, compare=not no_compare))

    _warn_once()
    console, done = Console(highlight=False), []
    with ExitStack() as stack:
        # All are opened first, so that a wrong name is found before any run.
        names: list[str | None] = [*videos] if videos else [None]
        clips = [stack.enter_context(open_footage(name, seconds)) for name in names]
        try:
            for clip in clips:
                for setup in setups:
                    done.append(measure(clip, setup, progress))
                    if not json:
                        console.print(*["\n"] * (len(done) > 1), as_table(done[-1]))
        finally:  # Runs that finished outlive a failure, or Ctrl-C, in a later one.
            if done:
                if json:
                    print(as_json(done), end="")
                _write(targets, done)


def _warn_once() -> None:
    """A damaged video is read several times, and would be reported each time."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    for handler in logging.getLogger("streamer").handlers:
        handler.addFilter(is_new)


def _check_outputs(names: list[str], videos: list[str], overwrite: bool) -> dict[str, "Target"]:
    from streamer.media.outputs import refuse_same_file
    from streamer.media.target import Target

    targets: dict[str, Target] = {}
    for name in names:
        if Path(name).suffix.lower() not in (".html", ".csv", ".json"):
            raise StreamerError(
                f"cannot tell what to write to {name}: "
                "give a name that ends in .html, .csv or .json"
            )
        if os.path.realpath(name) in map(os.path.realpath, targets):
            raise StreamerError(f"{name} is given twice as an output")
        for video in videos:
            refuse_same_file(video, name)
        targets[name] = Target(name, overwrite)
    return targets


def _write(targets: dict[str, "Target"], measurements: list["Measurement"]) -> None:
    from streamer.bench.page import as_page
    from streamer.bench.report import as_csv, as_json

    formats, failed = {".html": as_page, ".csv": as_csv, ".json": as_json}, False
    for name, target in targets.items():
        text = formats[Path(name).suffix.lower()](measurements)
        try:
            with target.naming_errors(), closing(target):
                target.write(text.encode())
            say(f"wrote {name}")
        except StreamerError as error:
            say(f"error: {error}")
            failed = True
    if failed:
        raise typer.Exit(1)
