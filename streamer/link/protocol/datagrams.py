"""The link's datagrams, as values and as bytes. docs/link.md has the layouts.

Unknown kinds, and unknown fields at the end of a probe or a report, are ignored, so that later
versions can add both.
"""

from enum import Enum
from typing import NamedTuple, TypeAlias

from aioquic.buffer import Buffer, BufferReadError, encode_uint_var  # type: ignore[attr-defined]

from streamer.link.protocol.reed_solomon import MAX_SYMBOLS

DATAGRAM_OVERHEAD = 58  # Bytes of IPv4, UDP and QUIC around each datagram.
WINDOW = 256  # Bundles that may be unconfirmed at once.
# Leaves room, in aioquic's 1,158 bytes, for the headers of a fragment and of the parity over it.
FRAGMENT_BYTES = 1088
MAX_PARTS = 1 << 20  # Of a bundle: enough for the largest packet in the smallest fragments.
GROUP_SPAN = 62  # Sequence numbers that one parity symbol can reach back over.
MAX_FATES = 512  # In one report.
TICK = 1e-4  # Seconds. The unit of a report's times.

_FRAGMENT, _PROBE, _REPORT, _PARITY = range(4)
_OLDEST = (1 << 14) - 3  # Ticks. Any age fits two bytes.


class ProtocolError(Exception):
    """The peer sent something that no correct peer sends."""


class Fragment(NamedTuple):
    """Part `place` of the `parts` of one bundle.

    `sequence` counts the sender's datagrams, and `serial` its bundles. Every bundle before `floor`
    is settled: it was confirmed, or it is abandoned and nothing builds on it any more.
    """

    sequence: int
    serial: int
    floor: int
    place: int
    parts: int
    data: bytes


class Parity(NamedTuple):
    """Symbol `row` of the code over the fragments with these sequence numbers, in rising order."""

    sequence: int
    members: tuple[int, ...]
    row: int
    data: bytes


class Probe(NamedTuple):
    """Asks for a report. It also reveals the loss of the datagrams before it."""

    sequence: int


class Absence(Enum):
    MISSING = 0
    REBUILT = 1  # From parity.


Ack: TypeAlias = float | Absence
"""When a datagram arrived, in seconds on the receiver's clock, or that it has not."""


class Report(NamedTuple):
    """The serials last decoded and last refused, or 0, and the acks of the newest datagrams."""

    decoded: int
    rejected: int
    clock: float  # This and the next are seconds on the receiver's clock.
    decoded_at: float
    spacing: float  # The seconds between frames that the receiver can keep up with.
    first: int  # The sequence number of the first ack.
    acks: tuple[Ack, ...]


Forward: TypeAlias = Fragment | Parity | Probe
Datagram: TypeAlias = Forward | Report


def pack_datagram(message: Datagram) -> bytes:
    data = b""
    match message:
        case Fragment(sequence, serial, floor, place, parts, data):
            fields = [_FRAGMENT, sequence, serial, serial - floor, place, parts]
        case Parity(sequence, members, row, data):
            mask = sum(1 << members[-1] - member for member in members)
            fields = [_PARITY, sequence, row, mask]
        case Probe(sequence):
            fields = [_PROBE, sequence]
        case Report(decoded, rejected, clock, decoded_at, spacing, first, acks):
            fields = [_REPORT, decoded, rejected, round(clock / TICK), _age(decoded_at, clock)]
            fields += round(spacing / TICK), first, len(acks)
            fields += (_pack_fate(ack, clock) for ack in acks)
    return b"".join(map(encode_uint_var, fields)) + data


def parse_datagram(data: bytes) -> Datagram | None:
    buffer = Buffer(data=data)
    number = buffer.pull_uint_var
    try:
        kind = number()
        if kind == _FRAGMENT:
            sequence, serial, lead, place, parts = (number() for _ in range(5))
            if lead >= min(WINDOW, serial) or not place < parts <= MAX_PARTS:
                raise ProtocolError("a fragment is out of range")
            return Fragment(sequence, serial, serial - lead, place, parts, data[buffer.tell() :])
        if kind == _PARITY:
            sequence, row, mask = number(), number(), number()
            last = sequence - row - 1  # A group's parity follows its last fragment directly.
            members = tuple(last - k for k in reversed(range(mask.bit_length())) if mask >> k & 1)
            if not mask & 1 or members[0] < 0 or row >= MAX_SYMBOLS or buffer.eof():
                raise ProtocolError("a parity symbol is out of range")
            return Parity(sequence, members, row, data[buffer.tell() :])
        if kind == _PROBE:
            return Probe(number())
        if kind == _REPORT:
            decoded, rejected, ticks, age, spacing, first, count = (number() for _ in range(7))
            if count > MAX_FATES:
                raise ProtocolError(f"a report tells of more than {MAX_FATES} datagrams")
            acks = tuple(_parse_fate(number(), ticks) for _ in range(count))
            return Report(
                decoded, rejected, ticks * TICK, (ticks - age) * TICK, spacing * TICK, first, acks
            )
    except BufferReadError as error:
        raise ProtocolError("a datagram is cut short") from error
    return None


def _pack_fate(ack: Ack, clock: float) -> int:
    if isinstance(ack, Absence):
        return ack.value
    return len(Absence) + _age(ack, clock)


def _age(moment: float, clock: float) -> int:
    return min(round((clock - moment) / TICK), _OLDEST)


def _parse_fate(code: int, ticks: int) -> Ack:
    return Absence(code) if code < len(Absence) else (ticks - code + len(Absence)) * TICK
