"""`streamer decode`: a recording to an ordinary video."""

from math import inf
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import progress, say
from streamer.cli.options import Overwrite, Recording, Threads, WeightsFile, parse_duration


def decode(
    recording: Recording,
    target: Annotated[
        str,
        typer.Argument(metavar="OUT", help="An .mp4, .mkv or .y4m file, or '-' to pipe Y4M."),
    ],
    start: Annotated[
        float | None,
        typer.Option(
            "--start",
            parser=parse_duration,
            metavar="TIME",
            help="Begin this far into the recording, such as 90s or 1:30.",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            "--duration", parser=parse_duration, metavar="TIME", help="Stop after this much video."
        ),
    ] = None,
    weights_file: WeightsFile = None,
    threads: Threads = 1,
    overwrite: Overwrite = False,
) -> None:
    """Turn an .fsv recording into an ordinary video.

    Examples:
      streamer decode yard.fsv yard.mp4
      streamer decode yard.fsv visit.mp4 --start 1:30:00 --duration 2m
      streamer decode yard.fsv - | ffplay -
    """
    from streamer.media.fsv.playback import Playback
    from streamer.media.outputs import open_output, refuse_same_file
    from streamer.media.tally import Tally
    from streamer.media.timeline import retimed
    from streamer.media.weights import read_weights

    refuse_same_file(recording, target)
    tally, length = Tally(), inf if duration is None else duration
    with (
        Playback(Path(recording), threads, start or 0.0, length) as playback,
        open_output(target, overwrite=overwrite, weights=read_weights(weights_file)) as output,
    ):
        for frame, packet, decoder in progress(playback, playback.count_frames(), "decoding"):
            frame = retimed(frame, playback.time)
            output.write(frame, packet, decoder)
            tally.add(frame, packet)
    say(f"{recording}: {tally}")
    playback.raise_if_damaged()
