"""`streamer decode`: a recording, or a folder of them, to an ordinary video."""

from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.console import progress, say
from streamer.cli.options import (
    Camera,
    Overwrite,
    Recording,
    Start,
    Threads,
    WeightsFile,
    check_start,
    parse_duration,
)
from streamer.errors import StreamerError
from streamer.runtime import text

if TYPE_CHECKING:
    from collections.abc import Iterable

    from streamer.media.fsv.playback import Played


def decode(
    recording: Recording,
    target: Annotated[
        str,
        typer.Argument(metavar="OUT", help="An .mp4, .mkv or .y4m file, or '-' to pipe Y4M."),
    ],
    start: Start = None,
    duration: Annotated[
        float | None,
        typer.Option(
            "--duration", parser=parse_duration, metavar="TIME", help="Stop after this much video."
        ),
    ] = None,
    camera: Camera = None,
    weights_file: WeightsFile = None,
    threads: Threads = 1,
    overwrite: Overwrite = False,
) -> None:
    """Turn an .fsv recording, or a camera's segments in a folder, into an ordinary video.

    Examples:
      streamer decode yard.fsv yard.mp4
      streamer decode rec visit.mp4 --camera yard --start 'yesterday 22:10' --duration 2m
      streamer decode yard.fsv - | ffplay -
    """
    from streamer.archive.reading import PartReader, by_date
    from streamer.media.fsv.playback import Playback
    from streamer.media.tally import Tally
    from streamer.media.timeline import retimed
    from streamer.media.weights import read_weights
    from streamer.media.writers.outputs import open_output, refuse_same_file

    def write(frames: "Iterable[tuple[float, Played]]", count: int | None) -> None:
        tally = Tally()
        with open_output(target, overwrite=overwrite, weights=read_weights(weights_file)) as output:
            for time, (frame, packet, decoder) in progress(frames, count, "decoding"):
                output.write(frame := retimed(frame, time), packet, decoder)
                tally.add(frame, packet)
        if not tally.frames:
            raise StreamerError(f"{recording} has no frames in that stretch of time")
        say(f"{recording}: {tally}")

    refuse_same_file(recording, target)
    path, offset = Path(recording), text.parse_duration(start or "0")
    if offset is not None and camera is None and not path.is_dir():
        with Playback(path, threads, offset, inf if duration is None else duration) as playback:
            write(((playback.time, played) for played in playback), playback.count_frames())
        playback.raise_if_damaged()
        return

    from streamer.archive.selection import choose_camera, choose_parts, open_library
    from streamer.runtime.cache import cache_folder

    check_start(start)
    library = open_library(path, cache_folder())
    parts, reader = (
        choose_parts(choose_camera(library, camera), start, duration),
        PartReader([], threads),
    )
    for part in parts:
        refuse_same_file(str(part.take.folder / part.take.name), target)
    write(by_date(reader.read(parts)), None)
    if faults := [*reader.faults, *library.faults.values()]:
        raise StreamerError(faults[0])
