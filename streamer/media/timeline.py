"""One rising clock for timestamps that may be missing, repeat or start over."""

from fractions import Fraction

FALLBACK_RATE = Fraction(25)  # Frames a second, for a stream that states none.
MIN_STEP = 2e-6  # Seconds. Frames this far apart stay apart when rounded to microseconds.
MAX_JITTER = 1.0  # Seconds. A longer step back is a new clock: a loop, or a restarted sender.


class Timeline:
    """Starts at zero, and keeps the spacing of timestamps wherever they rise."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._origin: float | None = None

    def place(self, timestamp: float | None, frame_rate: Fraction | None) -> float:
        """The next frame's time in seconds: one frame after the last, if its own is of no use."""
        last = self._last
        time = 0.0 if last is None else last + 1 / float(frame_rate or FALLBACK_RATE)
        if timestamp is not None:
            if last is None or self._origin is None or timestamp - self._origin < last - MAX_JITTER:
                self._origin = timestamp - time
            elif timestamp - self._origin >= last + MIN_STEP:
                time = timestamp - self._origin
        self._last = time
        return time
