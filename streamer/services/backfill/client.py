"""The receiver's end of backfill: it asks one camera for gaps and closer looks, one at a time.

It decides on the link's thread. Each piece of disk work is a job for its store, on a worker.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from itertools import count
from math import inf
from typing import Any, NamedTuple

from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from streamer.errors import StreamerError
from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import (
    BackfillDone,
    Catalogue,
    FetchEnd,
    FetchRequest,
    KeptFrame,
    LaneRecord,
)
from streamer.runtime.backoff import Backoff
from streamer.runtime.spans import Span, intersect
from streamer.runtime.threads import describe
from streamer.services.backfill.download import SILENCE_DEADLINE, Download
from streamer.services.backfill.planner import Fetch, Offer
from streamer.services.backfill.store import CameraStore, Plan

BATCH_FRAMES = 32  # That one job stores, before other cameras get a turn.
FINAL_TRIES = 4  # Failures in a row, after which a sender that waits to exit is let go.
# All in seconds.
REVIEW, PROMPT_REVIEW = 2.0, 0.3  # The least between two searches for gaps.
# Each answer costs a base, so gaps that total under 2 s wait up to 20 s to be fetched together.
SMALL_GAPS, GATHERING = 2.0, 20.0
LIVE_WAIT = 12.0  # For a frame to come live and be recorded: longer than any latency budget.
FIRST_RETRY, LAST_RETRY = 2.0, 600.0
LAST_LOOK_RETRY = 60.0  # For a closer look at a time that is still to come.
JOB_DEADLINE = 120.0


class _Job(NamedTuple):
    outcome: Future[Any]
    on_result: Callable[[Any, float], None]
    deadline: float


class _Look(NamedTuple):
    dates: Span
    done: Future[None]


class BackfillClient(Service):
    """Any thread may call `look`. `review_interval` gives the wait after a search of some cost."""

    offers = frozenset({Capability.FILLS, Capability.CARDS})

    def __init__(
        self,
        name: str,
        store: CameraStore,
        worker: Executor,
        review_interval: Callable[[float], float],
        wake: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        self.peer: Peer | None = None  # Of the last session.
        self.is_connected = False
        self.coming: list[Span] = []
        """The dates that are yet to be asked for, or on their way."""
        self._name, self._store, self._worker = name, store, worker
        self._review_interval, self._wake, self._notify = review_interval, wake, notify
        self._new_looks: deque[_Look] = deque()
        self._looks: list[_Look] = []
        self._unplanned: list[Span] = []  # The dates of looks that the store has yet to take.
        self._offer: Offer | None = None
        self._download: Download | None = None
        self._job: _Job | None = None
        self._outbox: list[LaneRecord] = []
        self._numbers = count(0, 2)  # Each request leaves the next number for its cancel.
        self._plan_at, self._offered_at, self._asked_at = inf, -inf, -inf
        self._backoff, self._trouble = Backoff(FIRST_RETRY, LAST_RETRY), ""
        self._look_backoff = Backoff(FIRST_RETRY, LAST_LOOK_RETRY)

    @property
    def looks(self) -> int:
        return len(self._new_looks) + len(self._looks)

    @property
    def is_at_rest(self) -> bool:
        return not (self.is_connected or self.looks or self._job or self._download)

    @property
    def hindrance(self) -> str | None:
        """Why nothing can be fetched in this session, if that is so."""
        if (offer := self._offer) is None:
            return "the camera has not said what it has kept"
        return (self._trouble or None) if offer.is_readable else "its card cannot be read"

    def look(self, dates: Span) -> Future[None]:
        done = Future[None]()
        done.set_running_or_notify_cancel()
        self._new_looks.append(_Look(dates, done))
        self._wake()
        return done

    def start_session(self, peer: Peer, now: float) -> None:
        self.peer, self.is_connected = peer, True

    def end_session(self, now: float) -> None:
        if self._offer:
            self._plan_at = now  # Once more, to write down what was recorded.
        self.is_connected, self._offer, self._outbox = False, None, []
        if self._download:
            self._download.is_over = True
        self._wake()

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, Catalogue) and record.reels and self.peer:
            last = self._offer
            if not self._download and (last is None or last.catalogue.card != record.card):
                self._backoff.reset()
            self._offer = Offer(record, self.peer.can(Capability.CARDS))
            self._offered_at = self._plan_at = now
        elif isinstance(record, KeptFrame | FetchEnd) and self._download:
            self._download.handle(record)
        else:
            return
        self._wake()

    def note_bulk(self, now: float) -> None:
        if self._download:
            self._download.note_progress(now)

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        records, self._outbox = self._outbox, []
        return records

    def advance(self, now: float) -> float:
        """With or without a session. Returns when to be called again, unless the link is woken."""
        if self._job and self._job.outcome.done():
            job, self._job = self._job, None
            if error := job.outcome.exception():
                self._fail(describe(error), now)
            else:
                job.on_result(job.outcome.result(), now)
        if self._job is None:
            due = self._continue(self._download, now) if self._download else self._plan(now)
            if self._job is None:
                return due
        if now >= self._job.deadline:  # A thread cannot be stopped, so the job is waited for.
            self._job = self._job._replace(deadline=inf)
            self._fail("the disk does not answer", now)
        return self._job.deadline

    def close(self, now: float) -> None:
        """After the link's thread has ended. Looks that wait stay in the journal."""
        if download := self._download:
            frames = download.take_frames(BATCH_FRAMES)
            self._worker.submit(self._store.store, download.request, download.fetch.clock, frames)
        self._worker.submit(self._store.close, [look.dates for look in self._new_looks], now)
        for look in (*self._new_looks, *self._looks):
            cause = "the receiver was closed before the closer look came"
            look.done.set_exception(StreamerError(cause))

    def _submit(
        self, job: Callable[[], Any], on_result: Callable[[Any, float], None], now: float
    ) -> None:
        self._job = _Job(self._worker.submit(job), on_result, now + JOB_DEADLINE)
        self._job.outcome.add_done_callback(lambda _: self._wake())

    def _send(self, record: LaneRecord) -> None:
        if self.is_connected:
            self._outbox.append(record)
            self._wake()

    def _fail(self, cause: str, now: float) -> None:
        self._backoff.fail(now)
        self._plan_at = min(self._plan_at, self._backoff.retry_at)
        if self._download:
            self._cancel(self._download)
        if cause != self._trouble:
            self._trouble = cause
            self._notify(f"cannot fill the gaps of {self._name!r}: {cause}; will try again")
        if self._backoff.failures >= FINAL_TRIES:
            self._let_go(has_gaps=True)

    def _let_go(self, *, has_gaps: bool) -> None:
        """If the sender waits to exit."""
        if self._offer and self._offer.catalogue.is_final:
            self._offer = None
            self._send(BackfillDone(has_gaps))

    def _plan(self, now: float) -> float:
        is_new = bool(self._new_looks)
        if now < self._plan_at and not is_new:
            return self._plan_at
        while self._new_looks:
            self._looks.append(self._new_looks[0])
            self._new_looks.popleft()  # Only now, so that `looks` never misses one.
            self._unplanned.append(self._looks[-1].dates)
            self._look_backoff.reset()
        offer = self._offer
        late = offer and offer._replace(is_live_late=now >= self._offered_at + LIVE_WAIT)
        job = partial(self._store.plan, late, list(self._unplanned), now)
        self._plan_at = inf
        self._submit(job, partial(self._follow, offer, late), now)
        return inf

    def _follow(
        self, offer: Offer | None, seen: Offer | None, plan: Plan | None, now: float
    ) -> None:
        self._unplanned.clear()
        if plan is None or offer is not self._offer:  # It is unfinished, or out of date.
            self._plan_at = now + PROMPT_REVIEW / 2 if plan is None else now
            return
        self.coming = plan.coming
        self._end_looks(plan)
        if plan.trouble and now >= self._backoff.retry_at:
            self._fail(plan.trouble, now)
        if seen is None:
            return
        is_waiting = not (plan.is_caught_up or seen.is_live_late)
        is_prompt = is_waiting and (seen.catalogue.is_final or now < self._offered_at + REVIEW)
        interval = PROMPT_REVIEW if is_prompt else max(REVIEW, self._review_interval(plan.cost))
        self._plan_at = min(self._plan_at, now + interval)
        if is_waiting:
            self._plan_at = min(self._plan_at, self._offered_at + LIVE_WAIT)
        if not seen.is_readable or not (plan.look or plan.gap):
            if not is_waiting:
                self._let_go(has_gaps=plan.gap is not None or plan.is_unavailable)
        elif not plan.trouble:
            self._choose(plan, seen, now)

    def _choose(self, plan: Plan, offer: Offer, now: float) -> None:
        is_urgent = offer.catalogue.is_final or plan.gap_seconds >= SMALL_GAPS
        turns = (
            (plan.look, -inf if offer.catalogue.is_final else self._look_backoff.retry_at),
            (plan.gap, -inf if is_urgent else self._asked_at + GATHERING),
        )
        for fetch, due in turns:
            if fetch and now >= (due := max(due, self._backoff.retry_at)):
                self._request(fetch, offer, now)
                return
            if fetch:
                self._plan_at = min(self._plan_at, due)

    def _request(self, fetch: Fetch, offer: Offer, now: float) -> None:
        quality = LOSSLESS_QUALITY if fetch.is_closer else None
        request = FetchRequest(next(self._numbers), fetch.reel, fetch.spans, quality)
        self._download, self._asked_at = Download(fetch, request, offer.knows_cards, now), now
        self._send(request)

    def _end_looks(self, plan: Plan) -> None:
        for look in [
            each for each in self._looks if not intersect([each.dates], plan.waiting_looks)
        ]:
            self._looks.remove(look)
            if intersect([look.dates], plan.closer):
                look.done.set_result(None)
            else:
                cause = f"{self._name!r} has kept nothing of that time"
                look.done.set_exception(StreamerError(cause))

    def _cancel(self, download: Download) -> None:
        if not download.is_cancelled:
            download.is_cancelled = True
            self._send(FetchRequest(download.request.number + 1, download.fetch.reel, []))

    def _continue(self, download: Download, now: float) -> float:
        if not download.is_over and now >= download.deadline:
            self._cancel(download)
            download.fail(f"it has not answered for {SILENCE_DEADLINE:g} s")
        if self._new_looks and not (download.fetch.is_closer or download.is_over):
            self._cancel(download)  # Somebody is waiting.
        if download.has_frames:
            if not download.is_written and now < self._backoff.retry_at:
                return self._backoff.retry_at
            frames = download.take_frames(BATCH_FRAMES)
            job = partial(self._store.store, download.request, download.fetch.clock, frames)
            self._submit(job, partial(self._stored, download), now)
        elif download.is_over:
            self._download, self._plan_at = None, now
            finish = partial(self._store.finish, download.fetch, download.end, download.knows_cards)
            self._submit(finish, partial(self._finished, download), now)
        return download.deadline

    def _stored(self, download: Download, fault: str, now: float) -> None:
        download.is_written = True
        if fault:
            self._cancel(download)
            download.fail(fault)

    def _finished(self, download: Download, result: None, now: float) -> None:
        end, spans = download.end, download.fetch.spans
        if end is None:
            return
        if end.error:
            self._fail(end.error, now)
        elif download.fetch.is_closer and end.until < spans[-1][1]:
            self._look_backoff.fail(now)  # The rest has yet to be recorded.
        elif end.until <= spans[0][0] and download.is_empty:
            self._fail("its answer was empty", now)
        else:
            self._backoff.reset()
            self._trouble = ""
