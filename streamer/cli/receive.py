"""`streamer receive`: cameras to files and pipes."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import say
from streamer.cli.key import KeyFile
from streamer.cli.options import Base, Overwrite, Threads, WeightsFile
from streamer.errors import StreamerError
from streamer.link.address import DEFAULT_PORT, Address, bind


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
            help="An .fsv, .mp4, .mkv or .y4m file, or '-' for piped Y4M. May be repeated.",
        ),
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Exit when a sender says that its stream is over.")
    ] = False,
    base: Base = None,
    weights_file: WeightsFile = None,
    overwrite: Overwrite = False,
    threads: Threads = 1,
    key_file: KeyFile = None,
) -> None:
    """Wait for a sender, and record or pipe its video.

    Example:
      streamer receive --listen :9797 --output yard.fsv
      streamer receive --output - | ffplay -
    """
    from streamer.link.keys import load_receiver_key
    from streamer.media.base_picture import read_base
    from streamer.media.outputs import open_output, refuse_same_file
    from streamer.media.weights import read_weights
    from streamer.receiving import Station

    address, key, targets = Address.parse(listen), load_receiver_key(key_file), targets or []
    if len({Path(target).resolve() for target in targets}) < len(targets):
        raise StreamerError("the same --output is given twice")
    if base is not None:
        for target in targets:
            refuse_same_file(base, target)
    agreed = None if base is None else read_base(base)
    weights = read_weights(weights_file)
    with ExitStack() as stack:
        udp = stack.enter_context(bind(address))
        outputs = [
            stack.enter_context(open_output(name, overwrite=overwrite, weights=weights))
            for name in targets
        ]
        station = Station(udp, key, outputs, once=once, threads=threads, notify=say, base=agreed)
        with suppress(KeyboardInterrupt), station.listener as listener:
            say(f"listening on {listener.address}")
            if not outputs:
                say("there is no --output, so frames are only counted")
            listener.wait()
    say(f"{station.frames} frames received")
