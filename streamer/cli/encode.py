"""`streamer encode`: a video to a recording."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import progress, say
from streamer.cli.options import Base, Bitrate, HalfSize, Overwrite, Preset, Quality, Threads
from streamer.errors import StreamerError


def encode(
    source: Annotated[
        str,
        typer.Argument(metavar="IN", help="A video file, device or URL, or '-' for piped Y4M."),
    ],
    target: Annotated[str, typer.Argument(metavar="OUT.fsv", help="The recording to write.")],
    quality: Quality = None,
    bitrate: Bitrate = None,
    preset: Preset = "default",
    base: Base = None,
    half_size: HalfSize = False,
    threads: Threads = 1,
    overwrite: Overwrite = False,
) -> None:
    """Compress a video into an .fsv recording.

    Example:
      streamer encode yard.mp4 yard.fsv --quality 55
    """
    from codec import Decoder, Encoder
    from codec.adrc import halve_frame
    from streamer.media.base_picture import read_base
    from streamer.media.outputs import open_output, refuse_same_file
    from streamer.media.source import open_source
    from streamer.media.tally import Tally

    if Path(target).suffix.lower() != ".fsv":
        raise StreamerError(f"encode writes recordings, so {target} must end in .fsv")
    refuse_same_file(source, target)
    agreed = None if base is None else read_base(base)
    encoder = Encoder(quality, preset, threads, bitrate=bitrate, base=agreed)
    # The decoder supplies the snapshots, and proves that each packet decodes.
    decoder = Decoder(threads, base=agreed)
    tally = Tally()
    with open_output(target, overwrite=overwrite) as output, open_source(source) as frames:
        for frame in progress(frames, frames.frame_count, "encoding"):
            if not encoder.has_room(frame.timestamp):
                continue
            packet = encoder.encode(halve_frame(frame) if half_size else frame)
            output.write(decoder.decode(packet), packet, decoder)
            tally.add(frame, packet)
    say(f"{target}: {tally}")
