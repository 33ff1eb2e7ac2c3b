"""The link's datagrams, as values and as bytes. docs/link.md has the layouts.

Unknown kinds, and unknown fields at the end of a probe or a report, are ignored, so that later
versions can add both.
"""

import struct
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, TypeAlias

from aioquic.buffer import Buffer, BufferReadError, encode_uint_var  # type: ignore[attr-defined]

from streamer.link.wire.limits import Limit

DATAGRAM_OVERHEAD = 54  # Bytes of IPv4, UDP and QUIC around each datagram.
HEADERS = DATAGRAM_OVERHEAD + 8  # Bytes around a fragment's data, near enough.
WINDOW = 256  # Bundles that may be unconfirmed at once.
# Leaves room, in aioquic's 1,158 bytes, for the headers of a fragment and of the parity over it.
FRAGMENT_BYTES = 1088
MAX_PARTS = 1 << 20  # Of a bundle: enough for the largest packet in the smallest fragments.
MAX_ROWS = 128  # Of block parity.
GROUP_SPAN = 62  # Sequence numbers that one parity symbol can reach back over.
MAX_FATES = 512  # In one report.
TICK = 1e-4  # Seconds. The unit of a report's times.
MAX_EARLIER = 64  # Times of decoding, in one report.

_FRAGMENT, _PROBE, _REPORT, _PARITY, _WINDOW_PARITY, _STATUS, _TIMED_REPORT = range(7)
_CHUNK_ACK, _RETURN_CHUNK, _LANE_CHUNK = 7, 8, 9  # A lane chunk's kind is the last plus its lane.
# A short fragment's kind is this, plus its lead, plus _IN_PARTS unless it is a whole bundle.
_SHORT, _IN_PARTS = 32, 16
_TURN = 1 << 16  # Where its numbers come round.
_PLAN_UNIT = 1000  # Bytes.
_PAIR = struct.Struct(">HH")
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


class ShortFragment(NamedTuple):
    """The same with only the low bits of its numbers. `lead` is the serial less the floor."""

    sequence: int
    serial: int
    lead: int
    place: int
    parts: int
    data: bytes

    def widened(self, sequence: int, serial: int) -> Fragment:
        """With the numbers that are nearest to these."""
        sequence += (self.sequence - sequence + _TURN // 2) % _TURN - _TURN // 2
        serial += (self.serial - serial + _TURN // 2) % _TURN - _TURN // 2
        if sequence < 0 or serial <= self.lead:
            raise ProtocolError("a fragment is out of range")
        return Fragment(sequence, serial, serial - self.lead, self.place, self.parts, self.data)


class Parity(NamedTuple):
    """A symbol of the code over the fragments with these sequence numbers, in rising order.

    It has a `row` only if it is one of a block's, which shares no fragment with another.
    """

    sequence: int
    members: tuple[int, ...]
    row: int | None
    data: bytes


class Probe(NamedTuple):
    """Asks for a report. It also reveals the loss of the datagrams before it."""

    sequence: int


class Usage(NamedTuple):
    """Of a data plan in this period, in bytes."""

    size: int
    used: int
    forecast: int
    allowance: int | None = None  # If it is less than the size: the plan began within the period.


class Status(NamedTuple):
    """A probe that also tells of the sender."""

    sequence: int
    limit: Limit | None  # None for one that this version does not know.
    heartbeat: float  # The seconds for which it may be silent.
    usage: Usage | None = None


class LaneChunk(NamedTuple):
    """A chunk of one of the sender's two lanes."""

    sequence: int
    lane: int
    number: int
    data: bytes


class ReturnChunk(NamedTuple):
    """A chunk of the receiver's lane."""

    number: int
    data: bytes


class ChunkAck(NamedTuple):
    """The sender has all of the receiver's chunks before this `number`."""

    sequence: int
    number: int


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
    earlier: tuple[float, ...] = ()  # When the serials before `decoded` were, from the last back.


Forward: TypeAlias = Fragment | ShortFragment | Parity | Probe | Status | LaneChunk | ChunkAck
Datagram: TypeAlias = Forward | Report | ReturnChunk


def shortened(fragment: Fragment) -> Fragment | ShortFragment:
    """As it is, if its floor is too far back."""
    sequence, serial, floor, place, parts, data = fragment
    if serial - floor >= _IN_PARTS:
        return fragment
    return ShortFragment(sequence % _TURN, serial % _TURN, serial - floor, place, parts, data)


def pack_datagram(message: Datagram) -> bytes:
    data = b""
    match message:
        case Fragment(sequence, serial, floor, place, parts, data):
            fields = [_FRAGMENT, sequence, serial, serial - floor, place, parts]
        case ShortFragment(sequence, serial, lead, place, parts, data):
            head = bytes([_SHORT + _IN_PARTS * (parts > 1) + lead]) + _PAIR.pack(sequence, serial)
            return head + (encode_uint_var(place) + encode_uint_var(parts)) * (parts > 1) + data
        case Parity(sequence, members, None, data):
            fields = [_WINDOW_PARITY, sequence, sum(1 << sequence - 1 - each for each in members)]
        case Parity(sequence, members, int(row), data):
            mask = sum(1 << members[-1] - member for member in members)
            fields = [_PARITY, sequence, row, mask]
        case Probe(sequence):
            fields = [_PROBE, sequence]
        case LaneChunk(sequence, lane, number, data):
            fields = [_LANE_CHUNK + lane, sequence, number]
        case ReturnChunk(number, data):
            fields = [_RETURN_CHUNK, number]
        case ChunkAck(sequence, number):
            fields = [_CHUNK_ACK, sequence, number]
        case Status(sequence, limit, heartbeat, usage):
            fields = [_STATUS, sequence, limit or 0, round(10 * heartbeat)]
            fields += (size // _PLAN_UNIT for size in usage or [0] if size is not None)
        case Report(decoded, rejected, clock, decoded_at, spacing, first, acks, earlier):
            fields = [_TIMED_REPORT if earlier else _REPORT, decoded, rejected]
            fields += round(clock / TICK), _age(decoded_at, clock)
            fields += round(spacing / TICK), first, len(acks)
            fields += (_pack_fate(ack, clock) for ack in acks)
            fields += (
                [len(earlier), *(_age(moment, clock) for moment in earlier)] if earlier else []
            )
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
        if _SHORT <= kind < _SHORT + 2 * _IN_PARTS:
            sequence, serial = buffer.pull_uint16(), buffer.pull_uint16()
            place, parts = (number(), number()) if kind & _IN_PARTS else (0, 1)
            if not place < parts <= MAX_PARTS:
                raise ProtocolError("a fragment is out of range")
            rest = data[buffer.tell() :]
            return ShortFragment(sequence, serial, kind % _IN_PARTS, place, parts, rest)
        if kind in (_PARITY, _WINDOW_PARITY):
            sequence, row, mask = number(), number() if kind == _PARITY else None, number()
            return _parity(sequence, row, mask, data[buffer.tell() :])
        if kind == _PROBE:
            return Probe(number())
        if kind in (_LANE_CHUNK, _LANE_CHUNK + 1):
            return LaneChunk(number(), kind - _LANE_CHUNK, number(), data[buffer.tell() :])
        if kind == _RETURN_CHUNK:
            return ReturnChunk(number(), data[buffer.tell() :])
        if kind == _CHUNK_ACK:
            return ChunkAck(number(), number())
        if kind == _STATUS:
            return _parse_status(buffer)
        if kind in (_REPORT, _TIMED_REPORT):
            return _parse_report(number, kind == _TIMED_REPORT)
    except BufferReadError as error:
        raise ProtocolError("a datagram is cut short") from error
    return None


def _parity(sequence: int, row: int | None, mask: int, data: bytes) -> Parity:
    last = sequence - (row or 0) - 1  # A block's parity follows its last fragment directly.
    members = tuple(last - k for k in reversed(range(mask.bit_length())) if mask >> k & 1)
    is_block_sound = row is None or (mask & 1 and row < MAX_ROWS)
    if not (members and members[0] >= 0 and is_block_sound and data):
        raise ProtocolError("a parity symbol is out of range")
    return Parity(sequence, members, row, data)


def _parse_status(buffer: Buffer) -> Status:
    number, usage = buffer.pull_uint_var, None
    sequence, code, tenths, size = (number() for _ in range(4))
    if size:
        sizes = [size, number(), number(), *([] if buffer.eof() else [number()])]
        usage = Usage(*(_PLAN_UNIT * each for each in sizes))
    return Status(sequence, Limit(code) if code < len(Limit) else None, tenths / 10, usage)


def _parse_report(number: Callable[[], int], is_timed: bool) -> Report:
    decoded, rejected, ticks, age, spacing, first, count = (number() for _ in range(7))
    if count > MAX_FATES:
        raise ProtocolError(f"a report tells of more than {MAX_FATES} datagrams")
    acks = tuple(_parse_fate(number(), ticks) for _ in range(count))
    times = min(number(), MAX_EARLIER) if is_timed else 0
    earlier = tuple((ticks - number()) * TICK for _ in range(times))
    clock, decoded_at = ticks * TICK, (ticks - age) * TICK
    return Report(decoded, rejected, clock, decoded_at, spacing * TICK, first, acks, earlier)


def _pack_fate(ack: Ack, clock: float) -> int:
    if isinstance(ack, Absence):
        return ack.value
    return len(Absence) + _age(ack, clock)


def _age(moment: float, clock: float) -> int:
    return min(round((clock - moment) / TICK), _OLDEST)


def _parse_fate(code: int, ticks: int) -> Ack:
    return Absence(code) if code < len(Absence) else (ticks - code + len(Absence)) * TICK
