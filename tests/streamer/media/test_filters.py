import numpy as np
import pytest
from footage import plane_of, read_video, write_video

from streamer.media.sources.source import open_source
from streamer.media.writers.y4m import read_y4m


def woven(index, first_row=0, width=128):
    """A bar that moves 8 pixels between fields."""
    luma = np.full((64, width), 30, np.uint8)
    for field, row in enumerate((first_row, 1 - first_row)):
        left = 16 * index + 8 * field
        luma[row::2, left : left + 8] = 220
    return luma


def combing(luma):
    return np.abs(np.diff(luma[8:-8].astype(int), axis=0)).mean()


def write_interlaced(path, width=128):
    def interlace(stream):
        stream.codec_context.options = {"x264-params": "tff=1", "crf": "5"}

    pictures = [np.dstack([woven(index, width=width)] * 3) for index in range(6)]
    return write_video(path, pictures, "libx264", configure=interlace)


def test_each_interlaced_frame_comes_out_once_on_time_and_uncombed(tmp_path):
    name = write_interlaced(tmp_path / "a.mkv")
    with open_source(name) as source:
        frames = list(source)
    assert [frame.timestamp for frame in frames] == pytest.approx(np.arange(6) / 10)
    assert combing(plane_of(read_video(name)[2])) > 15 > 2 > combing(frames[2].y)


def test_interlaced_video_may_change_size(tmp_path):
    for width in (128, 96):
        write_interlaced(tmp_path / "part.h264", width)
        with (tmp_path / "a.h264").open("ab") as file:
            file.write((tmp_path / "part.h264").read_bytes())
    with open_source(str(tmp_path / "a.h264")) as source:
        assert [frame.width for frame in source] == [128] * 6 + [96] * 6


@pytest.mark.parametrize(("tag", "first_row"), [("It", 0), ("Ib", 1)])
def test_y4m_keeps_the_field_that_its_header_puts_first(tmp_path, tag, first_row):
    body = b"".join(b"FRAME\n" + woven(i, first_row).tobytes() + bytes(4096) for i in range(5))
    (tmp_path / "a").write_bytes(f"YUV4MPEG2 W128 H64 {tag}\n".encode() + body)
    with (tmp_path / "a").open("rb", buffering=0) as pipe:
        frames = list(read_y4m(pipe, "a"))
    assert [frame.y.mean(axis=0).argmax() // 8 for frame in frames] == [0, 2, 4, 6, 8]
    assert combing(frames[2].y) < 2
