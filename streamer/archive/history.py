"""One camera's recordings in order of time: each frame once, and the gaps between.

Within a reel, frames are known and ordered by their timestamps, so a clock that is set loses none
and repeats none. Dates are Unix times.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import NamedTuple

from streamer.archive.journal import Journal
from streamer.media.fsv.scanner import OLDER_GAP
from streamer.media.fsv.summary import Entry, Run
from streamer.media.motion_events import EVENT_PAUSE, SHORTEST_EVENT
from streamer.runtime.spans import GAP, Span, extend, gaps_among, intersect, subtract, union

# In seconds.
CLOCK_SET = 10.0  # A larger change is a clock being set, and the later word holds for the reel.
FRAME = 0.04  # Between two files of which nothing better is known.


class Take(NamedTuple):
    """A run, and where it lies."""

    folder: Path
    name: str
    modified: float
    entries: list[Entry]
    run: Run


class Part(NamedTuple):
    """The stretch of a take from which these timestamps are to be read."""

    reel: str
    start: float
    end: float
    clock: float
    take: Take

    @property
    def dates(self) -> Span:
        return self.start + self.clock, self.end + self.clock


class Gap(NamedTuple):
    start: float
    end: float
    is_lost: bool  # The card that was to hold it has said that it does not.
    is_final: bool  # It will never be filled: it is lost, or no card was recording then.


class History:
    def __init__(self, takes: Iterable[Take], journal: Journal) -> None:
        self.camera, self.journal = journal.camera, journal
        reels: defaultdict[str, list[tuple[Take, float]]] = defaultdict(list)
        for index, (take, clock) in enumerate(_with_clocks(takes)):
            # An older sender's clock tells its runs apart. With no clock, none is like another.
            reels[take.run.reel or (f"@{clock}" if take.run.is_dated else f"#{index}")].append(
                (take, clock)
            )
        self._runs = {reel: [take.run for take, _ in takes] for reel, takes in reels.items()}
        parted = ((reel, _parts(reel, takes)) for reel, takes in reels.items())
        self.reels = dict(sorted(parted, key=lambda pair: pair[1][0].dates[0]))
        self.parts = [part for parts in self.reels.values() for part in parts]

    def covered(self, reel: str) -> list[Span]:
        """In timestamps."""
        return union(((part.start, part.end) for part in self.reels.get(reel, ())), GAP)

    def idle_in(self, reel: str) -> list[Span]:
        """In timestamps. A run counts even if a closer look has replaced all its frames."""
        spans = [span for run in self._runs.get(reel, ()) for span in run.idle]
        if (log := self.journal.reels.get(reel)) and (parts := self.reels.get(reel)):
            spans += intersect(log.idle, [(parts[0].start, inf)])
        return union(spans, GAP)

    def live_end(self, reel: str) -> float:
        """The timestamp at which the reel ends here, but for closer looks."""
        runs = (run for run in self._runs.get(reel, ()) if not run.is_closer)
        return max((run.covered[-1][1] for run in runs), default=-inf)

    @cached_property
    def idle(self) -> list[Span]:
        """The dates at which nobody wanted the camera."""
        return union(span for reel in self.reels for span in self.dated(reel, self.idle_in(reel)))

    def clock_at(self, reel: str, timestamp: float) -> float:
        if not (parts := self.reels.get(reel)):
            return self.journal.reels[reel].clock
        return parts[max(0, bisect_right(parts, timestamp, key=lambda part: part.start) - 1)].clock

    def dated(self, reel: str, spans: Iterable[Span]) -> Iterator[Span]:
        for start, end in spans:
            yield start + (clock := self.clock_at(reel, start)), end + clock

    def undated(self, reel: str, dates: Span) -> Span:
        parts = self.reels.get(reel, [])
        before = [part for part in parts if part.dates[0] <= dates[0]] or parts[:1]
        clock = before[-1].clock if before else self.journal.reels[reel].clock
        return dates[0] - clock, dates[1] - clock

    @cached_property
    def spans(self) -> list[Span]:
        """The dates at which nothing is missing."""
        spans = [part.dates for part in self.parts] + self.idle
        for parts in self.reels.values():
            tolerance = GAP if parts[0].take.run.reel else OLDER_GAP
            joints = (pair for pair in pairwise(parts) if pair[1].start - pair[0].end <= tolerance)
            spans += ((before.dates[1], after.dates[0]) for before, after in joints)
        for reel, log in self.journal.reels.items():
            if parts := self.reels.get(reel, []):
                spans += self.dated(reel, intersect(log.spared, [(parts[0].start, inf)]))
        return union(spans, GAP)

    @cached_property
    def gaps(self) -> list[Gap]:
        if not self.spans:
            return []
        lost, unrecorded = self._between_reels()
        for reel, log in self.journal.reels.items():
            dates = self.dated(reel, log.lost)
            lost += (span for span in dates if reel in self.reels or span[0] > self.spans[0][0])
        lost = gaps_among(subtract(union(lost), self.spans))
        holes = [(before[1], after[0]) for before, after in pairwise(self.spans)]
        holes = gaps_among(subtract(holes, union([*lost, *self._not_yet_told()])))
        final = intersect(holes, union(unrecorded)) if self.journal.reels else holes
        final = gaps_among(final)
        return sorted(
            [
                *(Gap(*span, is_lost=True, is_final=True) for span in lost),
                *(Gap(*span, is_lost=False, is_final=True) for span in final),
                *(Gap(*span, False, False) for span in gaps_among(subtract(holes, final))),
            ]
        )

    def _between_reels(self) -> tuple[list[Span], list[Span]]:
        """The dates before a card's reel: those it has forgotten, and those when it was off."""
        dated = sorted(
            ((log.extent[0] + log.clock, log.extent[1] + log.clock), reel)
            for reel, log in self.journal.reels.items()
            if log.extent
        )
        forgotten, unrecorded = [], []
        end, card = self.spans[0][0], ""
        for (start, last), reel in dated:
            log = self.journal.reels[reel]
            if log.follows_forgotten and card in ("", log.card):
                forgotten.append((end, start))
            elif card and card == log.card:
                unrecorded.append((end - GAP, start + GAP))
            if last > end:
                end, card = last, log.card
        return forgotten, unrecorded

    def _not_yet_told(self) -> Iterator[Span]:
        """A closer look may lie past an idle camera's last picture. What lies between is no gap."""
        if self.parts and (last := self.parts[-1]).take.run.is_closer:
            log, end = self.journal.reels.get(last.reel), self.live_end(last.reel)
            if end > -inf and not (log and log.extent and log.extent[1] > last.end):
                yield from self.dated(last.reel, [(end, last.start)])

    @cached_property
    def closer(self) -> list[Span]:
        return union((part.dates for part in self.parts if part.take.run.is_closer), GAP)

    @cached_property
    def events(self) -> list[Span]:
        """The dates at which something moved."""
        moves = (
            (start + part.clock, end + part.clock)
            for part in self.parts
            if part.take.run.motion
            for start, end in intersect([(part.start, part.end)], part.take.run.motion)
        )
        return [span for span in union(moves, EVENT_PAUSE) if span[1] - span[0] >= SHORTEST_EVENT]


def _with_clocks(takes: Iterable[Take]) -> Iterator[tuple[Take, float]]:
    """A take with no date ends when its file was last written, and before the next by name."""
    undated = []
    for take in takes:
        if take.run.clock is None:
            undated.append(take)
        else:
            yield take, take.run.clock
    following = inf
    for take in sorted(undated, key=_by_name, reverse=True):
        end = following - FRAME if take.modified > following - OLDER_GAP else take.modified
        yield take, (clock := end - take.run.covered[-1][1])
        following = clock + take.run.covered[0][0]


def _by_name(take: Take) -> tuple[str, int]:
    return take.name.rpartition(".")[0], take.run.first


def _parts(reel: str, takes: list[tuple[Take, float]]) -> list[Part]:
    """Where takes overlap, a closer look holds, or else the one that began first."""
    whole = [Part(reel, *span, clock, take) for take, clock in takes for span in take.run.covered]
    whole.sort(key=lambda part: part.start)
    parts: list[Part] = []
    taken: list[Span] = []
    for is_closer in True, False:
        better, reached = taken[:], -inf
        for part in (each for each in whole if each.take.run.is_closer == is_closer):
            for start, end in subtract([(max(part.start, reached), part.end)], better):
                parts.append(Part(reel, start, end, part.clock, part.take))
                extend(taken, start, end)
            reached = max(reached, part.end)
    parts.sort(key=lambda part: part.start)
    shift, later = 0.0, parts[-1].clock
    for index in reversed(range(len(parts))):
        own = parts[index].clock
        shift, later = shift + (later - own) * (abs(later - own) > CLOCK_SET), own
        if shift:
            parts[index] = parts[index]._replace(clock=own + shift)
    return parts
