"""`streamer receive`: cameras to files and pipes."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import put_times_on_warnings, say, say_with_time
from streamer.cli.key import KeyFile
from streamer.cli.options import (
    Base,
    Log,
    Overwrite,
    Threads,
    WeightsFile,
    parse_bytes,
    parse_duration,
)
from streamer.errors import StreamerError
from streamer.link.transport.address import DEFAULT_PORT, VIEW_ADDRESS


def receive(
    listen: Annotated[
        str,
        typer.Option(
            "--listen",
            metavar="HOST:PORT",
            help="The UDP address to listen on. With no host, every interface.",
        ),
    ] = f":{DEFAULT_PORT}",
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="TARGET",
            help="An .fsv, .mp4, .mkv or .y4m file, an rtsp:// or rtmp:// URL, or '-' for piped "
            "Y4M. It may hold {name} and time patterns such as %H%M%S. May be repeated.",
        ),
    ] = None,
    segment: Annotated[
        float | None,
        typer.Option(
            "--segment",
            parser=parse_duration,
            metavar="TIME",
            help="Start a new file this often, such as 10m.",
        ),
    ] = None,
    max_disk: Annotated[
        int | None,
        typer.Option(
            "--max-disk",
            parser=parse_bytes,
            metavar="SIZE",
            help="Remove this receiver's oldest segments to stay under a size, such as 20G.",
        ),
    ] = None,
    view: Annotated[
        bool, typer.Option("--view", help="Serve a page that shows every camera.")
    ] = False,
    view_listen: Annotated[
        str | None,
        typer.Option(
            "--view-listen",
            metavar="HOST:PORT",
            help=f"The page's TCP address. Default: {VIEW_ADDRESS}. Implies --view.",
        ),
    ] = None,
    view_token_file: Annotated[
        Path | None,
        typer.Option(
            "--view-token-file",
            metavar="FILE",
            help="Read the page's token from this file, not from STREAMER_VIEW_TOKEN.",
        ),
    ] = None,
    denied: Annotated[
        list[str] | None,
        typer.Option("--deny", metavar="NAME", help="Shut this camera out. May be repeated."),
    ] = None,
    log: Log = None,
    once: Annotated[
        bool, typer.Option("--once", help="Exit when a sender says that its stream is over.")
    ] = False,
    base: Base = None,
    weights_file: WeightsFile = None,
    overwrite: Overwrite = False,
    threads: Threads = 1,
    key_file: KeyFile = None,
) -> None:
    """Wait for senders, and show, record or pass on their video.

    Examples:
      streamer receive --view
      streamer receive --output '{name}/%Y%m%d-%H%M%S.fsv' --segment 10m --max-disk 20G
      streamer receive --output - | ffplay -
    """
    from streamer.cli.status import open_log, reporting, summary
    from streamer.link.transport.keys import load_receiver_key
    from streamer.receiver.pipeline import ReceivePipeline
    from streamer.receiver.settings import ReceiverSettings
    from streamer.runtime.cache import cache_folder

    settings = ReceiverSettings(
        listen=listen,
        deny=denied or (),
        once=once,
        threads=threads,
        base=base,
        weights=weights_file,
        outputs=targets or (),
        segment=segment,
        max_disk=max_disk,
        overwrite=overwrite,
        view=view_listen or view,
        view_token=view_token_file,
    )
    key = load_receiver_key(key_file)
    put_times_on_warnings()
    with ExitStack() as stack:
        figures = stack.enter_context(open_log(log))
        receiver = ReceivePipeline(
            key, settings, notify=say_with_time, warn=say_with_time, cache=cache_folder()
        )
        listener = receiver.listener
        stack.enter_context(reporting(listener.statistics, figures))
        with receiver, suppress(KeyboardInterrupt):
            say(f"listening on {listener.address}")
            if receiver.view_url:
                say(f"watch at {receiver.view_url}")
            elif not targets:
                say("there is no --output or --view, so frames are only counted")
            listener.wait()
    for line in map(summary, listener.statistics()):
        say(line)
    say(f"{sum(camera.frames for camera in listener.statistics())} frames received")
    if receiver.has_failed:
        raise StreamerError("not every frame reached every output")
