"""`streamer info`: what a recording, or a folder of them, holds."""

import json
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.console import progress
from streamer.cli.options import (
    Camera,
    Json,
    Recording,
    Start,
    Threads,
    check_start,
    parse_duration,
)
from streamer.errors import StreamerError
from streamer.runtime import text
from streamer.runtime.text import printable


def info(
    recording: Recording,
    camera: Camera = None,
    start: Start = None,
    duration: Annotated[
        float | None,
        typer.Option("--duration", parser=parse_duration, metavar="TIME", help="Show this much."),
    ] = None,
    as_json: Json = False,
    threads: Threads = 1,
) -> None:
    """Show a folder's spans, gaps and motion events, or where an .fsv recording's bits went.

    Examples:
      streamer info rec --camera yard --start 'yesterday 22:00' --duration 8h
      streamer info yard.fsv
    """
    if duration == 0:
        raise typer.BadParameter("it must be longer than zero", param_hint="'--duration'")
    offset = text.parse_duration(start or "0")
    if as_json or camera is not None or offset is None or Path(recording).is_dir():
        check_start(start)
        _show_history(Path(recording), camera, start, duration, as_json)
    else:
        _show_inventory(recording, threads, offset, duration or inf)


def _show_history(
    path: Path, camera: str | None, start: str | None, duration: float | None, as_json: bool
) -> None:
    from streamer.archive import report
    from streamer.archive.selection import choose_camera, choose_dates, open_library
    from streamer.runtime.cache import cache_folder

    library = open_library(path, cache_folder())
    names = library.cameras if camera is None else [camera]
    histories = [choose_camera(library, name) for name in names]
    dates = choose_dates(histories, start, duration)
    excerpts = [report.excerpt(history, dates) for history in histories]
    if as_json:
        print(json.dumps({"cameras": list(map(report.as_json, excerpts))}, indent=1))
    else:
        print("\n\n".join("\n".join(report.as_text(excerpt)) for excerpt in excerpts))
    if library.faults:
        raise StreamerError(next(iter(library.faults.values())))


def _show_inventory(recording: str, threads: int, offset: float, duration: float) -> None:
    from streamer.media.fsv.inventory import Inventory
    from streamer.media.fsv.playback import Playback

    inventory, frames = Inventory(), 0
    with Playback(Path(recording), threads, offset, duration) as playback:
        for played in progress(playback, playback.count_frames(), "reading"):
            inventory.add(played, playback.time)
            frames += 1
    if offset and not frames:
        raise StreamerError(f"{recording} has no frames in that stretch of time")
    print(printable(recording), *inventory.describe(playback), sep="\n")
    playback.raise_if_damaged()
