"""From what a user names to the parts to read: a folder, a camera, a start and a duration."""

from collections.abc import Sequence
from datetime import datetime
from math import inf
from pathlib import Path

from streamer.archive.dates import resolve_start, show
from streamer.archive.history import History, Part
from streamer.archive.library import Library
from streamer.archive.reading import between
from streamer.errors import StreamerError
from streamer.media.fsv.playback import Playback
from streamer.runtime.spans import Span


def open_library(path: Path, cache: Path | None) -> Library:
    if not path.is_dir():
        Playback(path).close()  # It names what is wrong with a file.
    library = Library(path, cache if path.is_dir() else None)
    library.refresh()
    if not library.cameras:
        cause = next(iter(library.faults.values()), None)
        what = "no .fsv recordings" if path.is_dir() else "no frames that can be decoded"
        raise StreamerError(cause or f"{path} has {what}")
    return library


def choose_camera(library: Library, camera: str | None) -> History:
    cameras = library.cameras
    if camera is None and len(cameras) == 1:
        camera = cameras[0]
    if camera is None or camera not in cameras:
        cause = "there are several cameras" if camera is None else f"there is no camera {camera!r}"
        raise StreamerError(
            f"{cause} in {library.folder}: choose {' or '.join(map(repr, cameras[:20]))} "
            "with --camera"
        )
    return library.history(camera)


def choose_dates(
    histories: Sequence[History], start: str | float | datetime | None, duration: float | None
) -> Span:
    """One stretch of time for all these cameras."""
    if start is None and duration is None:
        return -inf, inf
    first = resolve_start(start or 0, _extent(histories))
    return first, inf if duration is None else first + duration


def choose_parts(
    history: History, start: str | float | datetime | None, duration: float | None
) -> list[Part]:
    if start is None and duration is None:
        return history.parts
    if parts := between(history, dates := choose_dates([history], start, duration)):
        return parts
    first, last = map(show, _extent([history]))
    raise StreamerError(
        f"{history.camera!r} has no frames in that stretch of time, which begins at "
        f"{show(dates[0])}. It was recorded between {first} and {last}"
    )


def _extent(histories: Sequence[History]) -> Span:
    dates = [part.dates for history in histories for part in history.parts]
    return min(start for start, _ in dates), max(end for _, end in dates)
