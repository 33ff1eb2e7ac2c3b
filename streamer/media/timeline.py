"""One rising clock for timestamps that may be missing, repeat or start over."""

from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction

from codec.frame import MAX_SECONDS, Frame

FALLBACK_RATE = Fraction(25)  # Frames a second, for a stream that states none.
MIN_STEP = 2e-6  # Seconds. Frames this far apart stay apart when rounded to microseconds.
MAX_JITTER = 1.0  # Seconds. A longer step back is a new clock: a loop, or a restarted sender.
LAST_DATE = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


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

    def resume(self, timestamp: float, gap: float) -> None:
        """The next frame has this timestamp, of a new clock, and comes so long after the last."""
        if self._last is not None:
            self._origin = timestamp - self._last - gap


def retimed(frame: Frame, time: float) -> Frame:
    """With another timestamp, and the same date."""
    time, date = min(time, MAX_SECONDS - 1), date_of(frame)  # A sender's times may be false.
    format = replace(frame.format, start_time=date.timestamp() - time if date else None)
    return replace(frame, timestamp=time, format=format)


def date_of(frame: Frame) -> datetime | None:
    """When it was taken, if it is from a live source."""
    start = frame.format.start_time
    if start is None or not 0 <= start + frame.timestamp < LAST_DATE:
        return None
    return datetime.fromtimestamp(start + frame.timestamp, UTC)
