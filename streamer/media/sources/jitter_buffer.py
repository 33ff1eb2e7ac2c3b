"""When a live source's frames are decoded: bursts are evened out, and stale work is skipped."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, takewhile
from math import inf
from typing import Generic, NamedTuple, TypeVar

from streamer.media.sources.clock import FASTEST_CAMERA, CameraClock
from streamer.media.sources.read_ahead import ReadAhead, Unit

# Frames that have waited follow at this share of their own spacing, so the wait shrinks.
EASY_SHARE, HURRIED_SHARE = 0.9, 0.5
SLOW_SECONDS = 3  # Different seconds with late frames, within SLOW_SPAN, that make a slow decoder.

# All in seconds.
BURST_GAP = 0.004  # Frames that come closer than this came together,
LONGEST_BURST = 0.25  # and they hurry once a frame has come this much after them.
LATE, STALE = 0.1, 0.2  # Past its turn, a frame is not converted, and then not decoded.
SLOW_SPAN = 30.0

T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass
class Intake:
    """How a live source is coming in, over all its connections. `label` names it in messages."""

    label: str
    clock: CameraClock = field(default_factory=CameraClock)
    arrived_at: float | None = None  # When the data of the newest frame came.
    skipped: int = 0  # Frames for which there was no time.
    is_too_fast: bool = False  # For this processor.
    leeway: float = 0.0  # Seconds more that a frame may be late, unless it is too fast.
    _late_seconds: deque[int] = field(default_factory=lambda: deque(maxlen=SLOW_SECONDS))

    def skip(self, frames: int) -> None:
        self.skipped += frames
        second, seconds = int(time.monotonic()), self._late_seconds
        if second not in seconds:
            seconds.append(second)
        if len(seconds) == SLOW_SECONDS and second < seconds[0] + SLOW_SPAN:
            if not self.is_too_fast:
                log.warning(
                    "%s comes faster than this processor decodes it, so frames are skipped: "
                    "choose a smaller or slower stream at the camera",
                    self.label,
                )
            self.is_too_fast = True


class Turn(NamedTuple, Generic[T]):
    unit: Unit[T]
    time: float  # By the camera's clock, once that is checked.
    is_late: bool = False
    follows_gap: bool = False  # Whether units before it were skipped.


class JitterBuffer(Generic[T]):
    """Gives each unit its time. In `real_time`, also its turn: a steady source is not delayed.

    `timeout` is the longest wait for a unit, and `first_timeout` for the first. With
    `skip_backlog`, what came before the source's first pause is not evened out.
    """

    def __init__(
        self,
        source: ReadAhead[T],
        intake: Intake,
        *,
        has_stamps: bool,
        real_time: bool,
        skip_backlog: bool = False,
        timeout: float = inf,
        first_timeout: float = inf,
    ) -> None:
        self._source, self._intake, self._clock = source, intake, intake.clock
        self._has_stamps, self._real_time, self._timeout = has_stamps, real_time, timeout
        self._first_timeout, self._in_backlog = first_timeout, skip_backlog
        self._turns: deque[Turn[T]] = deque()
        self._has_ended = False
        self._last: Turn[T] | None = None
        self._last_due = -inf
        self._began, self._count, self._was_full = inf, 0, False

    def __iter__(self) -> Iterator[Turn[T]]:
        if not self._collect(self._first_timeout):
            raise TimeoutError
        while self._turns or not self._has_ended:
            if not self._collect(0 if self._turns else self._timeout) and not self._turns:
                raise TimeoutError
            if not self._turns:
                break
            if not self._real_time:
                yield self._pop()
            elif (wait := self._due(self._turns[0]) - time.monotonic()) <= 0:
                yield self._next()
            elif self._has_ended:
                time.sleep(wait)
            else:
                self._collect(wait)
        self._source.raise_if_failed()

    def _collect(self, timeout: float) -> bool:
        """Returns whether anything happened."""
        units = self._source.take(timeout)
        if units is None:
            self._has_ended = True
        elif self._has_stamps:
            self._turns += (Turn(u, self._clock.place(u.stamp, u.arrived_at)) for u in units)
        elif units:
            for burst in _bursts(units + self._rest_of_burst()):
                arrivals = [unit.arrived_at for unit in burst]
                times = self._clock.spread(arrivals, is_file=self._is_file(arrivals))
                self._turns += map(Turn, burst, times)
        return units != []

    def _is_file(self, arrivals: list[float]) -> bool:
        """Whether a source that is read at leisure comes faster than any camera, or must wait."""
        self._began, self._count = min(self._began, arrivals[0]), self._count + len(arrivals)
        self._was_full |= self._source.is_full
        is_fast = arrivals[-1] - self._began < FASTEST_CAMERA * self._count
        return not self._real_time and (is_fast or self._was_full)

    def _rest_of_burst(self) -> list[Unit[T]]:
        rest: list[Unit[T]] = []
        deadline = time.monotonic() + LONGEST_BURST
        while time.monotonic() < deadline and (units := self._source.take(BURST_GAP)):
            rest += units
        return rest

    def _due(self, turn: Turn[T]) -> float:
        arrived_at, last = turn.unit.arrived_at, self._last
        if last is None or self._in_backlog or self._source.is_full:
            return arrived_at
        hurries = self._turns[-1].unit.arrived_at > arrived_at + LONGEST_BURST
        share = HURRIED_SHARE if hurries else EASY_SHARE
        if self._clock.is_in_doubt:
            return arrived_at
        return max(arrived_at, self._last_due + share * (turn.time - last.time))

    def _next(self) -> Turn[T]:
        """The next unit, or the newest key frame whose turn has come if that one is stale."""
        now, turns = time.monotonic(), self._turns
        wait = turns[0].unit.arrived_at - self._last.unit.arrived_at if self._last else 0
        self._in_backlog &= wait < LATE / 4
        now -= 0 if self._intake.is_too_fast else self._intake.leeway
        lag, skipped = now - self._due(turns[0]), 0
        if lag > STALE:
            due = takewhile(lambda turn: self._due(turn) <= now, turns)
            skipped = max((i for i, turn in enumerate(due) if turn.unit.is_key), default=0)
        due_at = self._due(turns[skipped])
        is_late = now > due_at + LATE and any(
            self._due(turn) <= now for turn in islice(turns, skipped + 1, skipped + 2)
        )
        for _ in range(skipped):
            self._pop()
        if skipped:
            self._intake.skip(skipped)
        self._last, self._last_due = self._pop(), due_at
        return self._last._replace(is_late=is_late, follows_gap=skipped > 0)

    def _pop(self) -> Turn[T]:
        turn = self._turns.popleft()
        self._source.release(turn.unit)
        return turn


def _bursts(units: list[Unit[T]]) -> Iterator[list[Unit[T]]]:
    start = 0
    for index in range(1, len(units)):
        if units[index].arrived_at > units[index - 1].arrived_at + BURST_GAP:
            yield units[start:index]
            start = index
    yield units[start:]
