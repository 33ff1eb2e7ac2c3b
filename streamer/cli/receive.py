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
from streamer.link.address import DEFAULT_PORT, Address, bind

VIEW_ADDRESS = f"127.0.0.1:{DEFAULT_PORT}"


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
    from streamer.link.checkpoints import cache_folder
    from streamer.link.keys import load_receiver_key
    from streamer.link.listener import Listener
    from streamer.media.outputs import refuse_same_file
    from streamer.media.sources.base_picture import read_base
    from streamer.media.weights import read_weights
    from streamer.outlets import Fanout, Outlet
    from streamer.recording import Outputs

    address, key, targets = Address.parse(listen), load_receiver_key(key_file), targets or []
    if base is not None:
        for target in targets:
            refuse_same_file(base, target)
    agreed = None if base is None else read_base(base)
    weights = read_weights(weights_file)
    outputs = Outputs(
        targets,
        overwrite=overwrite,
        segment=segment,
        max_disk=max_disk,
        weights=weights,
        notify=say_with_time,
        owner=key.pin(),
        alone=not (view or view_listen),
        stop=lambda: listener.stop(),
    )
    outlets: list[Outlet] = [outputs] if targets else []

    def open_sink(name: str) -> Fanout:
        return Fanout(name, outlets, listener.stop if once else lambda: None)

    put_times_on_warnings()
    with ExitStack() as stack:
        stack.enter_context(outputs)
        udp = stack.enter_context(bind(address))
        listener = Listener(
            udp, key, open_sink, threads, say_with_time, agreed, cache_folder(), denied or ()
        )
        news = [f"listening on {listener.address}"]
        if view or view_listen:
            from streamer.viewer import Viewer, load_token

            page = Address.parse(view_listen or VIEW_ADDRESS)
            viewer = Viewer(page, load_token(view_token_file), listener.statistics, weights)
            outlets.append(stack.enter_context(viewer))
            news.append(f"watch at {viewer.url}")
        if not outlets:
            news.append("there is no --output or --view, so frames are only counted")
        stack.enter_context(reporting(listener.statistics, stack.enter_context(open_log(log))))
        with suppress(KeyboardInterrupt), listener:
            for line in news:
                say(line)
            listener.wait()
    for line in map(summary, listener.statistics()):
        say(line)
    say(f"{sum(camera.frames for camera in listener.statistics())} frames received")
    if outputs.failed:
        raise StreamerError("not every frame reached every output")
