import os
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from io import FileIO

import av
import numpy as np
import pytest
from footage import pixels

from streamer.errors import StreamerError
from streamer.media.sources.source import open_source
from streamer.media.writers.y4m import read_y4m

HEADER = b"YUV4MPEG2 W3 H1 F30000:1001 A2:1 C420jpeg XCOLORRANGE=FULL\n"
FRAME = b"FRAME\nyyyuuvv"


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "in").write_bytes(data)
        with FileIO(tmp_path / "in") as file:
            return list(read_y4m(file, "the pipe"))

    return read


def test_header_and_frames_are_read(read):
    first, second = read(HEADER + FRAME + b"FRAME Ip\n1234567")
    assert (pixels(first), pixels(second)) == (b"yyyuuvv", b"1234567")
    assert second.timestamp == pytest.approx(1001 / 30000)
    format = first.format
    assert format.frame_rate == Fraction(30000, 1001)
    assert (format.pixel_aspect, format.full_range) == (2, True)


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p", "yuv444p", "yuv420p10le", "gray"])
def test_it_reads_what_ffmpeg_reads(tmp_path, read, pix_fmt):
    pictures = np.random.default_rng(0).integers(0, 256, (2, 18, 34, 3), np.uint8)
    path = tmp_path / "a.y4m"
    with av.open(str(path), "w", container_options={"strict": "-1"}) as container:
        stream = container.add_stream("wrapped_avframe", 10, width=34, height=18, pix_fmt=pix_fmt)
        for rgb in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, "rgb24")))
    with open_source(str(path)) as source:
        expected = [frame.y.tobytes() for frame in source]
    assert [frame.y.tobytes() for frame in read(path.read_bytes())] == expected
    assert len(expected) == 2


def test_a_frame_comes_out_before_the_next_goes_in():
    reader, writer = os.pipe()
    with FileIO(reader) as pipe, ThreadPoolExecutor(1) as pool, FileIO(writer, "w") as feed:
        frames = read_y4m(pipe, "the pipe")
        for data in (HEADER + FRAME, FRAME):
            waiting = pool.submit(next, frames)
            feed.write(data[:-2])
            feed.write(data[-2:])
            assert pixels(waiting.result(timeout=10)) == b"yyyuuvv"


@pytest.mark.parametrize("tail", [b"FRA", FRAME[:-1]])
def test_a_cut_frame_is_left_out_with_a_warning(read, caplog, tail):
    assert len(read(HEADER + FRAME + tail)) == 1
    assert "ended in the middle of frame 2" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is not Y4M"),
        (b"\0\0\0 ftypisom\xff", "is not Y4M"),
        (b"YUV4MPEG2 W4\n", "no width and height"),
        (b"YUV4MPEG2 W0 H4\n", "is empty"),
        (b"YUV4MPEG2 W99999 H99999\n", "too large"),
        (b"YUV4MPEG2 W4 H4 C999\n", "colour space 999"),
        (b"YUV4MPEG2 W4 H4 F-5:1\n", "frame_rate must be"),
        (HEADER, "before its first frame"),
        (HEADER + FRAME + b"extra" + FRAME, "frame 2 of the pipe does not fit"),
    ],
)
def test_bad_input_is_named(read, data, cause):
    with pytest.raises(StreamerError, match=cause):
        read(data)
