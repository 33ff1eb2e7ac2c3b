"""Input that asks for too much is refused in a process that has little memory and time."""

import resource
import subprocess
import sys
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import zstandard
from aioquic.buffer import encode_uint_var

from codec import CodecError, VideoFormat
from codec.bitstream.agreed import read_agreed
from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.fields import pack_unsigned
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.packet import MAX_PACKET_BYTES, PacketHeader, pack
from codec.native import kernels
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.link.video.statistics import Meter
from streamer.link.wire.bundle import parse_bundle
from streamer.link.wire.datagrams import (
    MAX_PARTS,
    Fragment,
    ProtocolError,
    pack_datagram,
    parse_datagram,
)
from streamer.media.fsv import layout
from streamer.media.fsv.playback import Playback

# Room for address space that an 8K picture reserves and a refusal never touches.
SPARE_ADDRESSES, CPU_SECONDS = 768 << 20, 5


def header(width, height, tools=29):
    return StreamHeader(width, height, Tool(tools), 0, VideoFormat())


def empty_base(*stream):
    return pack(PacketHeader(0, None, 0, 0, 40, header(*stream)), b"", 0)


def bomb():
    """A zstd frame of a few kilobytes that holds 256 MiB."""
    compressor = zstandard.ZstdCompressor(1).compressobj(size=1 << 28)
    return b"".join(compressor.compress(bytes(1 << 20)) for _ in range(256)) + compressor.flush()


def refuse_everything():
    decode, restore, frame = OpenDecoder().decode, OpenDecoder().restore, bomb()
    for action, data, cause in [
        (decode, empty_base(16385, 16), "too large"),
        (decode, empty_base(16384, 16384), "too large"),
        (decode, empty_base(1 << 62, 1 << 62), "too large"),
        *[(decode, empty_base(8192, 4352), "cut short")] * 10,
        *[(decode, empty_base(8192, 4352, 4077), "cut short")] * 10,
        (restore, header(1 << 20, 1 << 20).pack() + bytes(4) + frame, "too large"),
        (restore, header(8192, 4352).pack() + bytes(4) + frame, "damaged"),
        (read_agreed, pack_unsigned(1 << 20, 1 << 20, 0) + frame, "too large"),
        (read_agreed, pack_unsigned(16, 16, 0) + frame, "damaged"),
        (decode, bytes(MAX_PACKET_BYTES + 1), "past the limit"),
        (partial(parse_bundle, now=0), encode_uint_var(1 << 28) + bytes(1 << 26), "more than 256"),
        (parse_datagram, pack_datagram(Fragment(0, 1, 1, 0, MAX_PARTS + 1, b"")), "out of range"),
    ]:
        with pytest.raises((CodecError, ProtocolError), match=cause):
            action(data)


def under_caps():
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    before = resource.getrusage(resource.RUSAGE_SELF)
    seconds = int(before.ru_utime + before.ru_stime) + CPU_SECONDS
    addresses = pages * resource.getpagesize() + SPARE_ADDRESSES
    resource.setrlimit(resource.RLIMIT_AS, (addresses, addresses))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    refuse_everything()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_refusals_fit_under_caps():
    program = "from fuzz.test_limits import under_caps; under_caps()"
    tests = Path(__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tests, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_a_writer_keeps_the_zeros_that_a_reader_will_not_imply():
    blocks, region = kernels.Partition(1, 1, 4), kernels.Region(np.ones((1, 1), np.bool_))
    levels, fineness = np.ones((1, 384), np.int16), np.zeros((1, 1), np.uint8)
    residual = kernels.Residual(blocks, region, levels, fineness, (0, 0))

    def code(coder, flag):
        """Where a one is thought all but impossible, it is written as fifteen zero bits."""
        flags = np.full((1000, 1), flag, np.uint8)
        for chosen in flags:
            kernels.code_filter_flags(coder, 0 * fresh_contexts(), residual, chosen)
        return flags

    code(writer := kernels.Writer(), 1)
    payload = writer.finish()
    assert set(payload) == {0}
    assert code(kernels.Reader(payload), 0).all()
    with pytest.raises(OverflowError):
        code(kernels.Reader(payload[:-1]), 0)


def test_an_array_at_an_odd_address_is_refused():
    cells = np.frombuffer(bytearray(769), np.int16, offset=1).reshape(1, 384)
    with pytest.raises(ValueError, match="not aligned"):
        kernels.digest_cells(cells)


def test_false_latencies_fill_a_bounded_histogram():
    meter = Meter("yard")
    for step in range(20_000):
        meter.note_latency(1.001**step - 1, 0)
    assert len(meter._histogram) <= 5551
    assert meter.read(True, 0).latency_p95_ms == 60_000


def test_false_lengths_cost_checksums_in_proportion_to_the_file(tmp_path, monkeypatch):
    piece = layout.Mark(0, 0).pack() + pack_unsigned(
        40_000 << layout.KIND_BITS | layout.Kind.PACKET
    )
    (path := tmp_path / "a.fsv").write_bytes(piece * 3000)
    summed, crc32 = [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda data: summed.append(len(data)) or crc32(data))
    with Playback(path) as playback, pytest.raises(StreamerError, match="no frames"):
        list(playback)
    assert sum(summed) < 10 * playback.size
