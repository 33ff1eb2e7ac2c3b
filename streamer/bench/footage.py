"""The video under test, which is read once for the link and again for each comparison."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from codec import Frame
from streamer.bench.spool import Spool
from streamer.errors import StreamerError
from streamer.media.scene import generated_scene
from streamer.media.sources.source import open_source


class Footage(NamedTuple):
    label: str
    read: Callable[[], Iterable[Frame]]  # The same frames each time.
    frame_count: int | None  # An estimate.

    def pick(self, numbers: Iterable[int]) -> Iterator[Frame]:
        """The frames with these numbers, which must rise."""
        frames = enumerate(self.read())
        for wanted in numbers:
            frame = next((frame for number, frame in frames if number == wanted), None)
            if frame is None:
                raise StreamerError(f"{self.label} changed while it was being measured")
            yield frame


@contextmanager
def open_footage(name: str | None, seconds: float) -> Iterator[Footage]:
    """The start of a video, or with no name the generated scene.

    What cannot be read twice, such as a pipe or a camera, is recorded here and now.
    """

    def start(frames: Iterable[Frame]) -> Iterator[Frame]:
        return takewhile(lambda frame: frame.timestamp < seconds, frames)

    def reread() -> Iterator[Frame]:
        with open_source(str(name)) as source:
            yield from start(source)

    with Spool[Frame]() as spool:
        if name is None:
            label = "generated scene"
            spool.extend(start(generated_scene()))
        else:
            with open_source(name) as source:
                label, count = source.label, source.frame_count
                if name == "-" or not Path(name).is_file():
                    spool.extend(start(source))
                    if not spool:
                        raise StreamerError(f"{label} has no frames")
                elif count and (rate := next(iter(source)).format.frame_rate):
                    count = min(count, round(seconds * rate))
        yield Footage(label, lambda: spool, len(spool)) if spool else Footage(label, reread, count)
