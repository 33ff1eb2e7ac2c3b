"""A packet's framing: which state it builds on, when its frame was, and a check of its result."""

import zlib
from typing import NamedTuple

from codec.bitstream.fields import Cursor, pack_signed, pack_unsigned
from codec.bitstream.header import StreamHeader
from codec.errors import CodecError

NUMBERS = 1 << 16  # Packet numbers wrap here.
MAX_PACKET_BYTES = 128 << 20
CHECK_BYTES = 3
AGREED_DIGEST_BYTES = 16

_BASE, _UNCHANGED, _FAR_PARENT, _KEEPS, _RETIMED, _AGREED = (1 << bit for bit in range(6))
_KINDS = {
    *(0, _UNCHANGED, _FAR_PARENT, _FAR_PARENT | _UNCHANGED),
    *(_BASE, _BASE | _AGREED, _BASE | _AGREED | _UNCHANGED),
}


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
    agreed: bytes | None = None
    """In a base that is a difference from an agreed picture, the digest of that picture."""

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
    if header.agreed is not None:
        flags |= _AGREED
        fields += header.agreed
    body = bytes([flags]) + fields + payload
    return body + _check(body, digest)


def unpack(packet: bytes) -> tuple[PacketHeader, bytes]:
    """The header and the range-coded payload."""
    if len(packet) > MAX_PACKET_BYTES:
        raise CodecError(f"a packet of {len(packet)} bytes is past the limit of {MAX_PACKET_BYTES}")
    cursor = Cursor(packet[:-CHECK_BYTES])
    flags, number = cursor.fixed(1), cursor.fixed(2)
    if flags & ~(_KEEPS | _RETIMED) not in _KINDS:
        raise CodecError("the packet is damaged, or of a later format, or not of this codec")
    parent = (number - (cursor.unsigned() if flags & _FAR_PARENT else 1)) % NUMBERS
    header = PacketHeader(
        number=number,
        parent=None if flags & _BASE else parent,
        oldest=(number - (cursor.unsigned() if flags & _KEEPS else 0)) % NUMBERS,
        time=cursor.signed() if flags & _RETIMED else 0,
        step=None if flags & _UNCHANGED else cursor.fixed(1),
        stream=StreamHeader.read(cursor) if flags & _BASE else None,
        agreed=cursor.take(AGREED_DIGEST_BYTES) if flags & _AGREED else None,
    )
    return header, cursor.rest()


def read_header(packet: bytes) -> PacketHeader:
    return unpack(packet)[0]


def check_holds(packet: bytes, digest: int) -> bool:
    """Whether the packet is whole, and its encoder reached the state with this digest."""
    return packet[-CHECK_BYTES:] == _check(packet[:-CHECK_BYTES], digest)


def _check(body: bytes, digest: int) -> bytes:
    return zlib.crc32(body, digest).to_bytes(4, "little")[:CHECK_BYTES]
