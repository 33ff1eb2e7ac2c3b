import zlib

import pytest

from streamer.media.fsv.layout import CutShortError, DamageError, Kind, Mark, Record, unpack

ITEMS = [Mark(3, 120_000), Record(Kind.PACKET, b"seven.."), Record(Kind.SNAPSHOT, b"s" * 16)]


@pytest.mark.parametrize(
    ("item", "body"),
    [
        (ITEMS[0], bytes.fromhex("89465356 0d0a1a0a 01 0300000000000000 c0d4010000000000")),
        (ITEMS[1], b"\x3aseven.."),
        (ITEMS[2], b"\x83\x01" + b"s" * 16),
    ],
)
def test_the_bytes_are_as_documented(item, body):
    data = body + zlib.crc32(body).to_bytes(4, "little")
    assert item.pack() == data
    assert unpack(b"xx" + data + b"yy", 2) == (item, 2 + len(data))


@pytest.mark.parametrize("item", ITEMS)
def test_every_flipped_bit_and_every_cut_is_noticed(item):
    data = item.pack()
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(DamageError):
            unpack(bytes(damaged), 0)
    for size in range(1, len(data)):
        with pytest.raises(CutShortError):
            unpack(data[:size], 0)
