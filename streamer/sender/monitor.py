"""What is wrong at a camera now: with its source, its card, its plan or its processor."""

from math import inf

from streamer.link.wire.records import Component

# All in seconds.
SOURCE_GRACE = 2.0  # A source that is back within this has only hiccupped.
STALL, STALL_INTERVALS = 12.0, 3  # Longer than a source's own time-out, which names the cause.
OVERLOAD_ONSET, OVERLOAD_RELEASE = 10.0, 30.0

_STALLED = "its source gives no picture"
_OVERLOADED = (
    "its processor cannot keep up, so frames are dropped: "
    "lower --size or --fps, or use --preset fast"
)


class Monitor:
    """The source's thread notes what happens there, and one other thread asks for `faults`.

    `fps` is the most frames a second that were asked for.
    """

    def __init__(self, fps: float | None) -> None:
        self.expects_frames = True
        """False for a file, which gives them when it is asked, and for a source that has ended."""
        self._least_interval = self._interval = 1 / fps if fps else 0
        self._frame_at: float | None = None
        self._began = inf
        self._source_trouble: tuple[str, float] | None = None  # With when it counts as a fault.
        self._short_since, self._overloaded_until = inf, -inf

    def note_frame(self, now: float) -> None:
        if self._frame_at is not None:
            self._interval = max(now - self._frame_at, self._least_interval)
        self._frame_at, self._source_trouble = now, None

    def note_source_trouble(self, cause: str, now: float, *, is_final: bool = False) -> None:
        """`cause` holds no password."""
        due = self._source_trouble[1] if self._source_trouble else now + SOURCE_GRACE
        self._source_trouble = cause, -inf if is_final else due

    def faults(self, now: float, *, card: str, plan: str, is_short: bool) -> dict[str, str]:
        """`card` and `plan` are empty if all is well. `is_short` is of processor time."""
        found = {
            Component.SOURCE: self._source_fault(now),
            Component.CARD: card,
            Component.PLAN: plan,
            Component.PROCESSOR: self._processor_fault(is_short, now),
        }
        return {component.value: words for component, words in found.items() if words}

    def _source_fault(self, now: float) -> str:
        self._began = min(self._began, now)
        if (trouble := self._source_trouble) and now >= trouble[1]:
            return trouble[0]
        since = self._began if self._frame_at is None else self._frame_at
        is_stalled = now > since + max(STALL, STALL_INTERVALS * self._interval)
        if is_stalled and self.expects_frames:
            return trouble[0] if trouble else _STALLED
        return ""

    def _processor_fault(self, is_short: bool, now: float) -> str:
        self._short_since = min(self._short_since, now) if is_short else inf
        if is_short and (now >= self._short_since + OVERLOAD_ONSET or now < self._overloaded_until):
            self._overloaded_until = now + OVERLOAD_RELEASE
        return _OVERLOADED if now < self._overloaded_until else ""
