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
    parse_age,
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
    listen_tcp: Annotated[
        str | None,
        typer.Option(
            "--listen-tcp",
            metavar="HOST:PORT",
            help="Listen on TCP too, for senders whose path blocks UDP. They give tcp://HOST:PORT.",
        ),
    ] = None,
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
    max_age: Annotated[
        float | None,
        typer.Option(
            "--max-age",
            parser=parse_age,
            metavar="TIME",
            help="Remove this receiver's segments before they are this old, such as 30d.",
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
    view_embed: Annotated[
        list[str] | None,
        typer.Option(
            "--view-embed",
            metavar="SITE",
            help="Let this site's pages show the streams, such as https://dash.example. "
            "May be repeated.",
        ),
    ] = None,
    public_url: Annotated[
        str | None,
        typer.Option(
            "--public-url",
            metavar="URL",
            help="The page's address as a phone reaches it, for the links in alerts.",
        ),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            "--notify",
            metavar="URL",
            help="Tell of visits and faults at this Apprise URL, such as ntfys://HOST/TOPIC. "
            "May be repeated. Default: those in STREAMER_NOTIFY.",
        ),
    ] = None,
    notify_file: Annotated[
        Path | None,
        typer.Option("--notify-file", metavar="FILE", help="Read such URLs from here, one a line."),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            "--mqtt",
            metavar="URL",
            help="Publish each camera for Home Assistant, at mqtt://USER:PASSWORD@HOST:PORT. "
            "Default: STREAMER_MQTT.",
        ),
    ] = None,
    mqtt_file: Annotated[
        Path | None,
        typer.Option("--mqtt-file", metavar="FILE", help="Read that URL from this file."),
    ] = None,
    forget: Annotated[
        list[str] | None,
        typer.Option(
            "--forget", metavar="NAME", help="Stop missing a camera that is gone. May be repeated."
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
      streamer receive --view --notify ntfys://ntfy.example/farm
      streamer receive --output - | ffplay -
    """
    from streamer.cli.status import open_log, reporting, summary
    from streamer.link.transport.keys import load_receiver_key
    from streamer.receiver.pipeline import ReceivePipeline
    from streamer.receiver.settings import ReceiverSettings
    from streamer.runtime.cache import cache_folder
    from streamer.runtime.state import state_folder

    if mqtt and mqtt_file:
        raise typer.BadParameter("give either --mqtt or --mqtt-file")
    urls: list[str | Path] = [*(notify or ()), *filter(None, [notify_file])]
    settings = ReceiverSettings(
        listen=listen,
        listen_tcp=listen_tcp,
        deny=denied or (),
        forget=forget or (),
        once=once,
        threads=threads,
        base=base,
        weights=weights_file,
        outputs=targets or (),
        segment=segment,
        max_disk=max_disk,
        max_age=max_age,
        overwrite=overwrite,
        view=view_listen or view,
        view_token=view_token_file,
        view_embed=view_embed or (),
        public_url=public_url,
        notify=urls or None,
        mqtt=mqtt_file or mqtt,
    )
    key = load_receiver_key(key_file)
    put_times_on_warnings()
    with ExitStack() as stack:
        figures = stack.enter_context(open_log(log))
        receiver = ReceivePipeline(
            key,
            settings,
            notify=say_with_time,
            warn=say_with_time,
            cache=cache_folder(),
            state=state_folder(),
        )
        listener = receiver.listener
        stack.enter_context(reporting(receiver.cameras.statistics, figures))
        with receiver, suppress(KeyboardInterrupt):
            say(f"listening on {listener.address}")
            if listener.tcp_address:
                say(f"listening on {listener.tcp_address}")
            if receiver.view_url:
                say(f"watch at {receiver.view_url}")
            elif not (targets or receiver.has_alerts):
                say("there is no --output or --view, so frames are only counted")
            listener.wait()
    for line in map(summary, listener.statistics()):
        say(line)
    say(f"{sum(camera.frames for camera in listener.statistics())} frames received")
    if receiver.has_failed:
        raise StreamerError("not every frame reached every output")
