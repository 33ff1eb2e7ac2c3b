"""The receiving half of the protocol: fragments in, packets out in order, and reports back."""

from dataclasses import dataclass, field

from aioquic.quic.rangeset import RangeSet

from codec.packet import MAX_PACKET_BYTES
from streamer.link.messages import (
    FRAGMENT_BYTES,
    MAX_RANGES,
    Fragment,
    Probe,
    ProtocolError,
    Report,
    pack_datagram,
)

REPORT_INTERVAL = 0.1  # Seconds. Bad news does not wait for it.
MAX_HELD_FRAGMENTS = 2 * MAX_PACKET_BYTES // FRAGMENT_BYTES


@dataclass
class _Assembly:
    count: int
    parts: dict[int, bytes] = field(default_factory=dict)


class Inbound:
    """One stream, from datagrams to packets.

    The driver decodes each packet that `take` returns, on any thread, and says how that went with
    `finish` before it takes the next.
    """

    def __init__(self) -> None:
        self._next = 1  # The serial to decode next.
        self._taken = self._decoded = self._rejected = 0
        self._assemblies: dict[int, _Assembly] = {}
        self._received = RangeSet()
        self._expected = 0  # The sequence number that would show no gap.
        self._last_report = float("-inf")
        self._report_at = float("inf")

    def receive(self, message: Fragment | Probe, now: float) -> None:
        self._note_news(now, urgent=message.sequence > self._expected)
        self._expected = max(self._expected, message.sequence + 1)
        self._received.add(message.sequence)
        if len(self._received) > MAX_RANGES:
            self._received.shift()
        if isinstance(message, Fragment):
            self._store(message)

    def take(self) -> bytes | None:
        """The next packet to decode, if all of it is here."""
        assembly = self._assemblies.get(self._next)
        if assembly is None or len(assembly.parts) < assembly.count:
            return None
        self._taken = self._next
        self._advance(self._next + 1)
        return b"".join(assembly.parts[index] for index in range(assembly.count))

    def finish(self, decoded: bool, now: float) -> None:
        if decoded:
            self._decoded = self._taken
        else:
            self._rejected = self._taken
        self._note_news(now, urgent=not decoded)

    def send_at(self) -> float:
        """When `next_datagram` will have something, unless another call comes first."""
        return self._report_at

    def next_datagram(self, now: float) -> bytes | None:
        if now < self._report_at:
            return None
        self._last_report, self._report_at = now, float("inf")
        return pack_datagram(Report(self._decoded, self._rejected, tuple(self._received)[::-1]))

    def _note_news(self, now: float, *, urgent: bool) -> None:
        due = now if urgent else max(now, self._last_report + REPORT_INTERVAL)
        self._report_at = min(self._report_at, due)

    def _store(self, fragment: Fragment) -> None:
        if fragment.floor > self._next:
            self._advance(fragment.floor)
        if fragment.serial < self._next:
            return
        assembly = self._assemblies.setdefault(fragment.serial, _Assembly(fragment.count))
        if fragment.count != assembly.count:
            raise ProtocolError("the fragments of a packet disagree on their number")
        if sum(held.count for held in self._assemblies.values()) > MAX_HELD_FRAGMENTS:
            raise ProtocolError("more data is unconfirmed than a receiver holds")
        assembly.parts[fragment.index] = fragment.data

    def _advance(self, serial: int) -> None:
        self._next = serial
        self._assemblies = {key: held for key, held in self._assemblies.items() if key >= serial}
