"""The receiving half of the protocol: datagrams in, bundles out in order, and reports back."""

from collections import deque
from dataclasses import dataclass, field
from math import inf
from statistics import median
from typing import NamedTuple

from codec.bitstream.packet import MAX_PACKET_BYTES
from streamer.link.protocol.bundle import Bundle, parse_bundle
from streamer.link.protocol.datagrams import (
    MAX_FATES,
    Absence,
    Ack,
    Forward,
    Fragment,
    Parity,
    Probe,
    ProtocolError,
    Report,
    pack_datagram,
)
from streamer.link.protocol.parity import ParityDecoder

# All in seconds.
REPORT_INTERVAL = 0.1
URGENT_INTERVAL = 0.03  # While a bundle is blocked by a loss.
GRACE = 0.02  # For decoding, so that one report tells of both the arrival and that.

CATCHING_UP = 0.25  # Added to the spacing that is asked for, by each bundle that waits its turn.
REPEATS = 3  # Reports that tell of each datagram, since reports are lost too.
MAX_BUFFERED_BYTES = 2 * MAX_PACKET_BYTES
FRAGMENT_COST = 128  # Bytes that holding one takes beside its data.


@dataclass
class ArrivalCounts:
    received: int = 0  # Datagrams.
    expected: int = 0
    rebuilt: int = 0


class Delivery(NamedTuple):
    bundle: Bundle
    arrived_at: float


@dataclass
class _Assembly:
    count: int
    parts: dict[int, bytes] = field(default_factory=dict)
    arrived_at: float = inf  # When it became whole.


class Inbound:
    """One stream, from datagrams to bundles.

    The driver decodes each bundle that `take` returns, on any thread, and says how that went with
    `finish` before it takes the next.
    """

    def __init__(self) -> None:
        self.counts = ArrivalCounts()
        self._parity = ParityDecoder()
        self._next = 1  # The serial to decode next.
        self._taken = self._decoded = self._rejected = 0
        self._decoded_at = -inf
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
        if not isinstance(self._acks.get(message.sequence, Absence.MISSING), Absence):
            return  # A duplicate.
        gap = self._count(message)
        self._note(message.sequence, now)
        mended = []
        if isinstance(message, Fragment):
            self._store(message, now)
            mended = self._parity.add_fragment(message)
        elif isinstance(message, Parity):
            mended = self._parity.add_parity(message)
        for fragment in mended:
            self.counts.rebuilt += 1
            self._note(fragment.sequence, Absence.REBUILT)
            self._store(fragment, now)
        if message.sequence - self._ends[-1] >= MAX_FATES // REPEATS:
            self._report_at = now
        # A probe after a gap is the end of an outage, or follows a lost tail.
        self._note_news(now, self._is_blocked() or (gap and isinstance(message, Probe)))

    def take(self) -> Delivery | None:
        """The next bundle to decode, if all of it is here."""
        assembly = self._assemblies.get(self._next)
        if assembly is None or assembly.arrived_at == inf:
            return None
        self._taken = self._next
        self._advance(self._next + 1)
        data = b"".join(assembly.parts[place] for place in range(assembly.count))
        self._delivery = Delivery(parse_bundle(data, assembly.arrived_at), assembly.arrived_at)
        return self._delivery

    def finish(self, decoded: bool, now: float) -> None:
        assert self._delivery is not None
        (bundle, arrived_at), self._delivery = self._delivery, None
        if decoded:
            self._frame_times.append(
                (now - max(arrived_at, self._decoded_at)) / len(bundle.packets)
            )
            self._decoded, self._decoded_at = self._taken, now
        else:
            self._rejected = self._taken
        self._note_news(now, urgent=not decoded)

    def wake_at(self) -> float:
        """When `report` will have something, unless another call comes first."""
        return self._report_at

    def report(self, now: float) -> bytes | None:
        if now < self._report_at or self._end is None:
            return None
        self._last_report, self._report_at = now, inf
        first = max(min(self._ends[0], self._end - 1), self._end - MAX_FATES, min(self._acks))
        acks = tuple(self._acks.get(each, Absence.MISSING) for each in range(first, self._end))
        if self._end > self._ends[-1]:
            self._ends.append(self._end)
        decoded_at = self._decoded_at if self._decoded else now
        waiting = sum(assembly.arrived_at < inf for assembly in self._assemblies.values())
        spacing = median(self._frame_times) * (1 + CATCHING_UP * waiting)
        return pack_datagram(
            Report(self._decoded, self._rejected, now, decoded_at, spacing, first, acks)
        )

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
            due = max(now + GRACE, self._last_report + REPORT_INTERVAL)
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
