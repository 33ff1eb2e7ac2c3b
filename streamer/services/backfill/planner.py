"""What to ask a camera for next, from what the receiver holds. It does no I/O.

It works on the journal, in which it also notes what the camera has said.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple, TypeAlias

from streamer.archive.history import History
from streamer.archive.journal import Journal, ReelLog
from streamer.link.wire.records import MAX_SPANS, Catalogue, FetchEnd
from streamer.runtime.spans import GAP, INSTANT, Span, gaps_among, intersect, subtract, union

ByReel: TypeAlias = dict[str, list[Span]]  # Timestamps. The newest reel is last.

REELS_OF_OLDER_SENDERS = 32  # Their catalogues are cut to so many, and do not say so.
# All in seconds.
UNSYNCED = 10.0  # The newest frames may not be on the disk yet.
SLIVER = 1e-3  # What rounding may leave of a span that went from dates to timestamps and back.
FARTHEST_LOOK = 3600.0  # Past the camera's newest frame.


class Offer(NamedTuple):
    """A camera's catalogue, and what the session adds to it."""

    catalogue: Catalogue
    knows_cards: bool  # Otherwise it calls lost whatever it does not find.
    is_live_late: bool = False  # Whether frames from before the catalogue can no longer come live.

    @property
    def is_readable(self) -> bool:
        return bool(self.catalogue.card) or not self.knows_cards


class Fetch(NamedTuple):
    reel: str
    spans: list[Span]
    clock: float
    is_closer: bool


class Needs(NamedTuple):
    gaps: ByReel
    looks: ByReel
    coming: list[Span]  # The dates of both.
    is_caught_up: bool  # Whether live video has reached the end of the catalogue.


class Planner:
    """`length` is the most seconds that one request spans."""

    def __init__(self, journal: Journal, length: float) -> None:
        self._journal, self._length = journal, length
        self._unavailable: defaultdict[str, list[Span]] = defaultdict(list)  # On this card.
        self._postponed: defaultdict[str, list[Span]] = defaultdict(list)  # After a failure.
        self._newest_frame: tuple[str, float] | None = None  # The camera's, at the last answer.

    @property
    def has_unavailable(self) -> bool:
        return any(self._unavailable.values())

    def note_offer(self, offer: Offer) -> None:
        """With each new catalogue, all that could not be had is worth another try."""
        self._unavailable.clear()
        self._postponed.clear()
        catalogue, logs = offer.catalogue, self._journal.reels
        for reel in catalogue.reels:
            log = logs[reel.name] = logs.pop(reel.name, ReelLog(reel.clock))  # Oldest first.
            log.clock, log.card = reel.clock, catalogue.card or log.card
            extent = [reel.first - INSTANT, reel.last + INSTANT, *(log.extent or ())]
            log.extent = min(extent), max(extent)
        is_cut = len(catalogue.reels) >= REELS_OF_OLDER_SENDERS and not offer.knows_cards
        logs[catalogue.reels[0].name].follows_forgotten |= catalogue.is_cut or is_cut

    def add_look(self, dates: Span) -> None:
        self._journal.looks = union([*self._journal.looks, dates])

    def review(self, history: History, offer: Offer | None) -> Needs:
        self._adopt_older_looks(history)
        for reel in history.reels.keys() & self._journal.reels.keys():
            self._settle_recorded(history, reel)
        self._journal.looks = _less_covered(self._journal.looks, history.closer)
        if offer is None:
            return Needs({}, {}, self._journal.looks, is_caught_up=True)
        gaps = self._gaps(history, offer)
        looks = self._looks(history, offer) if offer.is_readable else {}
        coming = union([*self._dates(history, gaps), *self._journal.looks])
        live = offer.catalogue.reels[-1]
        return Needs(gaps, looks, coming, history.live_end(live.name) > live.last)

    def next_look(self, history: History, looks: ByReel) -> Fetch:
        reel, spans = list(looks.items())[-1]
        first = intersect(spans, [(-inf, spans[0][0] + self._length)])[:MAX_SPANS]
        return Fetch(reel, first, self._clock(history, reel, first[0][0]), is_closer=True)

    def next_gap(self, history: History, gaps: ByReel) -> Fetch:
        """The newest. One whose fetch has failed waits until the others have been tried."""
        untried = _nonempty(
            {r: gaps_among(subtract(s, self._postponed[r])) for r, s in gaps.items()}
        )
        if not untried:
            self._postponed.clear()
        reel, spans = list((untried or gaps).items())[-1]
        since = spans[-1][1] - self._length
        # A gap is not cut where that would leave a rest too short to count as one.
        last = [(a if a > since - 2 * GAP else since, b) for a, b in spans if b > since + GAP]
        last = last[-MAX_SPANS:]
        return Fetch(reel, last, self._clock(history, reel, last[0][0]), is_closer=False)

    def note_failure(self, fetch: Fetch) -> None:
        self._postponed[fetch.reel] = union([*self._postponed[fetch.reel], *fetch.spans])

    def note_answer(
        self, fetch: Fetch, received: list[Span], end: FetchEnd, *, knows_cards: bool
    ) -> None:
        answered = intersect(fetch.spans, [(-inf, end.until)])
        if fetch.is_closer:
            self._note_look(fetch, end.until, has_frames=bool(received))
            return
        log = self._journal.reels.setdefault(fetch.reel, ReelLog(fetch.clock))
        empty = subtract(answered, union(received))
        lost = gaps_among(intersect(empty, end.lost))
        # An older sender also calls lost what is on a card that is out, so it is asked again.
        unsure = intersect(answered, end.elsewhere) if knows_cards else lost
        self._unavailable[fetch.reel] = union([*self._unavailable[fetch.reel], *unsure])
        log.settled = union([*log.settled, *subtract(answered, unsure)], GAP)
        log.lost = union([*subtract(log.lost, answered), *lost])
        spared = subtract(empty, union([*end.lost, *end.elsewhere]))
        log.spared = union([*log.spared, *gaps_among(spared)])
        log.idle = union([*log.idle, *intersect(answered, end.idle)], GAP)

    def _note_look(self, fetch: Fetch, until: float, *, has_frames: bool) -> None:
        start, end = fetch.spans[0][0], fetch.spans[-1][1]
        has_stalled = self._newest_frame == (fetch.reel, until) and not has_frames
        if until < end and (has_stalled or start > until + FARTHEST_LOOK):
            until = end  # Those frames are not about to come.
        self._newest_frame = fetch.reel, until
        if start < (end := min(until, end)):
            done = start + fetch.clock - SLIVER, end + fetch.clock + SLIVER
            self._journal.looks = subtract(self._journal.looks, [done])

    def _adopt_older_looks(self, history: History) -> None:
        """Version 2 kept them by reel."""
        for reel, log in self._journal.reels.items():
            for dates in self._dates(history, {reel: log.looks}):
                self.add_look(dates)
            log.looks = []

    def _settle_recorded(self, history: History, reel: str) -> None:
        """So that what is removed from here is not fetched again."""
        log, end = self._journal.reels[reel], history.live_end(reel)
        safe = intersect(_accounted(history, reel), [(-inf, end - UNSYNCED)])
        log.settled = union([*log.settled, *safe], GAP)

    def _lacks(self, history: History, reel: str, extent: Span) -> list[Span]:
        if parts := history.reels.get(reel):
            extent = min(extent[0], parts[0].start), max(extent[1], history.live_end(reel))
        unrecorded = subtract([extent], _accounted(history, reel))
        return gaps_among(subtract(unrecorded, self._journal.reels[reel].settled))

    def _gaps(self, history: History, offer: Offer) -> ByReel:
        catalogue, gaps = offer.catalogue, {}
        for reel in catalogue.removed:
            if reel.name in self._journal.reels:
                self._mark_lost(history, reel.name, (reel.first - INSTANT, reel.last))
        listed = {reel.name for reel in catalogue.reels}
        for name, log in self._journal.reels.items():
            if catalogue.is_cut and log.card == catalogue.card and name not in listed:
                self._mark_lost(history, name, (-inf, inf))
        for reel in catalogue.reels:
            # The live reel's newest frames may be on their way as live video.
            is_whole = reel is not catalogue.reels[-1] or offer.is_live_late
            extent = reel.first - INSTANT, reel.last + INSTANT if is_whole else -inf
            lacks = self._lacks(history, reel.name, extent)
            gaps[reel.name] = gaps_among(subtract(lacks, self._unavailable[reel.name]))
        return _nonempty(gaps)

    def _mark_lost(self, history: History, reel: str, span: Span) -> None:
        log = self._journal.reels[reel]
        if log.extent and (lost := intersect(self._lacks(history, reel, log.extent), [span])):
            log.lost, log.settled = union([*log.lost, *lost]), union([*log.settled, *lost], GAP)

    def _looks(self, history: History, offer: Offer) -> ByReel:
        """It also drops from the journal what lies in none of this card's reels."""
        catalogue, looks = offer.catalogue, {}
        for reel in catalogue.reels:
            is_growing = reel is catalogue.reels[-1] and not catalogue.is_final
            extent = reel.first - INSTANT, inf if is_growing else reel.last + INSTANT
            spans = union(self._undated(history, reel.name, dates) for dates in self._journal.looks)
            looks[reel.name] = [s for s in intersect(spans, [extent]) if s[1] - s[0] > SLIVER / 2]
        self._journal.looks = intersect(self._journal.looks, union(self._dates(history, looks)))
        return _nonempty(looks)

    def _clock(self, history: History, reel: str, timestamp: float) -> float:
        if reel in history.reels:
            return history.clock_at(reel, timestamp)
        return self._journal.reels[reel].clock

    def _undated(self, history: History, reel: str, dates: Span) -> Span:
        if reel in history.reels:
            return history.undated(reel, dates)
        clock = self._journal.reels[reel].clock
        return dates[0] - clock, dates[1] - clock

    def _dates(self, history: History, spans: ByReel) -> Iterator[Span]:
        for reel, timestamps in spans.items():
            for start, end in timestamps:
                clock = self._clock(history, reel, start)
                yield start + clock, end + clock


def _accounted(history: History, reel: str) -> list[Span]:
    return union([*history.covered(reel), *history.idle_in(reel)])


def _nonempty(spans: ByReel) -> ByReel:
    return {reel: each for reel, each in spans.items() if each}


def _less_covered(looks: list[Span], closer: list[Span]) -> list[Span]:
    """What a look that has come leaves between its frames and its ends is no more to wait for."""
    left = ((look, subtract([look], closer)) for look in looks)
    return [s for look, rest in left for s in (rest if rest == [look] else gaps_among(rest))]
