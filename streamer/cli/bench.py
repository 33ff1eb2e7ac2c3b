"""`streamer bench`: bandwidth, latency and quality through the whole link."""

from collections.abc import Iterable
from contextlib import ExitStack
from itertools import takewhile
from typing import Annotated

import typer

from streamer.cli.console import progress
from streamer.cli.options import Bitrate, Json, Preset, Quality, Threads


def bench(
    videos: Annotated[
        list[str] | None,
        typer.Argument(metavar="VIDEO", help="Videos to send. Default: a generated scene."),
    ] = None,
    bitrate: Bitrate = None,
    quality: Quality = None,
    preset: Preset = "default",
    seconds: Annotated[
        float,
        typer.Option("--seconds", metavar="S", help="Send at most this much of each video."),
    ] = 30,
    json: Json = False,
    threads: Threads = 1,
) -> None:
    """Measure bandwidth, latency and PSNR from a real sender to a real receiver.

    Both run on this machine, and each video is sent at its own frame rate.

    Example:
      streamer bench yard.mp4 --bitrate 300k
    """
    from rich.console import Console

    from codec import Frame
    from streamer.bench.loopback import run_loopback
    from streamer.bench.report import Figures, as_json, as_table, summarize
    from streamer.media.scene import generated_scene
    from streamer.media.source import open_source
    from streamer.sending import link_encoder

    if not seconds > 0:
        raise typer.BadParameter("it must be more than 0", param_hint="--seconds")

    def measure(label: str, frames: Iterable[Frame], count: int | None) -> Figures:
        frames = progress(takewhile(lambda frame: frame.timestamp < seconds, frames), count, label)
        encoder = link_encoder(quality, bitrate, preset, threads)
        return summarize(label, run_loopback(frames, encoder, bitrate, threads))

    with ExitStack() as stack:
        # All are opened first, so that a wrong name does not throw away the runs before it.
        sources = [stack.enter_context(open_source(video)) for video in videos or []]
        results = [measure(source.label, source, source.frame_count) for source in sources]
    if not videos:
        results.append(measure("generated scene", generated_scene(), None))
    if json:
        print(as_json(results))
    else:
        Console().print(as_table(results))
