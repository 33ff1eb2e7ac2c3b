"""`send --keep`: codes each frame a second time, for the card. It gives way to live video."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from math import inf
from pathlib import Path
from typing import NamedTuple

from codec import Encoder
from streamer.link.wire.records import Reel
from streamer.link.wire.side_data import SideData, SidedFrame, with_side
from streamer.media.fsv.layout import Label
from streamer.media.fsv.recorder import Recorder
from streamer.recording.expiry import Expiry
from streamer.runtime.backoff import Backoff
from streamer.runtime.threads import MakeWorker, describe, shut_down
from streamer.services.backfill.card import (
    FIRST_RETRY,
    LAST_RETRY,
    SEGMENT_SECONDS,
    Card,
    CardSegment,
)

SEGMENTS = 8  # At least so many fit the size, so that removing one takes little.
MAX_WAITING_BYTES = 96 << 20  # Of frames for the encoder, and again of records for the card.
# All in seconds.
MAX_CODING_LAG, MAX_WRITING_LAG = 1.0, 20.0
LEAN_SPACING = 0.19  # Between the frames that are kept while live video is short of time.
WRITE_INTERVAL = 1.0  # Few and large writes spare a card.
FLUSH_TIMEOUT = 5.0
TROUBLE_MEMORY = 30.0  # For which a card that has lost frames counts as faulty.
SHORT_MEMORY = 2.0  # Likewise, for which the processor counts as short of time.


class _Waiting(NamedTuple):
    job: Future[None]
    since: float
    size: int


class _Queue:
    """The jobs that one thread has given a worker, to tell when that has fallen behind."""

    def __init__(self, longest: float) -> None:
        self._longest, self._bytes = longest, 0
        self._jobs: deque[_Waiting] = deque()

    def add(self, job: Future[None], now: float, size: int) -> None:
        self._jobs.append(_Waiting(job, now, size))
        self._bytes += size

    def is_full(self, now: float) -> bool:
        while self._jobs and self._jobs[0].job.done():
            self._bytes -= self._jobs.popleft().size
        is_late = len(self._jobs) > 1 and now > self._jobs[1].since + self._longest
        return is_late or self._bytes > MAX_WAITING_BYTES


class CardRecorder:
    """One worker codes and another writes, so that a slow card is not taken for a slow processor.

    `live_is_short` says whether live video is dropping frames for want of processor time.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        size: int,
        make_encoder: Callable[[], Encoder],
        notify: Callable[[str], None],
        live_is_short: Callable[[], bool],
        make_worker: MakeWorker,
        max_age: float | None = None,
    ) -> None:
        self._expiry = None if max_age is None else Expiry(max_age, SEGMENT_SECONDS)
        self._segment_seconds = self._expiry.segment if self._expiry else SEGMENT_SECONDS
        self._expiring: tuple[Future[None], float] | None = None  # With when it was begun.
        self._trouble, self._short_at = ("", -inf), -inf
        self.card = Card(folder, name, size, notify, self._expiry)
        self.reel: Reel | None = None
        """The live one, so far."""
        self._name, self._size, self._notify = name, size, notify
        self._make_encoder, self._live_is_short = make_encoder, live_is_short
        self._coder, self._writer = make_worker("card encoder"), make_worker("card")
        self._said: set[str] = set()
        # Of the caller's thread.
        self._frames = _Queue(MAX_CODING_LAG)
        self._dropped: SideData | None = None
        self._kept_at = -inf
        # Of the coder's.
        self._writes, self._backoff = _Queue(MAX_WRITING_LAG), Backoff(FIRST_RETRY, LAST_RETRY)
        self._segment: CardSegment | None = None
        self._coded: Reel | None = None  # Up to the newest frame in the segment.
        self._records: list[bytes] = []  # That have yet to go to the writer.
        self._bytes, self._written_at = 0, -inf

    def put(self, frame: SidedFrame, now: float) -> None:
        """Never waits. The frame must have a date."""
        side, time, last = frame.side, frame.timestamp, self.reel
        is_new = last is None or last.name != side.reel.hex()
        first = time if last is None or is_new else last.first
        reel = Reel(side.reel.hex(), first, time, frame.format.start_time or 0)
        if self._dropped and not is_new:
            side = side.after(self._dropped, on_purpose=True)
        is_lean = 0 < time - self._kept_at < LEAN_SPACING and self._live_is_short()
        if self._frames.is_full(now) or is_lean:
            self._dropped, self._short_at = side, now
            self._say_once(
                "the processor cannot both send and keep every frame: live video comes first, so "
                "fewer are kept. Lower --keep-quality, --size or --fps, or use --preset fast"
            )
        else:
            self._dropped, self._kept_at = None, time
            job = self._coder.submit(self._keep, with_side(frame, side), reel, now)
            self._frames.add(job, now, frame.y.size * 3 // 2)
        self.reel = reel

    def tick(self, now: float) -> None:
        """Call it now and then, from any thread. It writes what a stalled source has left, and
        removes what is too old."""
        if self._records:
            self._coder.submit(self._write_if_due, now)
        last = self._expiring
        if self._expiry and (
            not last or (last[0].done() and now >= last[1] + self._expiry.interval)
        ):
            self._expiring = self._writer.submit(self.card.expire), now

    def trouble(self, now: float) -> str:
        """Why video does not reach the card, if it does not."""
        cause, noted_at = self._trouble
        return self.card.trouble or (cause if now < noted_at + TROUBLE_MEMORY else "")

    def is_short(self, now: float) -> bool:
        """Whether frames are being left out for want of processor time."""
        return now < self._short_at + SHORT_MEMORY

    def flush(self, now: float) -> None:
        """Wait until all so far is in its file. Raises TimeoutError if the card is too slow."""
        self._coder.submit(self._write, now).result(MAX_CODING_LAG + FLUSH_TIMEOUT)
        self._writer.submit(lambda: None).result(FLUSH_TIMEOUT)

    def close(self, now: float) -> None:
        self._coder.submit(self._write, now)
        self._coder.shutdown()
        self._writer.submit(self.card.close, now)
        if not shut_down(self._writer, MAX_WRITING_LAG):
            self._notify(f"{self.card.folder} is stuck, and is left as it is")

    def _keep(self, frame: SidedFrame, reel: Reel, now: float) -> None:
        try:
            if self._writes.is_full(now):
                self._trouble = f"{self.card.folder} is too slow: it loses frames", now
                self._say_once(f"{self._trouble[0]} of {self._name!r}")
                self._end_segment(now)
            elif now >= max(self.card.backoff.retry_at, self._backoff.retry_at):
                self._code(frame, reel, now)
                self._backoff.reset()
        except Exception as error:  # Whatever it is, live video is to go on.
            self._trouble = f"cannot code video for the card: {describe(error)}", now
            self._say_once(f"{self._trouble[0]}; will keep trying")
            self._backoff.fail(now)
            self._end_segment(now)

    def _code(self, frame: SidedFrame, reel: Reel, now: float) -> None:
        if self._is_over(frame):
            self._end_segment(now)
        if self._segment is None:
            self._encoder, self._recorder = self._make_encoder(), Recorder(Label(self._name))
            self._segment, self._bytes = CardSegment(frame.timestamp), 0
        self._records.append(self._recorder.pack(frame, self._encoder.encode(frame), None))
        self._bytes, self._coded = self._bytes + len(self._records[-1]), reel
        self._write_if_due(now)

    def _write_if_due(self, now: float) -> None:
        if now >= self._written_at + WRITE_INTERVAL:
            self._write(now)

    def _is_over(self, frame: SidedFrame) -> bool:
        if self._segment is None or self._coded is None:
            return False
        is_full = self._bytes > self._size / SEGMENTS
        is_long = frame.timestamp >= self._segment.start + self._segment_seconds
        is_new_reel = frame.side.reel.hex() != self._coded.name
        return self._segment.is_broken or is_full or is_long or is_new_reel

    def _end_segment(self, now: float) -> None:
        self._write(now)
        self._segment = None

    def _write(self, now: float) -> None:
        if self._records and self._segment and self._coded:
            records, self._records, self._written_at = b"".join(self._records), [], now
            job = self._writer.submit(self.card.append, self._segment, records, self._coded, now)
            self._writes.add(job, now, len(records))

    def _say_once(self, line: str) -> None:
        if line not in self._said and len(self._said) < 100:
            self._said.add(line)
            self._notify(line)
