"""The datagrams under way, and what the receiver's reports say became of them."""

from dataclasses import dataclass
from itertools import takewhile
from math import inf
from typing import Generic, NamedTuple, TypeVar

from streamer.link.wire.datagrams import Absence, Report

Load = TypeVar("Load")

# All in seconds.
FIRST_ROUND_TRIP = 0.3  # Until one is measured.
LEAST_REORDERING = 0.002
MOST_REORDERING = 0.25
MEMORY = 30.0  # Of the least delays. Routes change, and the two clocks drift apart.
MAX_ENTRIES = 1 << 14  # Probes go on for as long as an outage does.


class Outcome(NamedTuple):
    sequence: int
    sent_at: float
    size: int
    arrived_at: float | None  # On the receiver's clock.
    paired: bool  # It left on the heels of the datagram before it.


@dataclass
class SentDatagram(Generic[Load]):
    sent_at: float
    size: int
    load: Load | None = None  # What is to be done again if it is lost.
    members: tuple[int, ...] = ()  # Of parity: the datagrams that it may bring back.
    paired: bool = False


class Least:
    """The least value of the last one or two periods of MEMORY."""

    def __init__(self) -> None:
        self._older = self._newer = inf
        self._turns_at = -inf

    @property
    def value(self) -> float:
        return min(self._older, self._newer)

    def note(self, value: float, now: float) -> None:
        if now >= self._turns_at:
            self._older = self._newer if now < self._turns_at + MEMORY else inf
            self._newer, self._turns_at = inf, now + MEMORY
        self._newer = min(self._newer, value)


class Recovery(Generic[Load]):
    def __init__(self) -> None:
        self.round_trip = FIRST_ROUND_TRIP  # Smoothed, queues included.
        self.least_round_trip = Least()
        self.least_transit = Least()  # One way, plus the difference between the clocks.
        self.bytes = 0  # Under way.
        self._entries: dict[int, SentDatagram[Load]] = {}
        self._suspects: dict[int, SentDatagram[Load]] = {}  # Lost, unless parity brings them back.
        self._reordering = LEAST_REORDERING
        self._newest = -1  # Of the sequence numbers reported.

    @property
    def unanswered_since(self) -> float:
        """When the oldest datagram left of which no report has told yet."""
        sent = (entry for sequence, entry in self._entries.items() if sequence > self._newest)
        return next((entry.sent_at for entry in sent), inf)

    @property
    def has_loads(self) -> bool:
        """Whether anything that would be sent again has yet to be heard of."""
        return bool(self._suspects) or any(e.load is not None for e in self._entries.values())

    def add(self, sequence: int, entry: SentDatagram[Load]) -> None:
        self._entries[sequence] = entry
        self.bytes += entry.size
        if len(self._entries) > MAX_ENTRIES and entry.load is None:
            self._strike(sequence)

    def settle(self, report: Report, now: float) -> tuple[list[Outcome], dict[int, Load]]:
        """What is now known for the first time, and the loads that are lost for good."""
        newest = report.first + len(report.acks) - 1
        if newest < self._newest or not report.acks:
            return [], {}
        self._newest = newest
        self._learn_reordering(report)
        outcomes, sample = [], None
        horizon = self._horizon(report)
        for sequence in list(takewhile(lambda sent: sent <= newest, self._entries)):
            entry, place = self._entries[sequence], sequence - report.first
            ack = report.acks[place] if place >= 0 else Absence.MISSING
            if isinstance(ack, Absence):
                if entry.sent_at > horizon:
                    continue
                if entry.load is not None:
                    self._suspects[sequence] = entry
            else:
                sample = now - entry.sent_at - (report.clock - ack)
                self.least_transit.note(ack - entry.sent_at, now)
            self._strike(sequence)
            if place >= 0:  # Before that, the reports that told of it were lost.
                arrived_at = None if isinstance(ack, Absence) else ack
                outcomes.append(
                    Outcome(sequence, entry.sent_at, entry.size, arrived_at, entry.paired)
                )
        if sample is not None:
            self._learn_round_trip(max(sample, 0), now)
        return outcomes, self._convict(report)

    def _strike(self, sequence: int) -> None:
        self.bytes -= self._entries.pop(sequence).size

    def _horizon(self, report: Report) -> float:
        """What left before this time would have arrived by now, even out of order."""
        entry, ack = self._entries.get(self._newest), report.acks[-1]
        if entry is None or isinstance(ack, Absence):
            return inf
        return entry.sent_at + report.clock - ack - self._reordering

    def _convict(self, report: Report) -> dict[int, Load]:
        """They are spared while the parity that is under way could bring them all back."""
        self._suspects = {
            sequence: entry
            for sequence, entry in self._suspects.items()
            if sequence < report.first or report.acks[sequence - report.first] is Absence.MISSING
        }
        if not self._suspects:
            return {}
        coming = [e.members for s, e in self._entries.items() if e.members and s > self._newest]
        coming = [members for members in coming if not self._suspects.keys().isdisjoint(members)]
        covered = {each for each in self._suspects if any(each in members for members in coming)}
        spared = covered if len(covered) <= len(coming) + 1 else ()
        lost = {
            each: self._suspects.pop(each).load
            for each in list(self._suspects)
            if each not in spared
        }
        return {sequence: load for sequence, load in lost.items() if load is not None}

    def _learn_reordering(self, report: Report) -> None:
        latest, lateness = -inf, 0.0
        for ack in report.acks:
            if not isinstance(ack, Absence):
                latest, lateness = max(latest, ack), max(lateness, latest - ack)
        wanted = max(0.99 * self._reordering, 1.25 * lateness, LEAST_REORDERING)
        self._reordering = min(wanted, MOST_REORDERING)

    def _learn_round_trip(self, sample: float, now: float) -> None:
        first = self.least_round_trip.value == inf
        self.round_trip += (sample - self.round_trip) * (1 if first else 0.25)
        self.least_round_trip.note(sample, now)
