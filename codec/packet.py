"""A packet's framing: which state it builds on, when its frame was, and a check of its result."""

import zlib
from typing import NamedTuple

from codec.errors import CodecError
from codec.header import StreamHeader
from codec.wire import Cursor, pack_signed, pack_unsigned

NUMBERS = 1 << 16  # Packet numbers wrap here.
MAX_PACKET_BYTES = 128 << 20
CHECK_BYTES = 3

_BASE, _UNCHANGED, _FAR_PARENT, _KEEPS, _RETIMED = (1 << bit for bit in range(5))


class PacketHeader(NamedTuple):
    number: int
    parent: int | None
    """The packet whose state this one builds on. A base has none."""
    oldest: int
    """The oldest state that a later packet may still name."""
    time: int
    """Microseconds. In a base, the timestamp; else how the interval between frames has changed."""
    step: int | None
    """The quantiser's step index. A frame in which nothing changed has none."""
    stream: StreamHeader | None = None
    """Only a base has one."""

    @property
    def unchanged(self) -> bool:
        return self.step is None


def pack(header: PacketHeader, payload: bytes, digest: int) -> bytes:
    """`digest` is that of the state that decoding the packet must give."""
    flags, fields = 0, header.number.to_bytes(2, "little")
    if header.parent is not None and (back := (header.number - header.parent) % NUMBERS) != 1:
        flags |= _FAR_PARENT
        fields += pack_unsigned(back)
    if back := (header.number - header.oldest) % NUMBERS:
        flags |= _KEEPS
        fields += pack_unsigned(back)
    if header.time:
        flags |= _RETIMED
        fields += pack_signed(header.time)
    if header.step is None:
        flags |= _UNCHANGED
    else:
        fields += bytes([header.step])
    if header.stream is not None:
        flags |= _BASE
        fields += header.stream.pack()
    body = bytes([flags]) + fields + payload
    return body + _check(body, digest)


def size_of(header: PacketHeader) -> int:
    """The bytes that a packet takes beyond its payload."""
    return len(pack(header, b"", 0))


def unpack(packet: bytes) -> tuple[PacketHeader, bytes]:
    """The header and the range-coded payload."""
    if len(packet) > MAX_PACKET_BYTES:
        raise CodecError(f"a packet of {len(packet)} bytes is past the limit of {MAX_PACKET_BYTES}")
    cursor = Cursor(packet[:-CHECK_BYTES])
    flags, number = cursor.fixed(1), cursor.fixed(2)
    if flags >= 2 * _RETIMED or (flags & _BASE and flags & (_UNCHANGED | _FAR_PARENT)):
        raise CodecError("the packet is damaged, or is not of this codec")
    parent = (number - (cursor.unsigned() if flags & _FAR_PARENT else 1)) % NUMBERS
    header = PacketHeader(
        number=number,
        parent=None if flags & _BASE else parent,
        oldest=(number - (cursor.unsigned() if flags & _KEEPS else 0)) % NUMBERS,
        time=cursor.signed() if flags & _RETIMED else 0,
        step=None if flags & _UNCHANGED else cursor.fixed(1),
        stream=StreamHeader.read(cursor) if flags & _BASE else None,
    )
    return header, cursor.rest()


def read_header(packet: bytes) -> PacketHeader:
    return unpack(packet)[0]


def check_holds(packet: bytes, digest: int) -> bool:
    """Whether the packet is whole, and its encoder reached the state with this digest."""
    return packet[-CHECK_BYTES:] == _check(packet[:-CHECK_BYTES], digest)


def _check(body: bytes, digest: int) -> bytes:
    return zlib.crc32(body, digest).to_bytes(4, "little")[:CHECK_BYTES]
