"""`streamer send`: a video to a receiver."""

import os
import socket
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from streamer.cli.console import progress, say
from streamer.cli.key import KeyFile
from streamer.cli.options import Base, Bitrate, HalfSize, Preset, Quality, Threads


def send(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A video file, device or URL, or '-' for piped Y4M."),
    ],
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
    loop: Annotated[bool, typer.Option("--loop", help="Repeat a file without end.")] = False,
    pace: Annotated[
        bool, typer.Option("--pace", help="Send a pipe at its frame rate, not as it comes.")
    ] = False,
    threads: Threads = 1,
    key_file: KeyFile = None,
) -> None:
    """Send a camera or a video to a receiver.

    --bitrate caps all that goes on the wire, headers included. Frames for which the link or the
    processor has no room are dropped before they are coded.

    Example:
      streamer send yard.mp4 192.0.2.1:9797 --bitrate 600k
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads slow the start.
    from codec.adrc import halve_frame
    from streamer.link.address import Address
    from streamer.link.checkpoints import cache_folder
    from streamer.link.dialer import Dialer
    from streamer.link.keys import CameraKey, load_key
    from streamer.sending import dated, in_real_time, link_encoder, send_all

    address, key = Address.parse(receiver), load_key(key_file)
    if name is None:
        name = key.name if isinstance(key, CameraKey) else socket.gethostname()
    agreed = None
    if base is not None:
        from streamer.media.base_picture import read_base

        agreed = read_base(base)
    encoder = link_encoder(quality, bitrate, preset, threads, agreed)
    dialer = Dialer(address, key.camera(name), encoder, bitrate, say, cache_folder())
    dialer.hold_hello()
    with suppress(KeyboardInterrupt), ExitStack() as sources, dialer:
        from streamer.media.source import open_source  # PyAV loads during the handshake.

        video = sources.enter_context(open_source(source, loop=loop))
        frames = dated(video) if video.is_live and not pace else in_real_time(video, dialer)
        if half_size:
            frames = map(halve_frame, frames)
        send_all(progress(frames, video.frame_count, "sending"), dialer)
    counts = dialer.outbound.counts
    say(
        f"{counts.offered} frames, {counts.dropped} of them dropped before coding; "
        f"{dialer.outbound.wire.traffic.total / 1000:,.0f} kB on the wire"
    )
