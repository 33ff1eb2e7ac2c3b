"""`streamer encode`: a video to a recording."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import say
from streamer.cli.options import (
    SOURCE_HELP,
    Base,
    Bitrate,
    Focus,
    HalfSize,
    Overwrite,
    Preset,
    Quality,
    SourceOptions,
    Threads,
)
from streamer.cli.sources import watched
from streamer.errors import StreamerError


def encode(
    source: Annotated[str, typer.Argument(metavar="IN", help=SOURCE_HELP)],
    target: Annotated[str, typer.Argument(metavar="OUT.fsv", help="The recording to write.")],
    quality: Quality = None,
    bitrate: Bitrate = None,
    focus: Focus = False,
    preset: Preset = "default",
    base: Base = None,
    half_size: HalfSize = False,
    source_options: SourceOptions = None,
    threads: Threads = 1,
    overwrite: Overwrite = False,
) -> None:
    """Compress a video into an .fsv recording.

    Example:
      streamer encode yard.mp4 yard.fsv --quality 55
    """
    from codec import CodecError, Encoder
    from codec.methods.adrc import halve_frame
    from codec.open_decoder import OpenDecoder
    from streamer.media.agreed import load_base
    from streamer.media.sources.source import open_source
    from streamer.media.tally import Tally
    from streamer.media.writers.outputs import open_output, refuse_same_file

    if "://" in target:  # Not quoted back: it may be the camera's URL, with its password.
        raise StreamerError("encode writes a file: the source comes first, and then OUT.fsv")
    if Path(target).suffix.lower() != ".fsv":
        raise StreamerError(f"encode writes recordings, so {target} must end in .fsv")
    refuse_same_file(source, target)
    agreed = load_base(base)
    try:
        encoder = Encoder(quality, preset, threads, bitrate=bitrate, base=agreed, focus=focus)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    # The decoder supplies the snapshots, and proves that each packet decodes.
    decoder = OpenDecoder(threads, base=agreed)
    tally = Tally()
    with (
        open_output(target, overwrite=overwrite) as output,
        open_source(source, options=dict(source_options or ())) as frames,
    ):
        for frame in watched(frames, "encoding"):
            if not encoder.has_room(frame.timestamp):
                continue
            try:
                packet = encoder.encode(halve_frame(frame) if half_size else frame)
            except CodecError as error:
                raise StreamerError(f"cannot encode {frames.label}: {error}") from None
            output.write(decoder.decode(packet), packet, decoder)
            tally.add(frame, packet)
    say(f"{target}: {tally}, {tally.rate(output.recorded_bytes)}")
