"""The picture that the encoder aims at: the frame itself, or what focus makes of it."""

from codec.analysis.focus.filter import Focus
from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.picture import blank_picture, cells_of, load_frame
from codec.bitstream.state import State
from codec.frame import Frame

# A thin link halves the size and goes back. Were the ripples learnt anew each time, their cost
# would halve it again.
KEPT_SIZES = 2


def check_focus(focus: bool, quality: float | None) -> None:
    if focus and quality == LOSSLESS_QUALITY:
        raise ValueError("focus leaves things out of the picture, so it cannot go with quality 100")


class Target:
    def __init__(self, has_focus: bool, threads: int) -> None:
        self.picture = self._plain = blank_picture((1, 1))
        self.has_changed = True
        """Whether the last frame may have changed the picture."""
        self.sharpness = 0
        """The step indices by which it is to be coded finer than its quality says."""
        self.has_focus, self._threads = has_focus, threads
        self._focuses: dict[tuple[int, int], Focus] = {}  # By size, with the newest last.

    def take(self, frame: Frame, stream: StreamHeader, parent: State | None, step: int) -> None:
        if self.has_focus and Tool.LOSSLESS not in stream.tools:
            self._focus_on(frame, stream, parent, step)
            return
        if cells_of(self._plain) != stream.cells:
            self._plain = blank_picture(stream.cells)
        load_frame(frame, self._plain, self._threads)
        self.picture, self.has_changed, self.sharpness = self._plain, True, 0

    def _focus_on(
        self, frame: Frame, stream: StreamHeader, parent: State | None, step: int
    ) -> None:
        size = frame.width, frame.height
        focus = self._focuses.pop(size, None) or Focus(frame, stream.cells, self._threads)
        self._focuses[size] = focus
        if len(self._focuses) > KEPT_SIZES:
            del self._focuses[next(iter(self._focuses))]
        goes_on = parent is not None and parent.stream == stream
        vectors = parent.motion if parent and goes_on and Tool.MOTION in stream.tools else None
        self.has_changed = focus.apply(frame, vectors, _levels(step))
        self.picture, self.sharpness = focus.picture, focus.sharpness


def _levels(step: int) -> float:
    """A step index as a step."""
    return float(2 ** (step / 16 - 1))
