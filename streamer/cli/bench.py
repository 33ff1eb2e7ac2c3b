"""`streamer bench`: bandwidth, latency and quality through the whole link."""

import logging
import math
import os
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.bench.channel import NetworkPath
from streamer.bench.profiles import PROFILES
from streamer.cli.console import progress, say
from streamer.cli.key import KeyFile
from streamer.cli.options import (
    Bitrate,
    HalfSize,
    Json,
    Latency,
    Overwrite,
    Preset,
    Quality,
    Threads,
    parse_bitrate,
    parse_duration,
    parse_short_time,
)
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.bench.distant import Distant
    from streamer.bench.measuring import Measurement
    from streamer.media.target import Target

MAX_DELAY = 1.0  # Seconds. With much more, a sender redials before its handshake is answered.
MAX_QUEUE = 10.0
MAX_LOSS = 0.5
_NUMBER = r"(\d+\.?\d*|\.\d+) *"


def parse_profile(text: str) -> str:
    if (name := text.lower()) not in PROFILES:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(PROFILES)}")
    return name


def parse_delay(text: str) -> float:
    return parse_short_time(text, MAX_DELAY)


def parse_outage(text: str) -> tuple[float, float]:
    start, comma, length = text.partition(",")
    if not comma or not (seconds := parse_duration(length)):
        raise typer.BadParameter(f"{text!r} is not a start and a length, such as 10s,3s")
    return parse_duration(start), seconds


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
    jitter: Annotated[
        float | None,
        typer.Option(
            "--jitter", parser=parse_delay, metavar="TIME", help="The most that is added to that."
        ),
    ] = None,
    queue: Annotated[
        float | None,
        typer.Option(
            "--queue",
            parser=lambda text: parse_short_time(text, MAX_QUEUE),
            metavar="TIME",
            help="The length of its queue, as in 3s.",
        ),
    ] = None,
    outages: Annotated[
        list[Any] | None,
        typer.Option(
            "--outage",
            parser=parse_outage,
            metavar="START,LENGTH",
            help="It carries nothing for a time, as in 10s,3s. Repeatable.",
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option("--trace", metavar="FILE", help="Replay an uplink in Mahimahi's format."),
    ] = None,
    trace_skip: Annotated[
        float | None,
        typer.Option(
            "--trace-skip", parser=parse_duration, metavar="TIME", help="Start this far into it."
        ),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(
            "--to", metavar="HOST:PORT", help="Measure the real link to a `streamer receive`."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="The camera's name there. Default: bench."),
    ] = None,
    key_file: KeyFile = None,
    bitrate: Bitrate = None,
    latency: Latency = None,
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
    """Measure bandwidth, latency and quality through a link, beside x264 and JPEG.

    A real sender and a real receiver run on this machine, and each video is sent at its own frame
    rate. The link's options replace the values of the profile. With --to, the link is real, and so
    is the receiver at its other end.

    Examples:
      streamer bench yard.mp4 --profile mobile --bitrate 300k -o report.html
      streamer bench yard.mp4 --link-rate 256k --delay 80ms --loss 3%
      streamer bench yard.mp4 --to receiver.example:9797 --quality 45
    """
    from rich.console import Console

    from streamer.bench.footage import open_footage
    from streamer.bench.measuring import Setup, measure
    from streamer.bench.report import as_json, as_table
    from streamer.bench.trace import read_trace
    from streamer.link.protocol.terms import MIN_CAP
    from streamer.sender.settings import SenderSettings

    if not seconds > 0:
        raise typer.BadParameter("it must be more than 0", param_hint="--seconds")
    for flag, rate in (("--link-rate", link_rate), ("--bitrate", bitrate)):
        if rate is not None and rate < MIN_CAP:
            raise typer.BadParameter(f"the least is {MIN_CAP // 1000}k", param_hint=flag)
    targets = _check_outputs(outputs or [], videos or [], overwrite)
    settings = SenderSettings(
        bitrate=bitrate,
        quality=quality,
        preset=preset,
        half_size=half_size,
        threads=threads,
        latency=latency,
    )
    if (trace is None and trace_skip is not None) or (trace and link_rate):
        raise typer.BadParameter(
            "--trace takes the place of --link-rate, and --trace-skip needs it"
        )
    given: dict[str, Any] = {
        "rate": link_rate,
        "delay": delay,
        "loss": loss,
        "jitter": jitter,
        "queue": queue,
    }
    given |= {
        "outages": outages and tuple(outages),
        "trace": trace and read_trace(trace, trace_skip or 0),
    }
    changes = {field: value for field, value in given.items() if value not in (None, [])}
    if to is not None and (changes or profiles):
        raise typer.BadParameter("a real link cannot be emulated too", param_hint="--to")
    if to is None and (name is not None or key_file):
        raise typer.BadParameter("--name and --key-file need --to")
    paths = (
        {"real": _distant(to, name, key_file)} if to is not None else _emulated(profiles, changes)
    )
    setups = [Setup(label, path, settings, not no_compare) for label, path in paths.items()]

    _warn_once()
    console, done = Console(highlight=False), []
    with ExitStack() as stack:
        # All are opened first, so that a wrong name is found before any run.
        names: list[str | None] = [*videos] if videos else [None]
        clips = [stack.enter_context(open_footage(each, seconds)) for each in names]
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


def _emulated(profiles: list[str] | None, changes: dict[str, Any]) -> dict[str, NetworkPath]:
    paths = {}
    for name in profiles or ["clean"]:
        path = replace(PROFILES[name], **changes)
        path = replace(path, rate=math.inf) if path.trace else path
        paths[name if path == PROFILES[name] else f"custom {name}" if profiles else "custom"] = path
    return paths


def _distant(address: str, name: str | None, key_file: Path | None) -> "Distant":
    """Under a name of its own, so that it replaces no camera of this host's."""
    from streamer.bench.distant import Distant
    from streamer.link.transport.address import Address
    from streamer.link.transport.keys import Key, load_key, sender_key

    key = load_key(key_file)
    default = "bench" if isinstance(key, Key) else None
    return Distant(Address.parse(address), sender_key(key, default if name is None else name))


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
