"""From frames to visits. A visit is what the timeline lists as one motion event."""

import threading
from collections import deque
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from codec import Frame
from streamer.link.wire.side_data import read_mask, side_of
from streamer.media.motion_events import EVENT_PAUSE, SHORTEST_EVENT
from streamer.runtime.spans import INSTANT

CHOOSING = 1.2  # Seconds for which a live visit waits for a better picture.
CUT_OFF = 0.3  # What a thing counts for while it touches the picture's edge.
MAX_REMEMBERED = 1024  # Visits of one camera, so that backfill does not tell of them again.


class Sighting(NamedTuple):
    frame: Frame  # That best shows the visitor.
    date: float | None  # Of its start, in Unix time by the camera's clock.
    seen_at: float  # When its first frame came.
    lead: float  # The seconds from that frame to this.
    is_late: bool


@dataclass(eq=False)
class _Visit:
    reel: bytes
    start: float  # This and the next are timestamps.
    end: float
    date: float | None
    seen_at: float
    is_moving: bool = True  # In its newest frame.
    is_told: bool = False
    best: Frame | None = None
    score: float = -inf

    def continues_with(self, frame: Frame) -> bool:
        side = side_of(frame)
        is_next = self.is_moving and side.since is not None and side.since <= self.end + INSTANT
        is_soon = frame.timestamp <= self.end + EVENT_PAUSE
        return side.reel == self.reel and frame.timestamp >= self.start and (is_soon or is_next)

    def add(self, frame: Frame) -> None:
        motion = side_of(frame).motion
        if motion or self.is_moving:  # It lasts until the first still frame.
            self.end = max(self.end, frame.timestamp)
        self.is_moving = bool(motion)
        if motion and not self.is_told:
            # The link sharpens a newcomer over its first second.
            score = _visibility(motion) * (1 + min(frame.timestamp - self.start, 1))
            if score > self.score:  # A mask may be repeated, and fits its first frame best.
                self.best, self.score = frame, score

    @property
    def counts(self) -> bool:
        return self.is_moving or self.end - self.start >= SHORTEST_EVENT

    def touches(self, other: "_Visit") -> bool:
        is_near = self.start <= other.end + EVENT_PAUSE and other.start <= self.end + EVENT_PAUSE
        return self.reel == other.reel and is_near


def _visibility(motion: bytes) -> float:
    if (mask := read_mask(motion)) is None:
        return 0
    is_cut_off = mask[[0, -1]].any() or mask[:, [0, -1]].any()
    return float(mask.mean()) * (CUT_OFF if is_cut_off else 1)


class Visits:
    """Of one camera, over all its sessions. Any thread may call any method."""

    def __init__(self) -> None:
        self.moved_at = -inf
        """When the last live frame came that was part of a visit which has been told of."""
        self._lock = threading.Lock()
        self._live: _Visit | None = None
        self._late: _Visit | None = None
        self._ended: deque[_Visit] = deque(maxlen=4)  # Live ones, before their picture was due.
        self._told: deque[_Visit] = deque(maxlen=MAX_REMEMBERED)

    def note_live(self, frame: Frame, now: float) -> bool:
        """Returns whether `due_at` has changed."""
        with self._lock:
            before = self._due_at()
            if (visit := self._live) and not visit.continues_with(frame):
                if visit.counts and not visit.is_told:
                    self._ended.append(visit)
                visit = None
            if visit := visit or _begin(frame, frame.format.start_time, now):
                visit.add(frame)
                if visit.is_told and visit.is_moving:
                    self.moved_at = now
            self._live = visit
            return self._due_at() != before

    @property
    def due_at(self) -> float:
        with self._lock:
            return self._due_at()

    def take_due(self, now: float) -> list[Sighting]:
        with self._lock:
            due = [*self._ended, *([self._live] if self._live and now >= self._live_due else [])]
            self._ended.clear()
            if due:
                self.moved_at = now
            return [self._tell(visit, is_late=False) for visit in due]

    def note_late(self, frame: Frame | None, clock: float, now: float) -> Sighting | None:
        """The next frame of an answer from the card, or None at its end. It may end a visit."""
        with self._lock:
            visit, ended = self._late, None
            if visit and not (frame and visit.continues_with(frame)):
                visit, ended = None, visit
            if frame and (visit := visit or _begin(frame, clock, now)):
                visit.add(frame)
            self._late = visit
            if ended is None or not ended.counts:
                return None
            known = [*self._told, *([self._live] if self._live and self._live.counts else [])]
            if same := next((each for each in known if each.touches(ended)), None):
                same.start, same.end = min(same.start, ended.start), max(same.end, ended.end)
                return None
            return self._tell(ended, is_late=True)

    @property
    def _live_due(self) -> float:
        visit = self._live
        return visit.seen_at + CHOOSING if visit and visit.counts and not visit.is_told else inf

    def _due_at(self) -> float:
        return -inf if self._ended else self._live_due

    def _tell(self, visit: _Visit, *, is_late: bool) -> Sighting:
        frame, visit.best, visit.is_told = visit.best, None, True
        assert frame is not None
        self._told.append(visit)
        return Sighting(frame, visit.date, visit.seen_at, frame.timestamp - visit.start, is_late)


def _begin(frame: Frame, clock: float | None, now: float) -> _Visit | None:
    side, time = side_of(frame), frame.timestamp
    date = None if clock is None else clock + time
    return _Visit(side.reel, time, time, date, now) if side.motion else None
