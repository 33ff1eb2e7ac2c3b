"""A live source's time: its own stamps, for as long as the arrival times bear them out.

All is in seconds. Arrival times are monotonic, and are given, so tests need not wait.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from statistics import median_low

from streamer.media.timeline import FALLBACK_RATE

TOLERANCE = 0.5  # Stamps and arrivals may disagree by this much,
TOLERATED_INTERVALS = 3  # or by so many frames, which covers their reordering.
LONGEST_INTERVAL = 60.0  # A longer step between stamps says nothing of the frame rate.
LEAST_STEP = 1e-4
DRIFT = 2e-4  # Of one crystal against another, at most.

# The stamps' speed is judged over a window that no single wait dominates.
WINDOW, WINDOW_FRAMES = 1.5, 4
SPEED_ERROR = 0.1  # With more than this in two windows running, frames are timed by arrival.
FASTEST_CAMERA = 1 / 125  # Between frames. What comes faster is a file, or a backlog.


@dataclass
class _Window:
    """The frames since the last judgement."""

    seconds: float = 0.0  # By arrival.
    stamped: float = 0.0  # The same by their stamps.
    frames: int = 0
    longest_wait: float = 0.0
    least_late: float = inf
    gained: float = 0.0  # By frames that came earlier than any before.

    def add(self, wait: float, step: float, late: float) -> None:
        self.seconds += wait
        self.stamped += step
        self.frames += 1
        self.longest_wait = max(self.longest_wait, wait)
        self.least_late = min(self.least_late, late)
        self.gained += max(0, -late)

    @property
    def is_full(self) -> bool:
        return self.frames >= WINDOW_FRAMES and self.seconds >= max(WINDOW, 2 * self.longest_wait)


class CameraClock:
    """Times start at zero, and run on through a new connection."""

    def __init__(self) -> None:
        self.origin = 0.0
        """When the time was zero, going by the frames that came most promptly."""
        self._time = 0.0
        self._arrived_at: float | None = None
        self.restart()

    def restart(self, interval: float | None = None, *, may_reorder: bool = False) -> None:
        """The next stamp is of another clock. `interval` is the source's word for its frames'."""
        self._stamp: float | None = None
        self._nominal = interval or float(1 / FALLBACK_RATE)
        self._is_new, self._may_reorder = True, may_reorder
        self._steps: deque[float] = deque(maxlen=5)
        self._window, self._usual_wait, self._wait = _Window(), 0.0, 0.0
        self._doubts = 0  # Windows running in which the stamps had a wrong speed.

    @property
    def interval(self) -> float:
        """The usual one between frames."""
        return median_low(self._steps) if self._steps else self._nominal

    @property
    def is_in_doubt(self) -> bool:
        """Whether the stamps have lately run at a wrong speed."""
        return self._doubts > 0

    def place(self, stamp: float | None, arrived_at: float) -> float:
        """The time of the next frame to decode. Reordered frames may step back a little."""
        if self._is_new:
            self._stamp = stamp
            return self._begin(arrived_at)
        interval, was_steady = self.interval, self._wait > self.interval / 2
        wait = self._wait = self._wait_until(arrived_at)
        step = interval if stamp is None or self._stamp is None else stamp - self._stamp
        self._stamp = stamp
        if 0 < step < LONGEST_INTERVAL:
            interval = interval if self._steps else step
            self._steps.append(step)
        tolerance = max(TOLERANCE, TOLERATED_INTERVALS * interval)
        # No frame comes before it was taken, and none was taken long before the last.
        is_back = step < -tolerance or (step <= 0 and not self._may_reorder)
        if is_back or self._lateness(arrived_at) - step < -tolerance:
            is_pause = wait > tolerance and was_steady
            step = wait if is_pause or (not self._steps and wait > FASTEST_CAMERA) else interval
        self._time += max(self._lateness(arrived_at), LEAST_STEP) if self._doubts > 1 else step
        late = self._lateness(arrived_at)
        self.origin += min(late, DRIFT * wait)
        self._watch(wait, step, late)
        return self._time

    def spread(self, arrivals: Sequence[float], *, is_file: bool = False) -> list[float]:
        """The times of frames that have no stamps and came together, since the frame before them.

        Those of a file have the nominal frame rate, as have the first, whose span is not known.
        """
        times = [self._begin(arrivals[0])] if self._is_new else []
        if count := len(arrivals) - len(times):
            step = self._nominal if times or is_file else self._lateness(arrivals[-1]) / count
            self._steps.append(step := max(step, LEAST_STEP))
            times += [self._time + step * (index + 1) for index in range(count)]
            self._time, self._arrived_at = times[-1], arrivals[-1]
            self.origin += min(0, self._lateness(arrivals[-1]))
        return times

    def _begin(self, arrived_at: float) -> float:
        if self._arrived_at is None:
            self.origin = arrived_at
        else:
            self._time += max(self._lateness(arrived_at), self._nominal)
        self._arrived_at, self._is_new = arrived_at, False
        return self._time

    def _wait_until(self, arrived_at: float) -> float:
        assert self._arrived_at is not None
        wait, self._arrived_at = arrived_at - self._arrived_at, arrived_at
        return wait

    def _lateness(self, arrived_at: float) -> float:
        return arrived_at - self.origin - self._time

    def _watch(self, wait: float, step: float, late: float) -> None:
        """Notice stamps that stood still through a pause, or that run at a wrong speed."""
        if wait > max(TOLERANCE, TOLERATED_INTERVALS * self._usual_wait):
            self._window, self._usual_wait = _Window(), wait
            return
        window = self._window
        window.add(wait, step, late)
        if not window.is_full:
            return
        self._window, self._usual_wait = _Window(), window.longest_wait
        speed, slack = window.stamped / window.seconds, TOLERANCE + 2 * window.longest_wait
        if self._doubts > 1:
            is_wrong = abs(speed - 1) > SPEED_ERROR / 2
        elif speed < 1:
            is_wrong = speed < 1 - SPEED_ERROR and window.longest_wait < late
        else:
            is_wrong = window.gained > SPEED_ERROR * window.seconds + window.longest_wait
        is_backlog = window.seconds < FASTEST_CAMERA * window.frames
        self._doubts = self._doubts + 1 if is_wrong and not is_backlog else 0
        if window.least_late > slack and speed < 1 + SPEED_ERROR:  # It is not catching up.
            self._time += window.least_late
