"""From bundles to datagrams: fragments, parity and probes, at the rate that the path allows."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from streamer.link.protocol.congestion import Congestion
from streamer.link.protocol.datagrams import (
    DATAGRAM_OVERHEAD,
    FRAGMENT_BYTES,
    GROUP_SPAN,
    Forward,
    Fragment,
    Parity,
    Probe,
    Report,
    pack_datagram,
)
from streamer.link.protocol.inbound import REPORT_INTERVAL
from streamer.link.protocol.pacer import Pacer
from streamer.link.protocol.parity import LARGE_GROUP, SMALL_GROUP, Group, Protection
from streamer.link.protocol.recovery import Entry, Recovery

HEADERS = DATAGRAM_OVERHEAD + 10  # Bytes around a fragment's data, near enough.
SMALLEST_FRAGMENT = 200  # Bytes.
PAIR_BYTES = 8000  # Between two measurements of the capacity.
FIRST_FLIGHT = 24_000  # Bytes that may be under way before anything is known of the path.

# All in seconds.
FRAGMENT_TIME = 0.08  # The longest that one fragment may occupy the path.
LARGE = 0.5  # A bundle that needs this long was not held to the rate.
PAIR_INTERVAL = 0.1
HEARTBEAT = 0.6  # Of silence, before a probe.
PROBE_INTERVAL = 0.06  # Once an answer is overdue. It grows to HEARTBEAT in a long outage.
PATIENCE = 0.25  # Past the time when a report was due. Then only probes are sent.


@dataclass
class Traffic:
    """Bytes put on the wire, by purpose."""

    base: int = 0
    frames: int = 0
    parity: int = 0
    repairs: int = 0
    headers: int = 0  # With probes, handshakes and acknowledgements.

    @property
    def total(self) -> int:
        return sum(vars(self).values())


@dataclass
class OutgoingBundle:
    """A bundle on its way."""

    serial: int
    data: bytes
    is_base: bool
    rate: float  # That of the path when it was coded.
    pieces: list[slice] = field(default_factory=list)
    sent_at: float = inf  # When its last part first left.

    @property
    def is_large(self) -> bool:
        return self.is_base or 8 * len(self.data) > LARGE * self.rate


class Part(NamedTuple):
    bundle: OutgoingBundle
    place: int
    again: bool = False

    @property
    def size(self) -> int:
        piece = self.bundle.pieces[self.place]
        return int(piece.stop - piece.start) + HEADERS


class Transmitter:
    def __init__(self, cap: float) -> None:
        self.traffic = Traffic()
        self.reported = self.lost = 0  # Datagrams.
        self.path = Congestion(cap)
        self.recovery = Recovery[Part]()
        self.pacer = Pacer(self.path.rate, self.path.pace)
        self.protection = Protection(self.path.loss, self.recovery.round_trip)
        self.floor = 1  # The oldest serial that is still wanted.
        self.expecting = False  # Whether a confirmation is.
        self.backlog = 0  # Bytes in the queue.
        self._queue: deque[Part] = deque()
        self._group: Group | None = None
        self._parity: deque[Parity] = deque()
        self._sequence = 0
        self._last_sent = self._paired_at = self._heard_at = -inf
        self._unpaired = 0  # Bytes since the last pair.

    def payload_share(self, interval: float) -> float:
        """Of the wire, for frames that fill it at this interval."""
        protection, size = self.protection, 0.8 * self.path.rate / 8 * interval
        parts = protection.parts(round(size), self._largest)
        group = max(parts, min(SMALL_GROUP, parts * int(1 + protection.wait / interval)))
        group = min(max(group, 1), LARGE_GROUP)
        guarded = group / (group + protection.symbols(group)) if protection.wanted else 1
        return guarded * size / (size + parts * HEADERS)

    def is_blocked(self, now: float) -> bool:
        """Whether so much is unanswered that more would only swell a queue, or vanish."""
        recovery = self.recovery
        span = recovery.round_trip + REPORT_INTERVAL + PATIENCE
        known = recovery.least_round_trip.value < inf
        window = self.path.rate / 8 * span + 4 * self._largest if known else FIRST_FLIGHT
        overdue = known and now >= max(recovery.unanswered_since + span, self._heard_at + PATIENCE)
        return overdue or recovery.bytes > window

    def send(self, bundle: OutgoingBundle) -> None:
        size = len(bundle.data)
        count = self.protection.parts(size, self._largest)
        edges = (size * place // count for place in range(count + 1))
        bundle.pieces = [slice(start, stop) for start, stop in pairwise(edges)]
        self._queue.extend(Part(bundle, place) for place in range(count))
        self.backlog += size + count * HEADERS

    def repair(self, parts: list[Part]) -> None:
        self._queue.extendleft(part._replace(again=True) for part in reversed(parts))
        self.backlog += sum(part.size for part in parts)

    def raise_floor(self, serial: int) -> None:
        if serial > self.floor:
            self.floor = serial
            self._queue = deque(self._wanted(self._queue))
            self.backlog = sum(part.size for part in self._queue)

    def charge(self, size: int, now: float) -> None:
        """Count bytes that the carrier sent of its own accord."""
        self.traffic.headers += size
        self.pacer.spend(size, now)

    def set_cap(self, cap: float, now: float) -> None:
        """A higher one is grown into, as a path that has become faster is."""
        self.path.cap, self.path.rate = cap, min(self.path.rate, cap)
        self._follow_path(now)

    def forget_path(self, now: float) -> None:
        """For a new receiver, whose clock and reports have nothing to do with the last one's."""
        self.recovery, self.path = Recovery[Part](), Congestion(self.path.cap)
        self._follow_path(now)
        self._group = None
        self._parity.clear()

    def receive(self, report: Report, now: float) -> list[Part]:
        """The parts that are lost and still wanted."""
        self._heard_at = now
        outcomes, lost = self.recovery.settle(report, now)
        self.reported += len(outcomes)
        self.lost += sum(outcome.arrived_at is None for outcome in outcomes)
        self.path.update(outcomes, self.recovery.least_transit.value, now)
        self._follow_path(now)
        return self._wanted(lost)

    def send_at(self, now: float) -> float:
        """When `datagrams` will have something, unless another call comes first."""
        if self._parity:
            return self.pacer.ready_at(len(self._parity[0].data) + HEADERS)
        if self._queue and not self.is_blocked(now):
            return self.pacer.ready_at(self._queue[0].size + HEADERS * self._pair_is_due(now))
        if self._group is not None:
            return self._group.closes_at
        return max(self._probe_at(), self.pacer.ready_at(HEADERS))

    def datagrams(self, now: float) -> list[bytes]:
        sent = []
        while self.send_at(now) <= now:
            if self._parity:
                sent.append(self._emit(parity := self._parity.popleft(), now))
                self._book("parity", len(parity.data))
            elif self._queue and not self.is_blocked(now):
                sent += self._next_fragment(now)
            elif self._group is not None:
                self._close_group()
            else:
                sent.append(self._emit(Probe(self._sequence), now))
        return sent

    @property
    def _largest(self) -> int:
        fitting = int(self.path.rate / 8 * FRAGMENT_TIME)
        return min(FRAGMENT_BYTES, max(SMALLEST_FRAGMENT, fitting))

    def _follow_path(self, now: float) -> None:
        self.pacer.set_rates(self.path.rate, self.path.pace, now)
        self.protection = Protection(self.path.loss, self.recovery.round_trip)

    def _wanted(self, parts: Iterable[Part]) -> list[Part]:
        return [part for part in parts if part.bundle.serial >= self.floor]

    def _probe_at(self) -> float:
        since = min(self.recovery.unanswered_since, self._last_sent)
        if since == self._last_sent < self._heard_at and not self.expecting:
            return self._last_sent + HEARTBEAT
        due = since + self.recovery.round_trip + REPORT_INTERVAL + 0.03
        interval = min(max(PROBE_INTERVAL, (self._last_sent - since) / 50), HEARTBEAT)
        return max(due, self._last_sent + interval) if since > -inf else since

    def _pair_is_due(self, now: float) -> bool:
        due = self.path.wants_pairs or self._unpaired >= PAIR_BYTES
        large = self._queue[0].size >= 2 * HEADERS
        return due and large and now >= self._paired_at + PAIR_INTERVAL

    def _next_fragment(self, now: float) -> list[bytes]:
        """With a probe just ahead of it now and then, the gap between them shows the capacity."""
        sent, paired = [], self._pair_is_due(now)
        if paired:
            sent.append(self._emit(Probe(self._sequence), now))
            self._paired_at, self._unpaired = now, 0
        bundle, place, again = part = self._queue.popleft()
        self.backlog -= part.size
        data, parts = bundle.data[bundle.pieces[place]], len(bundle.pieces)
        fragment = Fragment(self._sequence, bundle.serial, self.floor, place, parts, data)
        if self._group is None and self.protection.wanted:
            self._group = Group(now + self.protection.wait)
        sent.append(self._emit(fragment, now, part, paired))
        self._book("repairs" if again else "base" if bundle.is_base else "frames", len(data))
        if place == parts - 1:
            bundle.sent_at = min(bundle.sent_at, now)
        if (group := self._group) is not None:
            group.add(fragment)
            if self._is_complete(group, part, now):
                self._close_group()
        return sent

    def _is_complete(self, group: Group, last: Part, now: float) -> bool:
        count = len(group.symbols)
        if count >= LARGE_GROUP or self._sequence - min(group.symbols) >= GROUP_SPAN - 2:
            return True
        if last.again:
            return not (self._queue and self._queue[0].again)
        ends_bundle = last.place == len(last.bundle.pieces) - 1
        return ends_bundle and (count >= SMALL_GROUP or now >= group.closes_at)

    def _close_group(self) -> None:
        assert self._group is not None
        self._parity.extend(self._group.close(self.protection.symbols(len(self._group.symbols))))
        self._group = None

    def _emit(
        self, message: Forward, now: float, part: Part | None = None, paired: bool = False
    ) -> bytes:
        datagram = pack_datagram(message)
        size = len(datagram) + DATAGRAM_OVERHEAD
        self.recovery.add(self._sequence, Entry(now, size, part, self._group, paired))
        self._sequence += 1
        self._last_sent = now
        self._unpaired += size
        self.charge(size, now)
        return datagram

    def _book(self, purpose: str, size: int) -> None:
        """Move bytes that were charged as headers to their own account."""
        self.traffic.headers -= size
        vars(self.traffic)[purpose] += size
