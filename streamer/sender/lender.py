"""Answers the receiver's asks from the camera's own record, coded anew at the quality asked for."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from math import inf
from pathlib import Path

from codec import Encoder, Frame
from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from codec.methods.adrc import halve_frame
from codec.rewinding import LEAST_HALVED
from streamer.archive.history import History, Part
from streamer.archive.library import Library
from streamer.archive.reading import Reader, clipped
from streamer.link.protocol import talk
from streamer.link.protocol.outbound import Fidelity
from streamer.link.protocol.talk import Answered, Ask, Done, Holdings, Kept, Party, Peer, Reel, Talk
from streamer.sender.keeper import Keeper
from streamer.side_data import SideData, SideWriter, side_of
from streamer.spans import GAP, INSTANT, Span, gaps_among, subtract, union

READY_BYTES, READY_RECORDS = 64 << 10, 256  # Coded ahead of the link.
CLOSER_MARGIN = 4  # Of quality over the record's own, so that coding it again loses little.
REST, LONG_REST = 0.7, 5  # Times as long as it worked: usually, and while live video is short.
TURN = 0.2  # Seconds of reading the folder at a time.


class Lender(Party):
    """One thread calls `work`, when it last said or is woken. `on_news` is to wake the link."""

    offers = frozenset({talk.KEEPS})

    def __init__(
        self,
        keeper: Keeper,
        name: str,
        quality: float,
        preset: str,
        live: Callable[[], Fidelity],
        cache: Path | None = None,
    ) -> None:
        self.wake: Callable[[], None] = lambda: None
        self.on_news: Callable[[], None] = lambda: None
        self._keeper, self._name, self._live = keeper, name, live
        self._quality, self._preset = quality, preset
        self._library = Library(keeper.folder, cache, copy=True)
        self._lock = threading.Lock()
        self._is_wanted = False  # Whether the receiver fills gaps.
        self._told: tuple[str, bool] | None = None  # The live reel, and whether it was over.
        self._holdings: Holdings | None = None  # That have yet to be said.
        self._answer: Iterator[Kept | Answered | None] | None = None
        self._ready: deque[Kept | Answered] = deque()
        self._finished: Future[None] | None = None

    def finish(self) -> Future[None]:
        """The source has ended. Resolves when the receiver has no more to ask."""
        with self._lock:
            finished = self._finished = self._finished or Future()
            self._settle(self._keeper.reel is None or not self._is_wanted)
        self.wake()
        return finished

    def begin(self, peer: Peer) -> None:
        with self._lock:
            self._is_wanted, self._told, self._holdings = talk.FILLS in peer.offers, None, None
            self._answer, self._ready = None, deque()
            self._settle(not self._is_wanted)
        self.wake()

    def hear(self, talk: Talk) -> None:
        with self._lock:
            if isinstance(talk, Ask):
                self._answer, self._ready = self._answers(talk), deque()
            self._settle(isinstance(talk, Done))
        self.wake()

    def speak(self, *, is_heard: bool, has_room: bool) -> list[Talk]:
        with self._lock:
            said: list[Talk] = [self._holdings] if self._holdings else []
            self._holdings = None
            if has_room and self._ready:
                said, self._ready = [*said, *self._ready], deque()
        if said or self._untold():
            self.wake()
        return said

    def work(self) -> float:
        """One step. Returns the seconds until the next."""
        began = time.monotonic()
        with self._lock:
            answer, ready = self._answer, self._ready
            size = sum(len(each.data) for each in ready if isinstance(each, Kept))
        if news := self._untold():
            self._list(news)
        elif answer is not None and size < READY_BYTES and len(ready) < READY_RECORDS:
            record = next(answer)
            with self._lock:
                if answer is self._answer and record is not None:
                    self._ready.append(record)
                    self._answer = None if isinstance(record, Answered) else answer
        else:
            return inf
        self.on_news()
        return min(time.monotonic() - began, TURN) * (LONG_REST if self._live().is_short else REST)

    def _settle(self, is_done: bool) -> None:
        if is_done and self._finished and not self._finished.done():
            self._finished.set_result(None)

    def _untold(self) -> tuple[str, bool] | None:
        reel = self._keeper.reel
        news = (reel.name, self._finished is not None) if reel and self._is_wanted else None
        return None if news == self._told else news

    def _history(self) -> History | None:
        """None while there is more to read. A card that is stuck is taken as it is."""
        self._keeper.flush()
        return self._library.history(self._name) if self._library.refresh(TURN) else None

    def _list(self, news: tuple[str, bool]) -> None:
        if (history := self._history()) is None or (live := self._keeper.reel) is None:
            return
        older = [
            Reel(name, parts[0].start, parts[-1].end - INSTANT, parts[0].clock)
            for name, parts in history.reels.items()
            if parts[0].take.run.reel and name != live.name
        ]
        with self._lock:
            self._told = news
            self._holdings = Holdings((*older, live)[-talk.MAX_REELS :], is_final=news[1])

    def _answers(self, ask: Ask) -> Iterator[Kept | Answered | None]:
        while (history := self._history()) is None:
            yield None
        parts, wanted = history.reels.get(ask.reel, []), ask.spans
        if ask.quality is None:
            wanted = gaps_among(subtract(wanted, history.idle_in(ask.reel)))
        fidelity, held = self._fidelity(ask.quality), history.covered(ask.reel)
        encoder, sides = Encoder(fidelity.quality, self._preset), SideWriter(rationed=True)
        until, size = ask.spans[-1][1] if ask.spans else 0, 0
        unreadable: list[Span] = []
        for frame, side in _frames(parts, wanted, fidelity.spacing, unreadable):
            if size >= talk.MAX_ANSWER_BYTES:
                until = frame.timestamp - INSTANT / 2
                break
            halves = fidelity.half_size and frame.y.size >= LEAST_HALVED
            packet = encoder.encode(halve_frame(frame) if halves else frame)
            beside = sides.pack(side, frame.timestamp, len(packet))
            size += len(beside) + len(packet)
            yield Kept(ask.number, len(beside), beside + packet)
        lost = union([*gaps_among(subtract(wanted, held)), *unreadable])
        yield Answered(ask.number, until, lost[: talk.MAX_LOST_SPANS])

    def _fidelity(self, quality: float | None) -> Fidelity:
        if quality is None:
            live = self._live()
            return live._replace(quality=min(live.quality, self._quality))
        is_exact = self._quality == LOSSLESS_QUALITY
        best = (
            self._quality if is_exact else min(self._quality + CLOSER_MARGIN, LOSSLESS_QUALITY - 1)
        )
        return Fidelity(min(quality, best), half_size=False, spacing=0)


def _frames(
    parts: list[Part], spans: list[Span], spacing: float, unreadable: list[Span]
) -> Iterator[tuple[Frame, SideData]]:
    """At least `spacing` apart. It adds to `unreadable` the parts that could not all be read."""
    for span in spans:
        dropped, last = None, -inf
        for part in clipped(parts, span):
            reader = Reader([], copy=True)
            for frame, _, _ in reader.read([part]):
                side = side_of(frame)._replace(idle=None)
                if dropped is not None:  # A short wait is not written down, but was no gap.
                    before, at = dropped
                    is_joined = side.since is not None or frame.timestamp - at <= GAP
                    side = side._replace(since=before if is_joined else None)
                if frame.timestamp - last < spacing:
                    dropped = last, frame.timestamp
                else:
                    dropped, last = None, frame.timestamp
                    yield frame, side
            if reader.faults:
                unreadable.append((part.start, part.end))
