"""`streamer bench`: bandwidth, latency and quality through the whole link."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.bench.profiles import PROFILES
from streamer.cli.bench_options import (
    MAX_QUEUE,
    MAX_SEED,
    MORE_PEERS,
    parse_delay,
    parse_link_rate,
    parse_loss,
    parse_outage,
    parse_peer,
    parse_profile,
    parse_seconds,
    swept,
)
from streamer.cli.key import KeyFile
from streamer.cli.options import (
    Focus,
    HalfSize,
    Json,
    Overwrite,
    Size,
    Threads,
    parse_duration,
    parse_latency,
    parse_preset,
    parse_quality,
    parse_short_time,
)

if TYPE_CHECKING:
    from streamer.bench.distant import Distant

VIDEO_SECONDS, SCENE_SECONDS = 30.0, 16.0
MOST_IN_FULL = 2  # Runs. A larger sweep prints only its summary.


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
    link_rates: Annotated[
        list[Any] | None,
        swept(parse_link_rate, "RATE", "The link's rate, as in 256k.", "--link-rate"),
    ] = None,
    delays: Annotated[
        list[Any] | None, swept(parse_delay, "TIME", "Its delay each way, as in 50ms.", "--delay")
    ] = None,
    losses: Annotated[
        list[Any] | None, swept(parse_loss, "PERCENT", "Its loss each way, as in 5%.", "--loss")
    ] = None,
    jitter: Annotated[
        float | None,
        typer.Option(
            "--jitter",
            parser=parse_delay,
            metavar="TIME",
            help="The most that is added to its delay.",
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
    bitrates: Annotated[
        list[Any] | None,
        swept(parse_link_rate, "RATE", "The sender's cap, as in 600k.", "--bitrate", "-b"),
    ] = None,
    latencies: Annotated[
        list[Any] | None,
        swept(parse_latency, "TIME", "Its latency budget, as in 500ms. 0 is none.", "--latency"),
    ] = None,
    qualities: Annotated[
        list[Any] | None,
        swept(
            parse_quality,
            "Q",
            "Its quality, from 0 to 100. Three or more give curves and BD-rates. "
            "Default: 55, or the best that fits --bitrate.",
            "--quality",
            "-q",
        ),
    ] = None,
    presets: Annotated[
        list[Any] | None,
        swept(parse_preset, "NAME", "Its preset: default, fast, polyadic or paper.", "--preset"),
    ] = None,
    focus: Focus = False,
    half_size: HalfSize = False,
    size: Size = None,
    fps: Annotated[
        float | None,
        typer.Option("--fps", metavar="RATE", help="Send at most this many frames a second."),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            "--seconds",
            parser=parse_seconds,
            metavar="S",
            help=f"Send at most this much of each video. Default: {VIDEO_SECONDS:g}, "
            f"or {SCENE_SECONDS:g} of the generated scene.",
        ),
    ] = None,
    repeat: Annotated[
        int,
        typer.Option(
            "--repeat", min=1, metavar="N", help="Make each run N times, with the next seeds."
        ),
    ] = 1,
    seed: Annotated[
        int,
        typer.Option(
            "--seed", min=0, max=MAX_SEED, metavar="N", help="For the link's losses and jitter."
        ),
    ] = 0,
    peers: Annotated[
        list[Any] | None,
        typer.Option(
            "--peer",
            parser=lambda text: [parse_peer(word.strip()) for word in text.split(",")],
            metavar="NAME",
            help=f"Compare with {' or '.join(MORE_PEERS)} too. Repeatable.",
        ),
    ] = None,
    no_compare: Annotated[
        bool, typer.Option("--no-compare", help="Leave out x264 and JPEG, which take a while.")
    ] = False,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Also write a .html, .csv or .json. Repeatable."
        ),
    ] = None,
    frames: Annotated[
        str | None,
        typer.Option(
            "--frames", metavar="FILE.csv", help="Write a row for each frame of each run."
        ),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
    threads: Threads = 1,
) -> None:
    """Measure bandwidth, latency and quality through a link, beside x264 and JPEG.

    A real sender and a real receiver run on this machine, and each video is sent at its own frame
    rate. The link's options replace the values of the profile. Lists are swept: each combination
    of their values is a run. With --to, the link is real, and so is the receiver at its other end.

    Examples:
      streamer bench yard.mp4 --profile mobile --bitrate 300k -o report.html
      streamer bench yard.mp4 --link-rate 256k --delay 80ms --loss 3%
      streamer bench yard.mp4 --quality 35,45,55,65 --loss 0%,5% --repeat 3 -o runs.csv
      streamer bench yard.mp4 --to receiver.example:9797 --quality 45
    """
    from streamer.bench.footage import open_footage
    from streamer.bench.sweep import Sweep
    from streamer.bench.trace import read_trace
    from streamer.cli.bench_outputs import ReportFiles
    from streamer.cli.bench_runs import run_all

    if (trace is None and trace_skip is not None) or (trace and link_rates):
        raise typer.BadParameter(
            "--trace takes the place of --link-rate, and --trace-skip needs it"
        )
    if peers and no_compare:
        raise typer.BadParameter("--no-compare leaves out every peer", param_hint="--peer")
    link = _lists(
        {"rate": link_rates, "delay": delays, "loss": losses},
        jitter=jitter,
        queue=queue,
        outages=tuple(outages) if outages else None,
        trace=trace and read_trace(trace, trace_skip or 0),
    )
    sender = _lists(
        {"preset": presets, "bitrate": bitrates, "latency": latencies, "quality": qualities},
        focus=focus or None,
        half_size=half_size or None,
        size=size,
        fps=fps,
        threads=threads if threads > 1 else None,
    )
    if to is not None and (link or profiles or seed):
        raise typer.BadParameter("a real link cannot be emulated too", param_hint="--to")
    if to is None and (name is not None or key_file):
        raise typer.BadParameter("--name and --key-file need --to")
    sweep = Sweep(
        profiles=list(dict.fromkeys(profiles or [])),
        link=link,
        sender=sender,
        distant=None if to is None else _distant(to, name, key_file),
        seconds=seconds or (VIDEO_SECONDS if videos else SCENE_SECONDS),
        compare=not no_compare,
        peers=[key for key in MORE_PEERS if any(key in each for each in peers or [])],
        seed=seed,
        repeat=repeat,
    )
    names: list[str | None] = [*videos] if videos else [None]
    try:
        setups = sweep.setups(len(names))
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    inputs = [str(each) for each in (*names, trace) if each]
    files = ReportFiles(outputs or [], frames, inputs, overwrite)
    is_swept = repeat > 1 or any(len(values) > 1 for values in (link | sender).values())
    is_brief = is_swept and len(names) * len(setups) > MOST_IN_FULL
    with ExitStack() as stack:
        # All are opened first, so that a wrong name is found before any run.
        settings = setups[0].settings
        clips = [stack.enter_context(open_footage(n, sweep.seconds, settings)) for n in names]
        run_all(clips, setups, files, json=json, brief=is_brief)


def _lists(lists: dict[str, list[Any] | None], **single: Any) -> dict[str, list[Any]]:
    """The values to try, of the options that were given."""
    given = {name: values for name, values in lists.items() if values}
    return given | {name: [value] for name, value in single.items() if value is not None}


def _distant(address: str, name: str | None, key_file: Path | None) -> "Distant":
    """Under a name of its own, so that it replaces no camera of this host's."""
    from streamer.bench.distant import Distant
    from streamer.link.transport.address import parse_receiver
    from streamer.link.transport.keys import Key, load_key, sender_key

    key = load_key(key_file)
    default = "bench" if isinstance(key, Key) else None
    return Distant(parse_receiver(address), sender_key(key, default if name is None else name))
