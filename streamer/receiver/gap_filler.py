"""Asks one camera for what its recordings lack, and for closer looks, one answer at a time."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from copy import deepcopy
from itertools import count
from math import inf
from typing import TypeAlias

from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from streamer.archive.history import History
from streamer.archive.journal import Account, Journal, path_of, read_journal
from streamer.archive.library import Library
from streamer.errors import StreamerError
from streamer.link.protocol import talk
from streamer.link.protocol.talk import Answered, Ask, Done, Holdings, Kept, Party, Peer, Talk
from streamer.receiver.transfer import Transfer
from streamer.recording.files import Files
from streamer.spans import GAP, INSTANT, Span, gaps_among, intersect, subtract, union

Wanted: TypeAlias = dict[str, list[Span]]  # Timestamps, by reel.

KEPT_COST = 256  # Bytes that holding a frame takes beside its data.
MAX_WAITING_BYTES = 16 * talk.MAX_ANSWER_BYTES
# All in seconds.
REVIEW, PROMPT_REVIEW = 2.0, 0.3  # Between two looks for gaps,
REVIEW_SHARE = 0.005  # which take no more of the time than this.
LONGEST_ASK, SHORTEST_ASK = 600.0, 10.0  # Within these, an answer is as long as a segment.
# Each answer begins with a base. So gaps of less than the first wait so long for company.
SMALL, GATHERING = 2.0, 20.0
UNSYNCED = 10.0  # The newest frames may not be on the disk yet.
LAST_FRAME_WAIT = 12.0  # For a stream's last frame to be recorded: longer than any latency budget.
SAVE_INTERVAL, RETRY = 60.0, 15.0


class GapFiller(Party):
    """The link's thread calls a party's methods. One other thread calls `work` and `close`."""

    offers = frozenset({talk.FILLS})

    def __init__(
        self,
        name: str,
        files: Files,
        library: Library,
        notify: Callable[[str], None],
        wake: Callable[[], None] = lambda: None,
        on_news: Callable[[], None] = lambda: None,
    ) -> None:
        self.peer: Peer | None = None  # Of the last session.
        self.is_connected = False
        self.coming: list[Span] = []
        """The dates that are yet to be asked for, or on their way."""
        self._name, self._files, self._library = name, files, library
        self._notify, self._wake, self._on_news = notify, wake, on_news
        # Between the two threads.
        self._heard: deque[Holdings | Kept | Answered | None] = deque()  # None ends a session.
        self._said: deque[Ask | Done] = deque()
        self._wishes: deque[tuple[Span, Future[None]]] = deque()
        self._awaited, self._awaited_bytes = -1, 0
        # Of the working thread.
        self._journal: Journal | None = None
        self._saved: Journal | None = None
        self._holdings: Holdings | None = None
        self._transfer: Transfer | None = None
        self._looks: list[tuple[Span, Future[None]]] = []
        self._numbers = count()
        self._review_at = self._retry_at = self._asked_at = self._saved_at = -inf
        self._final_at, self._trouble = inf, ""

    @property
    def looks(self) -> int:
        return len(self._wishes) + len(self._looks)

    def look(self, dates: Span) -> Future[None]:
        self._wishes.append((dates, done := Future[None]()))
        done.set_running_or_notify_cancel()
        self._wake()
        return done

    def begin(self, peer: Peer) -> None:
        self.peer, self.is_connected = peer, True

    def end(self) -> None:
        self.is_connected, self._awaited = False, -1
        self._heard.append(None)
        self._wake()

    def hear(self, talk: Talk) -> None:
        if isinstance(talk, Kept | Answered) and talk.number == self._awaited:
            self._awaited_bytes += KEPT_COST + (len(talk.data) if isinstance(talk, Kept) else 0)
            if self._awaited_bytes > MAX_WAITING_BYTES:
                talk = Answered(talk.number, -inf, [])
            self._awaited = -1 if isinstance(talk, Answered) else self._awaited
        elif not isinstance(talk, Holdings) or len(self._heard) > MAX_WAITING_BYTES // KEPT_COST:
            return
        elif self._heard and isinstance(self._heard[-1], Holdings):
            with suppress(IndexError):
                self._heard.pop()
        self._heard.append(talk)
        self._wake()

    def speak(self, *, is_heard: bool, has_room: bool) -> list[Talk]:
        said: list[Talk] = []
        while self._said:
            said.append(each := self._said.popleft())
            if isinstance(each, Ask):
                self._awaited, self._awaited_bytes = each.number, 0
        return said

    def work(self, now: float) -> float:
        """One step. Returns the seconds until the next."""
        try:
            if self._heard:
                self._take(self._heard.popleft(), now)
                return 0
            is_idle = self._holdings is not None and self._transfer is None
            if self._wishes or (is_idle and now >= self._review_at):
                self._review(now)
        except (StreamerError, OSError) as error:
            self._give_up(error, now)
        return max(0, self._review_at - now) if self._holdings and not self._transfer else inf

    def close(self) -> None:
        with suppress(StreamerError, OSError):
            self._stop()
            self._save()
        for _, done in (*self._wishes, *self._looks):
            done.set_exception(StreamerError("the receiver was closed before the closer look came"))

    def _take(self, heard: Holdings | Kept | Answered | None, now: float) -> None:
        transfer = self._transfer
        if heard is None:
            self._holdings, self.coming = None, []
            self._said.clear()
            self._stop()
        elif isinstance(heard, Holdings):
            self._holdings, self._review_at = heard if heard.reels else None, now
            self._final_at = now if heard.is_final else inf
        elif transfer and heard.number == transfer.ask.number:
            if isinstance(heard, Kept):
                transfer.add(heard)
            else:
                self._stop()
                self._note_answer(transfer, heard)
                self._review_at, self._trouble = now + PROMPT_REVIEW / 3, ""

    def _stop(self) -> None:
        transfer, self._transfer = self._transfer, None
        if transfer:
            transfer.close()

    def _give_up(self, error: Exception, now: float) -> None:
        with suppress(StreamerError, OSError):
            self._stop()
        self._retry_at, self._review_at = now + RETRY, now + PROMPT_REVIEW
        cause = getattr(error, "strerror", None) or str(error)
        if not self._trouble:
            self._notify(f"cannot fill the gaps of {self._name!r}: {cause}; will try again")
        self._trouble = cause

    def _accounts(self) -> dict[str, Account]:
        if self._journal is None:
            stored = read_journal(path_of(self._library.folder, self._name))
            self._journal = Journal(self._name, stored.reels if stored else {})
            self._saved = deepcopy(self._journal)
        return self._journal.reels

    def _save(self) -> None:
        if self._journal is not None and self._journal != self._saved:
            self._journal.save(self._library.folder)
            self._saved = deepcopy(self._journal)
            self._library.note_journal(self._name)

    def _note_answer(self, transfer: Transfer, answered: Answered) -> None:
        asked = intersect(transfer.ask.spans, [(-inf, answered.until)])
        if not asked and not transfer.received:
            raise StreamerError("its answer was empty")
        account = self._accounts().setdefault(transfer.ask.reel, Account(0))
        if transfer.ask.quality is None:
            empty = subtract(asked, union(transfer.received))
            account.settled = union([*account.settled, *asked], GAP)
            account.lost = union([*account.lost, *gaps_among(intersect(empty, answered.lost))])
            account.spared = union([*account.spared, *gaps_among(subtract(empty, answered.lost))])
        else:
            account.looks = subtract(account.looks, asked)
        self._save()

    def _review(self, now: float) -> None:
        if not self._library.refresh(PROMPT_REVIEW / 2):  # What is unread would seem to be lacking.
            self._review_at = now + PROMPT_REVIEW / 2
            return
        began, history = time.thread_time(), self._library.history(self._name)
        extents = self._extents(history)
        self._take_wishes(history, extents)
        lacks = self._lacks(history, extents)
        looks = {reel: account.looks for reel, account in self._accounts().items() if account.looks}
        self._end_looks(history, looks)
        self.coming = union([*self._dates(history, lacks), *self._dates(history, looks)])
        self._review_at = now + max(REVIEW, (time.thread_time() - began) / REVIEW_SHARE)
        if self._holdings:
            self._choose(history, self._holdings, lacks, looks, now)
        if now > self._saved_at + SAVE_INTERVAL and history.parts:
            self._saved_at = now
            self._save()

    def _extents(self, history: History) -> dict[str, Span]:
        """By reel, oldest first. The live one ends with what is recorded of it: the rest may be
        on its way as live video."""
        accounts, extents = self._accounts(), {}
        for reel, parts in history.reels.items():
            if parts[0].take.run.reel and reel in accounts:
                extents[reel] = parts[0].start, parts[-1].end
        reels = self._holdings.reels if self._holdings else ()
        for listed in reels:
            accounts.setdefault(listed.name, Account(listed.clock))
            parts = history.reels.get(listed.name, [])
            first, end = (parts[0].start, parts[-1].end) if parts else (inf, -inf)
            end = end if listed is reels[-1] else max(end, listed.last + INSTANT)
            extents.pop(listed.name, None)
            extents[listed.name] = min(first, listed.first - INSTANT), end
        return extents

    def _clock(self, history: History, reel: str, timestamp: float) -> float:
        is_recorded = reel in history.reels
        return history.clock_at(reel, timestamp) if is_recorded else self._accounts()[reel].clock

    def _dates(self, history: History, wanted: Wanted) -> Iterator[Span]:
        for reel, spans in wanted.items():
            for start, end in spans:
                yield start + (clock := self._clock(history, reel, start)), end + clock

    def _lacks(self, history: History, extents: dict[str, Span]) -> Wanted:
        lacks = {}
        for reel, extent in extents.items():
            account = self._accounts()[reel]
            covered = union([*history.covered(reel), *history.idle_in(reel)])
            safe = intersect(covered, [(-inf, extent[1] - UNSYNCED)])
            account.settled = union([*account.settled, *safe], GAP)
            if spans := gaps_among(subtract(subtract([extent], covered), account.settled)):
                lacks[reel] = spans
        return lacks

    def _take_wishes(self, history: History, extents: dict[str, Span]) -> None:
        while self._wishes:
            self._looks.append(wish := self._wishes.popleft())
            for reel, extent in extents.items():
                account = self._accounts()[reel]
                span = wish[0][0] - account.clock, wish[0][1] - account.clock
                span = history.undated(reel, wish[0]) if reel in history.reels else span
                wanted = subtract(intersect([span], [extent]), history.covered(reel, closely=True))
                account.looks = union([*account.looks, *wanted])
            if self._transfer and self._transfer.ask.quality is None:  # The user is waiting.
                self._stop()
                self._library.refresh()
            self._saved_at = -inf

    def _end_looks(self, history: History, looks: Wanted) -> None:
        waiting = union(self._dates(history, looks))
        for look in [each for each in self._looks if not intersect([each[0]], waiting)]:
            self._looks.remove(look)
            if intersect([look[0]], history.closer):
                look[1].set_result(None)
            else:
                look[1].set_exception(
                    StreamerError(f"{self._name!r} has kept nothing of that time")
                )

    def _choose(
        self,
        history: History,
        holdings: Holdings,
        lacks: Wanted,
        looks: Wanted,
        now: float,
    ) -> None:
        live = holdings.reels[-1]
        recorded = history.reels[live.name][-1].end if live.name in history.reels else -inf
        is_caught_up = recorded > (live.last if holdings.is_final else -inf)
        is_small = sum(b - a for spans in lacks.values() for a, b in spans) < SMALL
        may_fill = holdings.is_final or not is_small or now >= self._asked_at + GATHERING
        if self._transfer:
            return
        if looks and now >= self._retry_at:
            reel, spans = next(iter(looks.items()))
            spans = subtract(spans, history.covered(reel, closely=True)) or spans
            self._ask(history, reel, intersect(spans, [(-inf, spans[0][0] + self._length)]), True)
        elif lacks and may_fill and now >= self._retry_at and recorded > -inf:
            reel, spans = lacks.popitem()
            since = spans[-1][1] - self._length  # What is left of a gap must still count as one.
            spans = [(a if a > since - 2 * GAP else since, b) for a, b in spans if b > since + GAP]
            self._ask(history, reel, spans[-talk.MAX_SPANS :], False)
            self._asked_at = now
        elif not is_caught_up and now < self._final_at + LAST_FRAME_WAIT:
            self._review_at = now + PROMPT_REVIEW
        elif holdings.is_final:
            self._said.append(Done())
            self._holdings = None
            self._on_news()

    @property
    def _length(self) -> float:
        return min(max(self._files.segment or 0, SHORTEST_ASK), LONGEST_ASK)

    def _ask(self, history: History, reel: str, spans: list[Span], is_closer: bool) -> None:
        quality = LOSSLESS_QUALITY if is_closer else None
        ask = Ask(next(self._numbers), reel, spans[: talk.MAX_SPANS], quality)
        clock = self._clock(history, reel, spans[0][0])
        self._transfer = Transfer(ask, self._name, clock, self._files)
        self._said.append(ask)
        self._on_news()
