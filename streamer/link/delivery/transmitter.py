"""From bundles to datagrams: fragments, parity and probes, at the rate that the path allows."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from streamer.link.delivery.budget import GRACE, Budget
from streamer.link.delivery.congestion import Congestion
from streamer.link.delivery.lane_scheduler import LaneScheduler
from streamer.link.delivery.lanes import Chunk
from streamer.link.delivery.pacer import Pacer
from streamer.link.delivery.parity import Window
from streamer.link.delivery.radio import LEAST_PAUSE, Radio
from streamer.link.delivery.recovery import Recovery, SentDatagram
from streamer.link.delivery.redundancy import LARGEST_GROUP, Conditions, parity_share
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.datagrams import (
    DATAGRAM_OVERHEAD,
    FRAGMENT_BYTES,
    HEADERS,
    ChunkAck,
    Forward,
    Fragment,
    LaneChunk,
    Parity,
    Probe,
    Report,
    Status,
    pack_datagram,
    shortened,
)
from streamer.link.wire.limits import Limit

SMALLEST_FRAGMENT = 200  # Bytes.
PAIR_BYTES = 8000  # Between two measurements of the capacity,
UNLIMITED_PAIR_BYTES = 64_000  # and while nothing limits the picture.
FIRST_FLIGHT = 24_000  # Bytes that may be under way before anything is known of the path.
NOTABLE_LOSS = 0.005

# All in seconds.
FRAGMENT_TIME = 0.08  # The longest that one fragment may occupy the path.
LARGE = 0.5  # A bundle that needs this long was not held to the rate.
PAIR_INTERVAL = 0.1
HEARTBEAT = 0.6  # Of silence, before a probe.
PROBE_INTERVAL = 0.06  # Once an answer is overdue. It grows to HEARTBEAT in a long outage.
LONGEST_COVER = 0.4  # For which a fragment stays in the window of parity.
STATUS_INTERVAL, STATUS_ECHO = 5.0, 1.5  # Between two, and for which a change is repeated.
OVERDUE = 0.25  # Past the time when a report was due. Then only probes are sent.


@dataclass
class Traffic:
    """Bytes put on the wire, by purpose."""

    base: int = 0
    frames: int = 0
    parity: int = 0
    repairs: int = 0
    headers: int = 0  # With probes, the lanes, handshakes and acknowledgements.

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
    is_news: bool = True  # Else it is in no hurry, and gets no parity.
    pieces: list[slice] = field(default_factory=list)
    sent_at: float = inf  # When its last part first left.

    @property
    def is_large(self) -> bool:
        return self.is_base or 8 * len(self.data) > LARGE * self.rate


class QueuedFragment(NamedTuple):
    bundle: OutgoingBundle
    place: int
    again: bool = False
    is_spare: bool = False  # A second copy, whose loss is no matter.

    @property
    def size(self) -> int:
        piece = self.bundle.pieces[self.place]
        return int(piece.stop - piece.start) + HEADERS


class Transmitter:
    """`status` is the owner's to set. Its sequence number is filled in here."""

    def __init__(self, cap: float, budget: Budget) -> None:
        self.traffic = Traffic()
        self.reported = self.lost = 0  # Datagrams.
        self.path = Congestion(cap)
        self.recovery = Recovery[QueuedFragment | Chunk]()
        self.pacer = Pacer(self.path.rate, self.path.pace)
        self.radio = Radio()
        self.floor = 1  # The oldest serial that is still wanted.
        self.expecting = False  # Whether a confirmation is.
        self.backlog = 0  # Bytes in the queue.
        self.status = self._told = Status(0, Limit.NOTHING, HEARTBEAT)
        self.lanes = LaneScheduler(self.path.rate)
        self.chunk_ack: int | None = None  # The count of the receiver's chunks, if that is owed.
        self._budget = budget
        self._peer = Peer()
        self._knows_serials = False  # Whether the receiver has decoded a bundle in this session.
        self._queue: deque[QueuedFragment] = deque()
        self._window = Window(overlaps=False)
        self._parity: deque[Parity] = deque()
        self._parity_share = 0.0
        self._interval, self._parts = 0.04, 1.0  # Of bundles, smoothed.
        self._sequence = 0
        self._last_sent = self._paired_at = self._heard_at = self._queued_at = -inf
        self._told_at = self._changed_at = self._slowed_at = -inf
        self._tail_at = inf  # When a fragment left that nothing has followed.
        self._unpaired = 0  # Bytes since the last pair.

    @property
    def fragment_bytes(self) -> int:
        fitting = int(self.path.rate / 8 * (FRAGMENT_TIME + self._budget.batch))
        return min(FRAGMENT_BYTES, max(SMALLEST_FRAGMENT, fitting))

    def payload_share(self, interval: float) -> float:
        """Of the wire, for frames that fill it at this interval."""
        size = 0.8 * self.path.rate / 8 * max(interval, self._budget.batch)
        headers = ceil(size / self.fragment_bytes) * HEADERS
        return size / (size + headers) / (1 + self._parity_share)

    def stall(self, now: float) -> float:
        """The seconds by which a report is overdue. A radio may have stopped, behind a queue."""
        recovery, interval = self.recovery, self._budget.report_interval
        usual = recovery.least_round_trip.value + self.path.queue.jitter
        allowed = (
            (recovery.round_trip if self.path.queue.is_contested else usual) + interval + GRACE
        )
        return max(0, now - recovery.unanswered_since - allowed - self.radio.delay)

    def is_blocked(self, now: float) -> bool:
        """Whether so much is unanswered that more would only swell a queue, or vanish."""
        recovery = self.recovery
        if recovery.least_round_trip.value == inf:
            return recovery.bytes > FIRST_FLIGHT
        window = self.path.rate / 8 * self._answer_time + 4 * self.fragment_bytes
        return recovery.bytes > window or not self.is_heard(now)

    def is_heard(self, now: float) -> bool:
        """Whether this receiver has reported, and no report is long overdue."""
        recovery = self.recovery
        due = max(recovery.unanswered_since + self._answer_time, self._heard_at + OVERDUE)
        return now < due and recovery.least_round_trip.value < inf

    @property
    def _answer_time(self) -> float:
        return self.recovery.round_trip + self.radio.delay + self._budget.report_interval + OVERDUE

    def send(self, bundle: OutgoingBundle, now: float) -> None:
        size = len(bundle.data)
        count = ceil(size / self.fragment_bytes)
        edges = (size * place // count for place in range(count + 1))
        bundle.pieces = [slice(start, stop) for start, stop in pairwise(edges)]
        self._queue.extend(QueuedFragment(bundle, place) for place in range(count))
        self.backlog += size + count * HEADERS
        if bundle.is_news and not bundle.is_base:
            self._interval += (min(now - self._queued_at, 2 * self._interval) - self._interval) / 16
            self._interval = min(max(self._interval, 1e-3), 2.0)
            self._parts += (count - self._parts) / 16
        self._queued_at = now

    def repair(self, parts: list[QueuedFragment]) -> None:
        """With a budget and no parity, a second loss would be too late, so each goes twice."""
        twice = self._budget and not self._parity_share and self.path.loss > 2 * NOTABLE_LOSS
        twice = twice and not self._peer.is_over_tcp
        spares = [
            part._replace(is_spare=True) for part in parts if twice and not part.bundle.is_large
        ]
        self._queue.extendleft(part._replace(again=True) for part in reversed(parts + spares))
        self.backlog += sum(part.size for part in parts + spares)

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
        self.path.set_cap(cap)
        self._follow_path(now)

    def forget_path(self, peer: Peer, now: float) -> None:
        """For a new receiver, whose clock and reports have nothing to do with the last one's."""
        self.recovery = Recovery[QueuedFragment | Chunk]()
        self.path = Congestion(self.path.cap, is_over_tcp=peer.is_over_tcp)
        self._peer, self._told_at, self._knows_serials = peer, -inf, False
        self._window = Window(overlaps=peer.can(Capability.WINDOW_PARITY))
        self._parity.clear()
        self.lanes, self.chunk_ack = LaneScheduler(self.path.rate), None
        self._follow_path(now)

    def receive(self, report: Report, now: float) -> list[QueuedFragment]:
        """The parts that are lost and still wanted."""
        self._heard_at = now
        self._knows_serials |= report.decoded > 0
        outcomes, lost = self.recovery.settle(report, now)
        self.radio.note_report(outcomes, self.recovery.least_transit.value)
        self.reported += len(outcomes)
        self.lost += sum(outcome.arrived_at is None for outcome in outcomes)
        for sequence in (*lost, *(o.sequence for o in outcomes if o.arrived_at is not None)):
            self._window.forget(sequence)
        self.path.update(outcomes, self.recovery.least_transit.value, report.clock, now)
        self._follow_path(now)
        for chunk in (load for load in lost.values() if isinstance(load, Chunk)):
            self.lanes.repeat(chunk)
        return self._wanted(load for load in lost.values() if isinstance(load, QueuedFragment))

    def send_at(self, now: float) -> float:
        """When `datagrams` will have something, unless another call comes first."""
        return self._next(now)[0]

    def datagrams(self, now: float) -> list[bytes]:
        sent = []
        while (turn := self._next(now))[0] <= now:
            sent += turn[1](now)
        return sent

    def _next(self, now: float) -> tuple[float, Callable[[float], list[bytes]]]:
        """When the next datagram may leave, and what makes it."""
        pacer = self.pacer
        if self._parity:
            return pacer.ready_at(len(self._parity[0].data) + HEADERS), self._next_parity
        if self.chunk_ack is not None:
            return pacer.ready_at(HEADERS), self._next_chunk_ack
        is_open = bool(self._queue or self.lanes) and not self.is_blocked(now)
        if self._queue and is_open:
            size = self._queue[0].size
            due = pacer.ready_at(size + HEADERS * self._pair_is_due(size, now))
            turn = due, self._next_fragment
        else:
            turn = max(self._probe_at(), pacer.ready_at(HEADERS)), self._next_probe
        if self.lanes and is_open:
            due, lane = self.lanes.next_turn(pacer, video_waits=bool(self._queue))
            if due <= max(turn[0], now):
                return due, partial(self._next_lane_chunk, lane)
        return turn

    def _follow_path(self, now: float) -> None:
        path, window = self.path, self._window
        self.pacer.set_rates(path.rate, path.pace, now)
        self.lanes.follow(path, now)
        timing = self.recovery.round_trip, self._interval, self._parts, self._budget.tolerance
        is_thrifty = self.status.limit == Limit.NOTHING
        conditions = Conditions(path.loss, path.burst, *timing, window.overlaps, is_thrifty)
        self._parity_share = 0 if self._peer.is_over_tcp else parity_share(conditions)

    def _wanted(self, parts: Iterable[QueuedFragment]) -> list[QueuedFragment]:
        return [part for part in parts if part.bundle.serial >= self.floor]

    def _probe_at(self) -> float:
        since = min(self.recovery.unanswered_since, self._last_sent)
        if since == self._last_sent < self._heard_at and not (
            self.expecting or self.recovery.has_loads
        ):
            # A much longer one is announced first, and more than once.
            is_told = self._told.heartbeat > self.status.heartbeat / 2
            is_told &= self._last_sent > self._slowed_at + STATUS_ECHO / 2
            return self._last_sent + (
                self.status.heartbeat if is_told or not self._sends_status else HEARTBEAT
            )
        due = since + self.recovery.round_trip + self._budget.report_interval + 0.03
        if self._budget and self.path.loss > NOTABLE_LOSS:  # Reports are too rare to wait for.
            due = min(due, self._tail_at + 1.4 * self._budget.batch)
        due += self.radio.delay
        interval = min(max(PROBE_INTERVAL, (self._last_sent - since) / 50), HEARTBEAT)
        interval *= self.status.heartbeat / HEARTBEAT
        return max(due, self._last_sent + interval) if since > -inf else since

    def _probe(self, now: float) -> Probe | Status:
        if self.status[:3] != self._told[:3]:
            self._changed_at = now
        if self.status.heartbeat >= 2 * self._told.heartbeat:
            self._slowed_at = now
        if not self._sends_status or not self._has_status(now):
            return Probe(self._sequence)
        self._told, self._told_at = self.status, now
        heartbeat = self.status.heartbeat  # The receiver must allow for the waking too.
        heartbeat += self.radio.wake_time if heartbeat >= LEAST_PAUSE else 0
        return self.status._replace(sequence=self._sequence, heartbeat=heartbeat)

    @property
    def _sends_status(self) -> bool:
        return self._peer.can(Capability.STATUS)

    def _has_status(self, now: float) -> bool:
        return now < self._changed_at + STATUS_ECHO or now >= self._told_at + STATUS_INTERVAL

    def _pair_is_due(self, size: int, now: float) -> bool:
        spacing = UNLIMITED_PAIR_BYTES if self.status.limit == Limit.NOTHING else PAIR_BYTES
        due = self.path.wants_pairs or self._unpaired >= spacing
        is_untold = self.status.limit != self._told.limit or now >= self._told_at + STATUS_INTERVAL
        large = size >= 2 * HEADERS
        return (
            bool((due and large) or (self._sends_status and is_untold))
            and now >= self._paired_at + PAIR_INTERVAL
        )

    def _pair(self, size: int, now: float) -> list[bytes]:
        """With a probe just ahead of a datagram now and then, their gap shows the capacity."""
        if not self._pair_is_due(size, now):
            return []
        probe = self._emit(self._probe(now), now)
        self._paired_at, self._unpaired = now, 0
        return [probe]

    def _next_lane_chunk(self, lane: int, now: float) -> list[bytes]:
        chunk = self.lanes.cut(lane, now)
        sent = self._pair(len(chunk.data) + HEADERS, now)
        sent.append(self._emit(LaneChunk(self._sequence, *chunk), now, chunk, bool(sent)))
        return sent

    def _next_chunk_ack(self, now: float) -> list[bytes]:
        chunk_ack, self.chunk_ack = ChunkAck(self._sequence, self.chunk_ack or 0), None
        return [self._emit(chunk_ack, now)]

    def _next_parity(self, now: float) -> list[bytes]:
        sent = self._emit(parity := self._parity.popleft(), now)
        self._book("parity", len(parity.data))
        return [sent]

    def _next_probe(self, now: float) -> list[bytes]:
        return [self._emit(self._probe(now), now)]

    def _next_fragment(self, now: float) -> list[bytes]:
        sent = self._pair(self._queue[0].size, now)
        bundle, place, again, is_spare = part = self._queue.popleft()
        self.backlog -= part.size
        data, parts = bundle.data[bundle.pieces[place]], len(bundle.pieces)
        fragment = Fragment(self._sequence, bundle.serial, self.floor, place, parts, data)
        # The receiver can widen short numbers only once it has seen a whole serial.
        is_short = self._knows_serials and self._peer.can(Capability.SHORT_FRAGMENTS)
        message = shortened(fragment) if is_short else fragment
        sent.append(self._emit(message, now, None if is_spare else part, bool(sent)))
        self._book("repairs" if again else "base" if bundle.is_base else "frames", len(data))
        if place == parts - 1:
            bundle.sent_at = min(bundle.sent_at, now)
        # A base takes so long to send that its repairs come about as soon as parity would.
        if self._parity_share and bundle.is_news and not bundle.is_base:
            self._window.add(fragment, self._parity_share, now)
            if self._ends_group(part):
                cover = min(self.recovery.round_trip + self._interval, LONGEST_COVER)
                self._parity.extend(self._window.parity(self._sequence, now - cover))
        return sent

    def _ends_group(self, last: QueuedFragment) -> bool:
        if last.again and not (self._queue and self._queue[0].again):
            return True
        return self._window.bare >= LARGEST_GROUP or last.place == len(last.bundle.pieces) - 1

    def _emit(
        self,
        message: Forward,
        now: float,
        load: QueuedFragment | Chunk | None = None,
        paired: bool = False,
    ) -> bytes:
        datagram = pack_datagram(message)
        size = len(datagram) + DATAGRAM_OVERHEAD
        members = message.members if isinstance(message, Parity) else ()
        self.recovery.add(self._sequence, SentDatagram(now, size, load, members, paired))
        self.radio.note_sent(self._sequence, now - self._last_sent)
        self._sequence += 1
        is_news = isinstance(load, QueuedFragment) and load.bundle.is_news
        self._last_sent, self._tail_at = now, now if is_news else inf
        self._unpaired += size
        self.charge(size, now)
        return datagram

    def _book(self, purpose: str, size: int) -> None:
        """Move bytes that were charged as headers to their own account."""
        self.traffic.headers -= size
        vars(self.traffic)[purpose] += size
