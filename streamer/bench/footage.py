"""The video under test, which is read once for the link and again for each comparison."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from codec import Frame
from streamer.bench.spool import Spool
from streamer.errors import StreamerError
from streamer.media.scene import generated_scene
from streamer.media.sources.source import open_source
from streamer.media.timeline import FALLBACK_RATE
from streamer.sender.preprocess import Preprocessor
from streamer.sender.settings import SenderSettings

SCENE_LABEL, SCENE_RATE = "generated scene", 25
LONGEST_SCENE = 120.0  # Seconds, which make a temporary file of 1 GB.


class Footage(NamedTuple):
    label: str
    read: Callable[[], Iterable[Frame]]  # The same frames each time.
    frame_count: int | None  # This and the next are estimates.
    seconds: float = 0.0

    def pick(self, numbers: Iterable[int]) -> Iterator[Frame]:
        """The frames with these numbers, which must rise."""
        frames = enumerate(self.read())
        for wanted in numbers:
            frame = next((frame for number, frame in frames if number == wanted), None)
            if frame is None:
                raise StreamerError(f"{self.label} changed while it was being measured")
            yield frame


def first_frames(name: str, count: int) -> list[Frame]:
    with open_source(name) as source:
        return list(islice(source, count))


@contextmanager
def open_footage(name: str | None, seconds: float, settings: SenderSettings) -> Iterator[Footage]:
    """The start of a video, or with no name the generated scene, at the settings' size and rate.

    What cannot be read twice, such as a pipe or a camera, is recorded here and now.
    """

    def start(frames: Iterable[Frame]) -> Iterator[Frame]:
        early = takewhile(lambda frame: frame.timestamp < seconds, frames)
        return filter(None, map(Preprocessor(settings).apply, early))

    def reread() -> Iterator[Frame]:
        with open_source(str(name)) as source:
            yield from start(source)

    def recorded(label: str, frames: Iterable[Frame]) -> Footage:
        spool.extend(start(frames))
        if not spool:
            raise StreamerError(f"{label} has no frames")
        return Footage(label, lambda: spool, len(spool), len(spool) / _rate(next(iter(spool))))

    with Spool[Frame]() as spool:
        if name is None:
            if seconds > LONGEST_SCENE:
                raise StreamerError(f"the generated scene lasts {LONGEST_SCENE:g} s at most")
            scene = generated_scene(frames=math.ceil(seconds * SCENE_RATE), rate=SCENE_RATE)
            footage = recorded(SCENE_LABEL, scene)
        else:
            with open_source(name) as source:
                if name == "-" or not Path(name).is_file():
                    footage = recorded(source.label, source)
                elif source.frame_count:
                    rate = _rate(next(iter(source)))
                    length = min(seconds, source.frame_count / rate)
                    count = round(length * min(rate, settings.fps or rate))
                    footage = Footage(source.label, reread, count, length)
                else:
                    footage = Footage(source.label, reread, None, seconds)
        yield footage


def _rate(frame: Frame) -> float:
    return float(frame.format.frame_rate or FALLBACK_RATE)
