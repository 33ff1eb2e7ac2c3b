"""A bundle: what the link delivers whole. It is one coded packet, after any that waited for it."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple

from aioquic.buffer import Buffer, BufferReadError, encode_uint_var  # type: ignore[attr-defined]

from streamer.link.wire.datagrams import ProtocolError

MAX_PACKETS = 256  # In one bundle. A sender holds back far fewer.

_TIMED, _CHECKPOINT = 1, 2
_SIDED = b"\xff"  # Opens a packet's side data. No packet begins with it.
_TURN = 1 << 16  # Milliseconds, after which the time of an offer comes round.


class Timing(NamedTuple):
    """Of a bundle's last frame, in seconds."""

    offered_at: float  # On the receiver's clock, as the sender estimates it.
    coding: float  # From then until it was coded.


class Bundle(NamedTuple):
    packets: list[bytes]
    timing: Timing | None = None
    checkpoint: bool = False  # Whether both ends are to keep the last packet's picture.
    sides: Sequence[bytes] = ()  # Each packet's side data, if any has some.

    def frames(self) -> Iterator[tuple[bytes, bytes]]:
        return zip(self.packets, chain(self.sides, repeat(b"")), strict=False)


class Delivery(NamedTuple):
    bundle: Bundle
    arrived_at: float  # With a latency budget, when it was due, if that was later.


def pack_bundle(bundle: Bundle) -> bytes:
    *waiting, last = (
        _SIDED + encode_uint_var(len(side)) + side + packet if side else packet
        for packet, side in bundle.frames()
    )
    flags = _TIMED * (bundle.timing is not None) | _CHECKPOINT * bundle.checkpoint
    head = encode_uint_var(len(waiting) << 2 | flags)
    if bundle.timing is not None:
        offered_at, coding = (round(1000 * seconds) for seconds in bundle.timing)
        head += (offered_at % _TURN).to_bytes(2, "big") + encode_uint_var(coding)
    return head + b"".join(encode_uint_var(len(packet)) + packet for packet in waiting) + last


def parse_bundle(data: bytes, now: float) -> Bundle:
    buffer, timing = Buffer(data=data), None
    try:
        head = buffer.pull_uint_var()
        if head & _TIMED:
            # An estimate may lie a little ahead of the clock.
            age = (1000 * now - buffer.pull_uint16() + 1000) % _TURN - 1000
            timing = Timing(now - age / 1000, buffer.pull_uint_var() / 1000)
        if head >> 2 >= MAX_PACKETS:
            raise ProtocolError(f"a bundle has more than {MAX_PACKETS} packets")
        # aioquic adds a length to a pointer before it checks it, which could wrap on 32 bits.
        sizes = (min(buffer.pull_uint_var(), len(data)) for _ in range(head >> 2))
        waiting = list(map(buffer.pull_bytes, sizes))
        sides, packets = zip(*map(_split, [*waiting, data[buffer.tell() :]]), strict=True)
    except BufferReadError as error:
        raise ProtocolError("a bundle is cut short") from error
    return Bundle(list(packets), timing, bool(head & _CHECKPOINT), sides if any(sides) else ())


def _split(data: bytes) -> tuple[bytes, bytes]:
    if not data.startswith(_SIDED):
        return b"", data
    buffer = Buffer(data=data[1:9])
    size = buffer.pull_uint_var()
    start = 1 + buffer.tell()
    return data[start : start + size], data[start + size :]
