"""One camera's way to one destination, with a thread of its own that may block or fail."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import TypeAlias

from codec import Frame
from codec.methods.adrc import Weights, restore_size
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.media.fsv.layout import Label
from streamer.media.fsv.recorder import Recorder
from streamer.media.timeline import MIN_STEP, Timeline, retimed
from streamer.recording.backlog import Backlog
from streamer.recording.destination import Destination, Writer
from streamer.runtime.threads import Task, describe

# All in seconds.
FIRST_RETRY, LAST_RETRY = 1.0, 10.0  # The wait doubles from the one to the other.
RECOVERY = 5.0  # An output that works for less than this is still in the same trouble.
MAX_FRAME_WAIT = 8.0  # Still frames cost no memory, so only this bounds a slow encoder's lag.
# At the end: for one write, and for the whole backlog.
LIVE_PATIENCE = 1.0, 3.0
FILE_PATIENCE = 5.0, 20.0
POLL_INTERVAL = 0.05


_Item: TypeAlias = Frame | bytes | Callable[[], bytes]


@dataclass(eq=False)
class _Piece:
    """The frames that go to one writer: a segment, a file or a connection."""

    name: str
    when: datetime = field(default_factory=lambda: datetime.now().astimezone())
    recorder: Recorder = field(default_factory=Recorder)
    broken: bool = False


class OutputWorker:
    """`write` and `leave` never wait. `on_death` is called if the destination fails for good."""

    def __init__(
        self,
        destination: Destination,
        weights: Weights | None,
        notify: Callable[[str], None],
        on_death: Callable[[], None],
    ) -> None:
        self.camera: str | None = None
        """The one that is using it now."""
        self._destination, self._weights = destination, weights
        self._notify, self._on_death = notify, on_death
        self._backlog: Backlog[tuple[_Piece, _Item | None]] = Backlog(
            inf if destination.takes_records else MAX_FRAME_WAIT
        )
        self._lost = self._is_down = self._is_abandoned = self._said_slow = False
        self._retry_at, self._finished_at = -inf, inf
        # Of the camera's thread.
        self._piece: _Piece | None = None
        self._next: _Piece | None = None
        self._timeline, self._cut_at = Timeline(), inf
        self._has_left, self._written_at = False, 0.0
        self._start_time: float | None = None
        # Of the worker's thread.
        self._open: tuple[_Piece, Writer] | None = None
        self._working_since = 0.0
        self._retry_wait = 0.0  # Zero unless it is in trouble.
        self._task = Task("output", self._run, self._die)
        self._task.start()

    @property
    def failed(self) -> bool:
        """Whether a file lacks frames, or a live output was left out of order."""
        return self._lost or self._is_down

    @property
    def is_dead(self) -> bool:
        return self._retry_at == inf

    @property
    def is_running(self) -> bool:
        return self._task.is_running

    def write(
        self, frame: Frame, packet: bytes, decoder: OpenDecoder, size: int, now: float
    ) -> None:
        """`size` is the memory that holding on to `frame` costs.

        All outputs are given one monotonic `now`, so that they agree on the length of a gap.
        """
        assert self.camera is not None
        if self._piece and self._piece.broken:
            self._piece = self._next = None
        if self._piece is None:
            if now < self._retry_at:
                return
            self._piece, self._timeline = _Piece(self.camera), Timeline()
            self._cut_at = self._destination.segment or inf
        frame = self._retimed(frame, now)
        seconds = frame.timestamp + MIN_STEP
        if self._backlog.full:
            self._piece.recorder.skip()
            self._next, self._lost = None, True
        elif seconds < self._cut_at or not self._cut(seconds, frame, packet, decoder, size):
            self._offer(self._piece, frame, packet, decoder, size)
        if (self._backlog.full or self._backlog.dropped) and not self._said_slow:
            self._said_slow = True
            self._notify(
                f"{self._destination.label} is too slow: it loses frames of {self.camera!r}"
            )

    def drain(self, timeout: float) -> bool:
        """Wait until all so far is written."""
        return self._backlog.drain(timeout)

    def _retimed(self, frame: Frame, now: float) -> Frame:
        """A live sender that starts again has a new clock. The time that it was away is kept."""
        start_time = frame.format.start_time
        if self._has_left and start_time not in (None, self._start_time):
            self._timeline.resume(frame.timestamp, now - self._written_at)
        self._has_left, self._start_time, self._written_at = False, start_time, now
        return retimed(frame, self._timeline.place(frame.timestamp, frame.format.frame_rate))

    def _cut(
        self, seconds: float, frame: Frame, packet: bytes, decoder: OpenDecoder, size: int
    ) -> bool:
        """Begin the next segment. A frame that cannot begin one stays in the last."""
        assert self.camera is not None and self._destination.segment
        self._next = self._next or _Piece(self.camera)
        if not self._offer(self._next, frame, packet, decoder, size):
            return False
        self._piece, self._next = self._next, None
        self._cut_at = (seconds // self._destination.segment + 1) * self._destination.segment
        return True

    def _offer(
        self, piece: _Piece, frame: Frame, packet: bytes, decoder: OpenDecoder, size: int
    ) -> bool:
        if not self._destination.takes_records:
            self._backlog.put((piece, frame), size)
            return True
        piece.recorder.label = Label(self.camera or piece.name)
        if records := piece.recorder.pack(frame, packet, decoder):
            self._backlog.put((piece, records), len(records))
            if sketch := piece.recorder.sketch(packet, decoder):
                self._backlog.put((piece, sketch), 9 * frame.y.size)
        return bool(records)

    def leave(self) -> None:
        """The camera is gone, for now."""
        if self._destination.per_connection:
            self._backlog.put((self._piece or _Piece(self.camera or ""), None))
            self._piece = self._next = None
        self.camera, self._has_left = None, True

    def finish(self) -> None:
        """Have the backlog written, and the writer closed."""
        self._finished_at = time.monotonic()
        self._backlog.close()

    def join(self) -> None:
        """Wait for `finish` to take effect, unless the destination is stuck or too slow."""
        while self.is_running:
            for_one, for_all = LIVE_PATIENCE if self._backlog.live else FILE_PATIENCE
            deadline = min((self._backlog.busy_since or inf) + for_one, self._finished_at + for_all)
            if time.monotonic() > deadline:
                self._is_abandoned = True
                self._lost |= not self._backlog.live
                self._notify(f"{self._destination.label} is stuck, and is left as it is")
                return
            self._task.join(POLL_INTERVAL)

    def _run(self) -> None:
        piece = None
        while not self._is_abandoned and (work := self._backlog.take()):
            piece, item = work
            if item is None or (self._open and self._open[0] is not piece):
                self._close()
            if item is None:
                self._destination.release(piece.name)
            elif not piece.broken:
                try:
                    self._write(piece, self._gathered(piece, item))
                except Exception as error:  # Whatever it is, the other outputs are to go on.
                    self._fail(piece, error)
                    self._close()
        self._close()
        if piece:
            self._destination.release(piece.name)

    def _gathered(self, piece: _Piece, item: _Item) -> Frame | bytes:
        def follows(work: tuple[_Piece, _Item | None]) -> bool:
            return work[0] is piece and isinstance(work[1], bytes)

        if not isinstance(item, bytes):
            return item if isinstance(item, Frame) else item()
        records = [item]
        while (work := self._backlog.take_if(follows)) and isinstance(work[1], bytes):
            records.append(work[1])
        return b"".join(records)

    def _write(self, piece: _Piece, item: Frame | bytes) -> None:
        destination = self._destination
        if self._open is None:
            self._backlog.live = destination.is_live(piece.name, piece.when)
            self._open = piece, destination.open(piece.name, piece.when, is_retry=self._is_down)
        self._open[1].write(restore_size(item, self._weights) if isinstance(item, Frame) else item)
        if self._is_down:
            self._is_down, self._working_since = False, time.monotonic()
        if self._retry_wait and time.monotonic() >= self._working_since + RECOVERY:
            self._retry_wait = 0.0
            self._notify(f"{destination.label} takes {piece.name!r} again")

    def _close(self) -> None:
        if self._open is not None:
            (piece, writer), self._open = self._open, None
            try:
                writer.close()
            except Exception as error:
                if not piece.broken:
                    self._fail(piece, error)

    def _fail(self, piece: _Piece, error: Exception) -> None:
        if self._is_abandoned:
            return
        can_retry, is_news = self._destination.can_retry, not self._retry_wait
        self._retry_wait = min(2 * self._retry_wait or FIRST_RETRY, LAST_RETRY)
        self._retry_at = time.monotonic() + self._retry_wait if can_retry else inf
        self._lost |= not self._backlog.live
        piece.broken = self._is_down = True
        if is_news:
            cause = str(error)
            if not isinstance(error, StreamerError):
                cause = f"cannot write {self._destination.label}: {describe(error)}"
            self._notify(f"{cause}; will keep trying for {piece.name!r}" if can_retry else cause)
        if not can_retry:
            self._on_death()

    def _die(self, error: BaseException) -> None:
        self._lost, self._retry_at = True, inf
        self._notify(f"{self._destination.label} has stopped: {describe(error)}")
        self._on_death()
