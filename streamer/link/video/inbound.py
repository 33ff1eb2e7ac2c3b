"""The receiving half of the protocol: datagrams in, bundles out in order, and reports back."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from math import inf
from statistics import median

from codec.bitstream.packet import MAX_PACKET_BYTES
from streamer.link.delivery.budget import GRACE, Budget
from streamer.link.delivery.lanes import (
    BULK,
    MAX_SIGNALLING_BACKLOG,
    SIGNALLING,
    LaneReader,
    ReturnLane,
)
from streamer.link.delivery.parity import ParityDecoder
from streamer.link.delivery.service import Service, hand_over
from streamer.link.video.schedule import Schedule
from streamer.link.wire.bundle import Delivery, parse_bundle
from streamer.link.wire.datagrams import (
    MAX_EARLIER,
    MAX_FATES,
    Absence,
    Ack,
    ChunkAck,
    Forward,
    Fragment,
    LaneChunk,
    Parity,
    Probe,
    ProtocolError,
    Report,
    ShortFragment,
    Status,
    pack_datagram,
)
from streamer.link.wire.records import pack_record

URGENT_INTERVAL = 0.03  # Seconds between reports, while a bundle is blocked by a loss.

CATCHING_UP = 0.25  # Added to the spacing that is asked for, by each bundle that waits its turn.
REPEATS = 3  # Reports that tell of each datagram, since reports are lost too.
MAX_BUFFERED_BYTES = 2 * MAX_PACKET_BYTES
FRAGMENT_COST = 128  # Bytes that holding one takes beside its data.


@dataclass
class ArrivalCounts:
    received: int = 0  # Datagrams.
    expected: int = 0
    rebuilt: int = 0


@dataclass
class _Assembly:
    count: int
    parts: dict[int, bytes] = field(default_factory=dict)
    arrived_at: float = inf  # When it became whole.


class Inbound:
    """One stream, from datagrams to bundles.

    The driver decodes each bundle that `take` returns, on any thread, and says how that went with
    `finish` before it takes the next. With a budget, a bundle is confirmed once it is whole, and
    its frames are returned one by one when they are due. `tells_times` is the hello's wish.
    """

    def __init__(
        self,
        budget: Budget | None = None,
        tells_times: bool = False,
        services: Service | None = None,
    ) -> None:
        self.services = services or Service()
        self._lanes, self._return_lane = (LaneReader(SIGNALLING), LaneReader(BULK)), ReturnLane()
        self.status: Status | None = None  # The sender's newest.
        self._budget = budget or Budget()
        self._schedule = Schedule(budget) if budget else None
        self._serials: deque[int] = deque()  # Of the frames that were taken or scheduled.
        self._times: deque[tuple[int, float]] = deque(maxlen=MAX_EARLIER * tells_times)
        self._repeats_report = False
        self.counts = ArrivalCounts()
        self._parity = ParityDecoder()
        self._next = 1  # The serial to decode next.
        self._decoded = self._rejected = 0
        self._decoded_at = self._finished_at = -inf
        self._delivery: Delivery | None = None
        self._frame_times = deque([0.0] * 5, 5)
        self._assemblies: dict[int, _Assembly] = {}
        self._buffered_bytes = 0
        self._acks: dict[int, Ack] = {}
        self._end: int | None = None  # One past the highest sequence number seen.
        self._ends = deque([0], REPEATS)  # The same, at each of the last reports.
        self._last_report = -inf
        self._report_at = inf

    def receive(self, message: Forward, now: float) -> None:
        if isinstance(message, ShortFragment):
            message = self._widened(message)
        if not isinstance(self._acks.get(message.sequence, Absence.MISSING), Absence):
            return  # A duplicate.
        gap = self._count(message)
        self._note(message.sequence, now)
        if isinstance(message, Fragment):
            self._store(message, now)
        if isinstance(message, Fragment | Parity):
            self._mend(message, now)
        if isinstance(message, Status):
            self.status = message
        elif isinstance(message, ChunkAck):
            self._return_lane.receive(message.number, now)
        elif isinstance(message, LaneChunk):
            records = self._lanes[message.lane].receive(message.number, message.data)
            if message.lane == BULK:
                self.services.note_bulk(now)
            hand_over(records, self.services, now)
        if message.sequence - self._ends[-1] >= MAX_FATES // REPEATS:
            self._report_at = now
        # A probe after a gap is the end of an outage, or follows a lost tail.
        urgent = self._is_blocked() or (gap and isinstance(message, Probe | Status))
        # With a budget there is time for one repair, so the report that asks for it must arrive.
        self._repeats_report |= urgent and gap and bool(self._budget)
        self._note_news(now, urgent)

    def take(self, now: float) -> Delivery | None:
        """What to decode next, if all of it is here, and it is due."""
        if self._schedule is None:
            self._delivery = self._next_whole()
            return self._delivery
        while self._schedule.has_room(now) and (whole := self._next_whole()):
            if whole.bundle.timing:  # Then its frames are scheduled one by one.
                self._serials += [self._next - 1] * (len(whole.bundle.packets) - 1)
            self._schedule.add(whole)
            self._confirm(self._next - 1, whole.arrived_at)
        self._delivery = self._schedule.take(now)
        return self._delivery

    def scheduled(self) -> Iterator[Delivery]:
        """At the end, all that is confirmed and has not been taken."""
        while self._schedule and (delivery := self._schedule.take(inf)):
            yield delivery

    def finish(self, decoded: bool, now: float) -> None:
        assert self._delivery is not None
        (bundle, arrived_at), self._delivery = self._delivery, None
        serial = self._serials.popleft()
        if not decoded:
            self._rejected = serial
            self._note_news(now, urgent=True)
            return
        self._frame_times.append((now - max(arrived_at, self._finished_at)) / len(bundle.packets))
        self._finished_at = now
        if self._schedule is None:
            self._confirm(serial, now)

    def wake_at(self) -> float:
        """When `take`, `report` or `chunks` will have something, if no other call comes first."""
        due_at = self._schedule.due_at if self._schedule and self._delivery is None else inf
        return min(self._report_at, due_at, self._return_lane.due_at)

    def chunks(self, is_heard: bool, now: float) -> list[bytes]:
        """The datagrams of the services' records."""
        if self._return_lane.lane.backlog < MAX_SIGNALLING_BACKLOG:
            for record in self.services.poll(now, is_heard=is_heard, has_room=False):
                self._return_lane.lane.put(pack_record(record))
        return self._return_lane.datagrams(now)

    def report(self, now: float) -> bytes | None:
        if now < self._report_at or self._end is None:
            return None
        self._last_report = now
        self._report_at = now + URGENT_INTERVAL if self._repeats_report else inf
        self._repeats_report = False
        first = max(min(self._ends[0], self._end - 1), self._end - MAX_FATES, min(self._acks))
        acks = tuple(self._acks.get(each, Absence.MISSING) for each in range(first, self._end))
        if self._end > self._ends[-1]:
            self._ends.append(self._end)
        decoded_at = self._decoded_at if self._decoded else now
        waiting = sum(assembly.arrived_at < inf for assembly in self._assemblies.values())
        waiting += self._schedule.overdue(now) if self._schedule else 0
        spacing = median(self._frame_times) * (1 + CATCHING_UP * waiting)
        earlier = self._earlier()[: MAX_FATES - len(acks)]
        return pack_datagram(
            Report(self._decoded, self._rejected, now, decoded_at, spacing, first, acks, earlier)
        )

    def _widened(self, short: ShortFragment) -> Fragment:
        return short.widened(self._end or 0, self._next)

    def _mend(self, message: Fragment | Parity, now: float) -> None:
        mended = self._parity.add(message)
        fragments = [each if isinstance(each, Fragment) else self._widened(each) for each in mended]
        self._parity.keep(fragments)
        for fragment in fragments:
            self.counts.rebuilt += 1
            self._note(fragment.sequence, Absence.REBUILT)
            self._store(fragment, now)

    def _next_whole(self) -> Delivery | None:
        assembly = self._assemblies.get(self._next)
        if assembly is None or assembly.arrived_at == inf:
            return None
        self._serials.append(self._next)
        self._advance(self._next + 1)
        data = b"".join(assembly.parts[place] for place in range(assembly.count))
        return Delivery(parse_bundle(data, assembly.arrived_at), assembly.arrived_at)

    def _confirm(self, serial: int, now: float) -> None:
        self._decoded, self._decoded_at = serial, max(now, self._decoded_at)
        self._times.appendleft((serial, self._decoded_at))
        self._note_news(now, urgent=False)

    def _earlier(self) -> tuple[float, ...]:
        """Each time is told in as many reports as an arrival is."""
        since = self._decoded_at - (REPEATS + 1) * self._budget.report_interval
        times = takewhile(
            lambda pair: pair[1][0] == self._decoded - pair[0] and pair[1][1] > since,
            enumerate(self._times),
        )
        return tuple(moment for _, (_, moment) in times)[1:]

    def _count(self, message: Forward) -> bool:
        """Returns whether datagrams were skipped."""
        end = message.sequence if self._end is None else self._end
        self._end = max(end, message.sequence + 1)
        self.counts.expected += self._end - end
        self.counts.received += 1
        return message.sequence > end

    def _note(self, sequence: int, ack: Ack) -> None:
        self._acks[sequence] = ack
        if len(self._acks) > 2 * MAX_FATES:
            del self._acks[next(iter(self._acks))]

    def _is_blocked(self) -> bool:
        """Whether a later bundle has begun to arrive while an earlier one is not whole."""
        newest = max(self._assemblies, default=0)
        waiting = (self._assemblies.get(serial) for serial in range(self._next, newest))
        return any(assembly is None or assembly.arrived_at == inf for assembly in waiting)

    def _note_news(self, now: float, urgent: bool) -> None:
        if urgent:
            due = max(now, self._last_report + URGENT_INTERVAL)
        else:
            due = max(now + GRACE, self._last_report + self._budget.report_interval)
        self._report_at = min(self._report_at, due)

    def _store(self, fragment: Fragment, now: float) -> None:
        if fragment.floor > self._next:
            self._advance(fragment.floor)
        if fragment.serial < self._next:
            return
        assembly = self._assemblies.setdefault(fragment.serial, _Assembly(fragment.parts))
        if fragment.parts != assembly.count:
            raise ProtocolError("the fragments of a bundle disagree on their number")
        if fragment.place in assembly.parts:
            return
        self._buffered_bytes += len(fragment.data) + FRAGMENT_COST
        if self._buffered_bytes > MAX_BUFFERED_BYTES:
            raise ProtocolError("more data is unconfirmed than a receiver holds")
        assembly.parts[fragment.place] = fragment.data
        if len(assembly.parts) == assembly.count:
            assembly.arrived_at = now

    def _advance(self, serial: int) -> None:
        self._next = serial
        for passed in [each for each in self._assemblies if each < serial]:
            parts = self._assemblies.pop(passed).parts.values()
            self._buffered_bytes -= sum(len(part) + FRAGMENT_COST for part in parts)
