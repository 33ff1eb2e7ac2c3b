"""The sending half of the protocol: what to code, what to send, and what to do after a loss."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from codec import Encoder, Frame
from codec.packet import read_header
from streamer.errors import StreamerError
from streamer.link.messages import (
    FRAGMENT_BYTES,
    WINDOW,
    Fragment,
    Probe,
    Report,
    pack_datagram,
)
from streamer.link.pacer import DATAGRAM_OVERHEAD, Pacer

# All in seconds.
PROBE_INTERVAL = 0.15  # Of silence, while a packet is unconfirmed.
HEARTBEAT_INTERVAL = 1.0  # Of silence otherwise.
MAX_LAG = 0.5  # Coding pauses when a confirmation is this much later than the round trip.
ASSUMED_ROUND_TRIP = 1.0  # Until a shorter one is measured.

# A packet of more fragments than this is unlikely to cross a lossy link whole on a second try.
MAX_RECODED_FRAGMENTS = 8
MAX_REJECTIONS = 3  # In a row. Each is answered with a base, which builds on nothing.


@dataclass
class SendCounts:
    offered: int = 0  # Frames.
    dropped: int = 0  # Frames that a newer one replaced before they were coded.
    rewinds: int = 0
    repairs: int = 0  # Fragments sent again.


@dataclass
class _Packet:
    serial: int
    number: int  # The codec's name for it.
    is_base: bool
    parts: list[bytes]
    sent_at: float = float("inf")  # When its last part first left.


class _Part(NamedTuple):
    packet: _Packet
    position: int


class Outbound:
    """One stream, from frames to datagrams. It outlives any one connection.

    The driver codes each frame that `take` returns, on any thread, and hands the packet to
    `submit`. Between those two calls the encoder is the driver's, and is not touched here.
    """

    def __init__(self, encoder: Encoder, pacer: Pacer) -> None:
        self.counts = SendCounts()
        self._encoder = encoder
        self._pacer = pacer

        self._frame: Frame | None = None  # The newest. It is kept, to be coded again after a loss.
        self._frame_due = False
        self._frame_taken = True
        self._coding = False
        self._confirmed: int | None = None  # For the encoder, once it is idle.
        self._recovery: Callable[[], None] | None = None  # Likewise: its rewind or restart.
        self._rejections = 0

        self._serial = 1
        self._unconfirmed: deque[_Packet] = deque()
        self._queue: deque[_Part] = deque()
        self._sequence = 0
        self._in_flight: dict[int, tuple[_Part, float]] = {}  # By sequence, with the time sent.
        self._last_sent = float("-inf")
        self._round_trip = ASSUMED_ROUND_TRIP

    @property
    def settled(self) -> bool:
        """Whether the receiver has confirmed the newest frame."""
        return not (self._frame_due or self._coding or self._unconfirmed)

    def offer(self, frame: Frame) -> None:
        """Make this the next frame to code, in place of any that is still waiting."""
        self.counts.offered += 1
        self.counts.dropped += not self._frame_taken
        self._frame, self._frame_due, self._frame_taken = frame, True, False

    def take(self, now: float) -> Frame | None:
        """The frame to code now, if there is one and the link has room for it."""
        if self._coding or not self._frame_due or self._queue or self._is_lagging(now):
            return None
        if self._confirmed is not None:
            self._encoder.confirm(self._confirmed)
        if self._recovery is not None:
            self._recovery()
        self._confirmed = self._recovery = None
        if self._unconfirmed and self._encoder.history_full:
            return None
        self._encoder.bitrate = self._pacer.coding_rate(now)
        self._coding, self._frame_due, self._frame_taken = True, False, True
        return self._frame

    def submit(self, coded: bytes) -> None:
        self._coding = False
        if self._recovery is not None:
            return  # What it builds on was abandoned while it was being coded.
        header = read_header(coded)
        packet = _Packet(self._serial, header.number, header.parent is None, _split(coded))
        self._serial += 1
        self._unconfirmed.append(packet)
        self._queue.extend(_Part(packet, index) for index in range(len(packet.parts)))

    def send_at(self) -> float:
        """When `next_datagram` will have something, unless another call comes first."""
        return self._schedule()[0]

    def next_datagram(self, now: float) -> bytes | None:
        due, datagram = self._schedule()
        if now < due:
            return None
        if self._queue:
            part = self._queue.popleft()
            self._in_flight[self._sequence] = part, now
            if part.position == len(part.packet.parts) - 1:
                part.packet.sent_at = min(part.packet.sent_at, now)
        self._sequence += 1
        self._last_sent = now
        self._pacer.spend(len(datagram) + DATAGRAM_OVERHEAD, now)
        return datagram

    def receive(self, report: Report, now: float) -> None:
        while self._unconfirmed and self._floor <= report.decoded:
            self._confirmed = self._unconfirmed.popleft().number
            self._rejections = 0
        self._queue = deque(part for part in self._queue if part.packet.serial >= self._floor)
        lost = self._find_losses(report, now)
        if self._unconfirmed and report.rejected >= self._floor:
            self._rejections += 1
            if self._rejections >= MAX_REJECTIONS:
                raise StreamerError(
                    "the receiver cannot decode this stream: run the same version at both ends"
                )
            self.restart()
        elif lost and self._should_repair(lost):
            self.counts.repairs += len(lost)
            self._queue.extendleft(reversed(lost))
        elif lost:
            self.counts.rewinds += 1
            self._abandon(self._encoder.rewind)

    def restart(self) -> None:
        """Assume that the receiver holds nothing."""
        self._abandon(self._encoder.restart)

    @property
    def _floor(self) -> int:
        return self._unconfirmed[0].serial if self._unconfirmed else self._serial

    def _is_lagging(self, now: float) -> bool:
        if not self._unconfirmed:
            return False
        overdue = now > self._unconfirmed[0].sent_at + self._round_trip + MAX_LAG
        return overdue or len(self._unconfirmed) >= WINDOW

    def _schedule(self) -> tuple[float, bytes]:
        message: Fragment | Probe
        if self._queue:
            packet, index = self._queue[0]
            count, data = len(packet.parts), packet.parts[index]
            message = Fragment(self._sequence, packet.serial, self._floor, index, count, data)
            due = self._last_sent
        else:
            message = Probe(self._sequence)
            due = self._last_sent + (PROBE_INTERVAL if self._unconfirmed else HEARTBEAT_INTERVAL)
        datagram = pack_datagram(message)
        return max(due, self._pacer.ready_at(len(datagram) + DATAGRAM_OVERHEAD)), datagram

    def _find_losses(self, report: Report, now: float) -> list[_Part]:
        """The parts still needed that a later datagram has overtaken."""
        reach = report.received[0].stop if report.received else 0
        lost = []
        for sequence in list(takewhile(lambda sent: sent < reach, self._in_flight)):
            part, sent_at = self._in_flight.pop(sequence)
            if any(sequence in run for run in report.received):
                self._round_trip = min(self._round_trip, now - sent_at)
            elif part.packet.serial >= self._floor:
                lost.append(part)
        return lost

    def _should_repair(self, lost: list[_Part]) -> bool:
        """A rewind gives up every unconfirmed packet, which is too dear for the large ones."""
        return any(packet.is_base for packet in self._unconfirmed) or all(
            len(part.packet.parts) > MAX_RECODED_FRAGMENTS for part in lost
        )

    def _abandon(self, recovery: Callable[[], None]) -> None:
        self._recovery = recovery
        self._unconfirmed.clear()
        self._queue.clear()
        self._in_flight.clear()
        self._frame_due = self._frame is not None


def _split(packet: bytes) -> list[bytes]:
    """As few parts as will hold the packet, of nearly equal size."""
    count = -(-len(packet) // FRAGMENT_BYTES)
    edges = (len(packet) * index // count for index in range(count + 1))
    return [packet[start:stop] for start, stop in pairwise(edges)]
