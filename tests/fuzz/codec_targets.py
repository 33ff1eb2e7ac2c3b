"""The codec's parsers. A target takes a Random, and returns whether its input was accepted."""

import zlib
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product
from unittest.mock import patch

import zstandard
from fuzz.mutation import mutate, overwrite, wild
from scenes import passing_frames, same, still_frame

from codec import AgreedBase, CodecError, VideoFormat
from codec.analysis.presets import PRESETS
from codec.bitstream.agreed import read_agreed, write_agreed
from codec.bitstream.fields import Cursor, pack_unsigned
from codec.bitstream.header import VERSION_2_TOOLS, StreamHeader, Tool, usable
from codec.bitstream.packet import pack, unpack
from codec.methods import adrc
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder

AGREED = AgreedBase(still_frame(40, 24))
FORMAT = VideoFormat(
    frame_rate=Fraction(25), pixel_aspect=Fraction(4, 3), matrix=1, start_time=1e9, full_range=True
)
ZSTD_MAGIC = zstandard.FRAME_HEADER
MOST_PIXELS = 1 << 16  # A damaged header may ask for more, which would only be slow.


@cache
def streams():
    """Short streams of every preset, lossy and lossless, with and without an agreed base."""
    found, sizes = [], [(70, 50), (33, 17), (96, 64), (1, 1), (16, 80)]
    for preset, quality, base in product([*PRESETS, None], (60, 100), (None, AGREED)):
        encoder = RewindingEncoder(quality, preset or "default", base=base)
        if preset is None:
            encoder.allow(VERSION_2_TOOLS)
        packets = []
        for index, frame in enumerate(passing_frames(*sizes[len(found) % len(sizes)], 5)):
            if index == 3:
                encoder.confirm(1)
                encoder.rewind()
            packets.append(encoder.encode(replace(frame, format=FORMAT)))
        found.append(packets)
    return found


@contextmanager
def unchecked():
    """Every packet passes its check, as it does if a forger has computed it."""
    with (
        patch("codec.decoder.check_holds", lambda packet, digest: True),
        patch("codec.frame.MAX_PIXELS", MOST_PIXELS),
    ):
        yield


def mutate_header(random, stream):
    """A stream header with a checksum that holds."""
    body = mutate(random, stream.pack()[:-4])
    return body + zlib.crc32(body).to_bytes(4, "little")


def mutate_packet(random, packet):
    header, payload = unpack(packet)
    match random.randrange(6):
        case 0:
            return mutate(random, packet)
        case 1 if header.stream:
            return packet.replace(header.stream.pack(), mutate_header(random, header.stream))
        case 2 if header.stream:
            width, height = random.randint(1, 130), random.randint(1, 130)
            tools = random.choice(
                (Tool(random.randrange(32)), usable(Tool(random.randrange(4096))))
            )
            tools, offset = random.choice((tools, header.stream.tools)), random.randint(-65, 65)
            header = header._replace(stream=StreamHeader(width, height, tools, offset, FORMAT))
        case 3:
            time = wild(random, 0) * random.choice((1, -1))
            header = header._replace(step=random.randrange(256), time=time)
        case 4:
            payload = random.randbytes(random.choice((0, 4, 60, 3000)))
    return pack(header, mutate(random, payload), 0)


def decode_all(decoder, packets):
    """Returns whether all were accepted. One that is refused must change nothing."""
    accepted, last = True, None
    for packet in packets:
        try:
            last = decoder.decode(packet)
        except CodecError:
            accepted = False
            assert last is None or same(decoder._newest().frame(), last)
        else:
            assert decoder.changed.shape == (-(-last.height // 16), -(-last.width // 16))
    return accepted


def packets(random):
    stream = random.choice(streams())
    damaged = [mutate_packet(random, each) if random.random() < 0.4 else each for each in stream]
    if random.random() < 0.1:
        damaged.insert(random.randrange(5), random.choice(random.choice(streams())))
    decoder = OpenDecoder(random.choice((1,) * 30 + (2,)), base=AGREED)
    with unchecked():
        accepted = decode_all(decoder, damaged)
        if accepted:
            decoder.report()
            OpenDecoder().restore(decoder.snapshot())  # Whatever was decoded can be recorded.
    return accepted


def mutate_compressed(random, data):
    """Damage to a head, to the zstd frame after it, or to what that frame holds."""
    if random.random() < 0.3:
        return mutate(random, data)
    start = data.index(ZSTD_MAGIC)
    damage = random.choice((overwrite, overwrite, overwrite, mutate))
    return data[:start] + zstandard.compress(damage(random, zstandard.decompress(data[start:])), 1)


@cache
def snapshot_of(index):
    decoder = OpenDecoder(base=AGREED)
    for packet in streams()[index][:2]:
        decoder.decode(packet)
    return decoder.snapshot()


def snapshots(random):
    index = random.randrange(len(streams()))
    snapshot, decoder = snapshot_of(index), OpenDecoder(base=AGREED)
    if random.random() < 0.15:
        stream = StreamHeader.read(Cursor(snapshot))
        snapshot = snapshot.replace(stream.pack(), mutate_header(random, stream))
    else:
        snapshot = mutate_compressed(random, snapshot)
    with unchecked():
        try:
            decoder.restore(snapshot)
        except CodecError:
            return False
        decode_all(decoder, streams()[index][2:])
    return True


def agreed_bases(random):
    data = mutate_compressed(random, write_agreed(AGREED))
    if random.random() < 0.3:
        width, height = random.randint(0, 70), random.randint(0, 70)
        samples = random.randbytes(width * height + 2 * -(-width // 2) * -(-height // 2))
        data = pack_unsigned(width, height, wild(random, 0)) + zstandard.compress(samples)
    stream = random.choice(streams()[1::2])
    try:
        base = read_agreed(data)
    except CodecError:
        return False
    with unchecked(), suppress(CodecError):
        OpenDecoder(base=base).decode(stream[0].replace(AGREED.digest, base.digest))
    return True


def weights(random):
    body = random.choice((mutate, overwrite))(random, adrc.shipped_weights().pack()[:-4])
    try:
        table = adrc.Weights.unpack(body + zlib.crc32(body).to_bytes(4, "little"))
    except ValueError:
        return False
    frame = still_frame(random.randint(1, 40), random.randint(1, 40))
    assert adrc.double_frame(frame, table).width == 2 * frame.width
    return True
