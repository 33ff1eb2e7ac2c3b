"""`streamer.Recording`: recorded pictures to a program."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from codec.analysis.motion.detector import MotionDetector
from codec.open_decoder import OpenDecoder
from streamer.archive.dates import local
from streamer.archive.history import History, Part
from streamer.archive.reading import PartReader
from streamer.archive.selection import choose_camera, choose_parts, open_library
from streamer.errors import StreamerError
from streamer.link.wire.side_data import side_of, with_motion
from streamer.media.received_frame import ReceivedFrame
from streamer.media.weights import read_weights
from streamer.runtime.cache import cache_folder


class Recording:
    """An .fsv file, or a folder of them, as it stood when this was made. Iterate it for its frames.

    `camera` chooses among several. It holds nothing open, so `with` is optional.
    """

    def __init__(
        self,
        path: str | Path,
        camera: str | None = None,
        *,
        threads: int = 1,
        weights: str | Path | None = None,
    ) -> None:
        OpenDecoder(threads)  # Refuses a wrong number now.
        self._library = open_library(Path(path), cache_folder())
        self._camera, self._threads, self._weights = camera, threads, read_weights(weights)
        if camera is not None:
            choose_camera(self._library, camera)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def __iter__(self) -> Iterator[ReceivedFrame]:
        return self.frames()

    @property
    def cameras(self) -> list[str]:
        return self._library.cameras

    def spans(self) -> list[tuple[datetime, datetime]]:
        """When the camera was recorded."""
        return [(local(start), local(end)) for start, end in self._history.spans]

    def events(self) -> list[tuple[datetime, datetime]]:
        """When something moved. Nothing is decoded for this."""
        return [(local(start), local(end)) for start, end in self._history.events]

    def frames(
        self, start: datetime | str | float | None = None, duration: float | None = None
    ) -> Iterator[ReceivedFrame]:
        """`start` is a date, text as for `decode --start`, or seconds from the first frame.

        If a file is damaged, StreamerError is raised after the last frame that could be read.
        """
        if duration is not None and not duration > 0:
            raise ValueError(f"duration must be a number of seconds above zero, not {duration!r}")
        return self._frames(self._history.camera, choose_parts(self._history, start, duration))

    @property
    def _history(self) -> History:
        return choose_camera(self._library, self._camera)

    def _frames(self, name: str, parts: list[Part]) -> Iterator[ReceivedFrame]:
        reader, detector, last = PartReader([], self._threads), MotionDetector(), None
        for frame, _, decoder in reader.read(parts):
            changed = decoder.changed if decoder is last else np.ones_like(decoder.changed)
            frame, last = with_motion(frame, side_of(frame), detector), decoder
            yield ReceivedFrame(name, frame, changed, self._weights)
        if reader.faults:
            raise StreamerError(reader.faults[0])
