"""`streamer decode`: a recording to an ordinary video."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import progress, say
from streamer.cli.options import Overwrite, Recording, Threads, WeightsFile


def decode(
    recording: Recording,
    target: Annotated[
        str,
        typer.Argument(metavar="OUT", help="An .mp4, .mkv or .y4m file, or '-' to pipe Y4M."),
    ],
    weights_file: WeightsFile = None,
    threads: Threads = 1,
    overwrite: Overwrite = False,
) -> None:
    """Turn an .fsv recording into an ordinary video.

    Examples:
      streamer decode yard.fsv yard.mp4
      streamer decode yard.fsv - | ffplay -
    """
    from streamer.media.outputs import open_output, refuse_same_file
    from streamer.media.playback import Playback
    from streamer.media.tally import Tally
    from streamer.media.weights import read_weights

    refuse_same_file(recording, target)
    tally = Tally()
    with (
        Playback(Path(recording), threads) as playback,
        open_output(target, overwrite=overwrite, weights=read_weights(weights_file)) as output,
    ):
        for frame, packet, decoder in progress(playback, playback.count_frames(), "decoding"):
            output.write(frame, packet, decoder)
            tally.add(frame, packet)
    say(f"{recording}: {tally}")
    playback.raise_if_damaged()
