"""`streamer info`: what a recording, or a folder of them, holds."""

import json
from pathlib import Path

from streamer.cli.console import progress
from streamer.cli.options import Camera, Json, Recording, Threads
from streamer.errors import StreamerError
from streamer.runtime.text import printable


def info(
    recording: Recording, camera: Camera = None, as_json: Json = False, threads: Threads = 1
) -> None:
    """Show a folder's spans, gaps and motion events, or where an .fsv recording's bits went.

    Examples:
      streamer info rec --camera yard
      streamer info yard.fsv
    """
    if as_json or camera is not None or Path(recording).is_dir():
        _show_history(Path(recording), camera, as_json)
    else:
        _show_inventory(recording, threads)


def _show_history(path: Path, camera: str | None, as_json: bool) -> None:
    from streamer.archive import report
    from streamer.archive.selection import choose_camera, open_library
    from streamer.runtime.cache import cache_folder

    library = open_library(path, cache_folder())
    names = library.cameras if camera is None else [camera]
    histories = [choose_camera(library, name) for name in names]
    if as_json:
        print(json.dumps({"cameras": list(map(report.as_json, histories))}, indent=1))
    else:
        print("\n\n".join("\n".join(report.as_text(history)) for history in histories))
    if library.faults:
        raise StreamerError(next(iter(library.faults.values())))


def _show_inventory(recording: str, threads: int) -> None:
    from streamer.media.fsv.inventory import Inventory
    from streamer.media.fsv.playback import Playback

    inventory = Inventory()
    with Playback(Path(recording), threads) as playback:
        for played in progress(playback, playback.count_frames(), "reading"):
            inventory.add(played, playback.time)
    print(printable(recording), *inventory.describe(playback), sep="\n")
    playback.raise_if_damaged()
