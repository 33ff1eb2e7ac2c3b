"""The camera's end of backfill: it tells what the card holds, and answers requests from there."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from math import inf
from typing import NamedTuple, TypeAlias

from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import (
    BackfillDone,
    Catalogue,
    FetchEnd,
    FetchRequest,
    KeptFrame,
    LaneRecord,
    Reel,
)
from streamer.runtime.backoff import Backoff
from streamer.runtime.spans import union
from streamer.runtime.threads import describe, shut_down
from streamer.services.backfill.card_reader import TURN, CardReader
from streamer.services.backfill.recorder import CardRecorder

_Steps: TypeAlias = Iterator[Catalogue | KeptFrame | FetchEnd | None]

BATCH_BYTES, BATCH_RECORDS = 32 << 10, 128  # Coded ahead of the link.
REST, LONG_REST = 0.7, 5  # Times as long as it worked: usually, and while live video is short.
# All in seconds.
JOB_DEADLINE = 90.0  # A slow board may need most of this to seek within a segment.
FIRST_RETRY, LAST_RETRY = 1.0, 30.0  # For the catalogue.
CLOSE_TIMEOUT = 5.0
FINISH_DEADLINE = 45.0  # Without a frame to send, once the source has ended.


class _Job(NamedTuple):
    steps: _Steps
    batch: Future[list[LaneRecord]]
    started_at: float


class _Told(NamedTuple):
    """When any of this changes, the receiver is sent a new catalogue."""

    live_reel: str
    card: str
    is_final: bool


class BackfillServer(Service):
    """`worker` reads the card, one batch at a time. Any thread may call `finish`."""

    offers = frozenset({Capability.KEEPS, Capability.CARDS})

    def __init__(
        self,
        recorder: CardRecorder,
        reader: CardReader,
        worker: Executor,
        live_is_short: Callable[[], bool],
        wake: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        self._recorder, self._reader, self._worker = recorder, reader, worker
        self._live_is_short, self._wake, self._notify = live_is_short, wake, notify
        self._peer = Peer()
        self._finished, self._is_final = Future[bool](), False
        self._job: _Job | None = None
        self._rest_until, self._useful_at = -inf, inf
        self._backoff, self._said = Backoff(FIRST_RETRY, LAST_RETRY), ""
        self._forget_session()

    def _forget_session(self) -> None:
        self.trouble = ""
        """Why the last job could not read the card, if it could not."""
        self._told: _Told | None = None
        self._listing: _Steps | None = None
        self._catalogue: Catalogue | None = None  # That has yet to be sent.
        self._request: FetchRequest | None = None
        self._answer: _Steps | None = None
        self._ready: list[LaneRecord] = []
        self._relist_at, self._useful_at = inf, inf
        self._backoff.reset()

    def finish(self) -> Future[bool]:
        """The source has ended. Resolves to whether the receiver has all that it can be given."""
        self._is_final = True
        self._wake()
        if not self._peer.can(Capability.FILLS) or self._recorder.reel is None:
            (nothing_to_do := Future[bool]()).set_result(True)
            return nothing_to_do
        return self._finished

    def close(self) -> None:
        """A job that is stuck on the card is left behind."""
        shut_down(self._worker, CLOSE_TIMEOUT)

    def start_session(self, peer: Peer, now: float) -> None:
        self._peer = peer
        self._forget_session()
        if self._is_final and not peer.can(Capability.FILLS):
            self._end(is_whole=True)

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, FetchRequest):
            self._request, self._ready = record, []
            self._answer = self._reader.answer(record, now) if record.spans else None
            if not record.spans:
                self._ready = [FetchEnd(record.number, 0)]
        elif isinstance(record, BackfillDone) and self._is_final:
            self._end(is_whole=not record.has_gaps)

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        if not self._peer.can(Capability.FILLS) or (live := self._recorder.reel) is None:
            return []
        self._collect(live, now)
        self._start(live, now)
        records: list[LaneRecord] = [self._catalogue] if self._catalogue else []
        self._catalogue = None
        if has_room:
            records, self._ready = [*records, *self._ready], []
        is_sending = not has_room or any(isinstance(each, KeptFrame) for each in records)
        if is_sending or not is_heard or not self._is_final or self._useful_at == inf:
            self._useful_at = now
        elif now > self._useful_at + FINISH_DEADLINE and not self._job:
            self._end(is_whole=False)
        return records

    def wake_at(self) -> float:
        if self._job:  # Its deadline is long, so the link's heartbeat is soon enough for that.
            return inf
        has_work = self._listing or (self._answer and not self._ready)
        return self._rest_until if has_work else inf

    def _end(self, *, is_whole: bool) -> None:
        if not self._finished.done():
            self._finished.set_result(is_whole)

    def _start(self, live: Reel, now: float) -> None:
        card = self._recorder.card.identity or (self._told.card if self._told else "")
        news = _Told(live.name, card, self._is_final)
        if news != self._told or now >= self._relist_at:
            self._told, self._relist_at = news, inf
            self._listing = self._reader.catalogue(live, now)
        steps = self._listing or (None if self._ready else self._answer)
        if steps and not self._job and now >= self._rest_until:
            self._job = _Job(steps, self._worker.submit(_next_batch, steps), now)
            self._job.batch.add_done_callback(lambda _: self._wake())

    def _collect(self, live: Reel, now: float) -> None:
        if (job := self._job) is None:
            return
        if not job.batch.done():
            if now > job.started_at + JOB_DEADLINE:  # All that waits for the worker fails too.
                for steps in filter(None, [self._listing, self._answer]):
                    self._fail(steps, f"{self._recorder.card.folder} does not answer", live, now)
                if self._is_final:
                    self._end(is_whole=False)
            return
        rest = LONG_REST if self._live_is_short() else REST
        self._job, self._rest_until = None, now + rest * min(now - job.started_at, TURN)
        if error := job.batch.exception():
            self._fail(job.steps, describe(error), live, now)
        elif job.steps in (self._listing, self._answer):  # Otherwise it has been replaced.
            for record in job.batch.result():
                self._take(record)

    def _take(self, record: LaneRecord) -> None:
        if not isinstance(record, KeptFrame):
            self.trouble = ""
        if isinstance(record, Catalogue):
            assert self._told is not None
            self._told, self._listing = self._told._replace(card=record.card), None
            self._catalogue = self._for_peer(record._replace(is_final=self._told.is_final))
            self._backoff.reset()
            return
        if isinstance(record, FetchEnd):
            self._answer, self._said = None, ""
            if not self._peer.can(Capability.CARDS):  # It would take them for no gap at all.
                record = FetchEnd(*record[:2], union([*record.lost, *record.elsewhere]))
        self._ready.append(record)

    def _for_peer(self, catalogue: Catalogue) -> Catalogue:
        """A receiver that is not told what was removed is offered only what is left."""
        if self._peer.can(Capability.CARDS):
            return catalogue
        starts = {reel.name: reel.last for reel in catalogue.removed}
        *older, live = (r._replace(first=starts.get(r.name, r.first)) for r in catalogue.reels)
        return Catalogue((*(r for r in older if r.first <= r.last), live), catalogue.is_final)

    def _fail(self, steps: _Steps, cause: str, live: Reel, now: float) -> None:
        if steps is self._listing:
            if not self._backoff.failures or self._is_final:
                self._catalogue = Catalogue((live,), self._is_final)
            self._backoff.fail(now)
            self._listing, self._relist_at = None, self._backoff.retry_at
        elif steps is self._answer and self._request:
            nothing = self._request.spans[0][0]
            self._answer = None
            self._ready.append(FetchEnd(self._request.number, nothing, error=cause))
        else:
            return
        self.trouble = f"cannot send kept video: {cause}"
        if cause != self._said:
            self._said = cause
            self._notify(f"{self.trouble}; will try again")


def _next_batch(steps: _Steps) -> list[LaneRecord]:
    records: list[LaneRecord] = []
    size, deadline = 0, time.perf_counter() + TURN
    for record in steps:
        if record is None:
            break
        records.append(record)
        size += len(record.data) if isinstance(record, KeptFrame) else 0
        if size >= BATCH_BYTES or len(records) >= BATCH_RECORDS or time.perf_counter() > deadline:
            break
    return records
