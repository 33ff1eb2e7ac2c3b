"""Still pictures, checked against OpenCV's own readers and writers."""

import cv2
import numpy as np
import pytest
from footage import greys, read_video, write_video

from streamer.errors import StreamerError
from streamer.media.sources.source import open_source
from streamer.media.stills import read_pictures, to_frame, to_rgb
from streamer.media.transform import transform

SWAP = {1: [0], 3: [2, 1, 0], 4: [2, 1, 0, 3]}  # OpenCV puts blue first.


def copy(source, target, **options):
    return transform(str(source), str(target), still=lambda p: p, frame=lambda f: f, **options)


def picture(path, channels=3):
    pixels = np.random.default_rng(0).integers(256, size=(7, 9, channels), dtype=np.uint8)
    cv2.imwrite(str(path), pixels[..., SWAP[channels]])
    return pixels


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("suffix", [".png", ".TIF", ".bmp"])
def test_lossless_formats_keep_every_pixel(tmp_path, channels, suffix):
    source, target = tmp_path / "a.png", tmp_path / f"b{suffix}"
    pixels = picture(source, channels)
    assert np.array_equal(read_pictures(str(source), 5), [pixels])
    if (suffix, channels) == (".bmp", 4):
        with pytest.raises(StreamerError, match="transparency"):
            copy(source, target)
        return
    assert copy(source, target) == 1
    if (suffix, channels) == (".TIF", 4):  # OpenCV would multiply the colours by alpha.
        assert np.array_equal(read_pictures(str(target), 1), [pixels])
        return
    written = cv2.imread(str(target), cv2.IMREAD_UNCHANGED).reshape(pixels.shape)
    assert np.array_equal(written[..., SWAP[channels]], pixels)


@pytest.mark.parametrize("colour", [(250,), (240, 30, 10)])
def test_jpeg_keeps_its_colours_both_ways(tmp_path, colour):
    cv2.imwrite(str(tmp_path / "a.png"), np.full((9, 9, len(colour)), colour[::-1], np.uint8))
    copy(tmp_path / "a.png", tmp_path / "b.jpg")
    assert np.allclose(cv2.imread(str(tmp_path / "b.jpg")), colour[::-1], atol=2)
    assert np.allclose(read_pictures(str(tmp_path / "b.jpg"), 1), colour, atol=2)


@pytest.mark.parametrize("name", ["fullrange_bt709.mp4", "rot90_phone.mov", "mjpeg_camera.avi"])
def test_frames_keep_their_colours_through_rgb(shared, name):
    path = str(shared / "forms" / name)
    with open_source(path) as source:
        frame = next(iter(source))
    expected = cv2.VideoCapture(path).read()[1][..., ::-1].astype(int)
    for pixels in (
        read_pictures(path, 1)[0],
        to_rgb(frame),
        to_rgb(to_frame(to_rgb(frame), frame)),
    ):
        assert np.abs(pixels - expected).mean() < 4


def test_a_video_keeps_its_frames_and_times(tmp_path):
    source = write_video(tmp_path / "a.mkv", greys(3), times=[0, 100, 700])
    assert len(read_pictures(source, 2)) == 2
    assert copy(source, tmp_path / "b.mkv") == 3
    assert [frame.time for frame in read_video(tmp_path / "b.mkv")] == [0, 0.1, 0.7]


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("a.mkv", "b.png", "holds one picture"),
        ("a.png", "b.fsv", "cannot tell what to write"),
        ("a.png", "a.png", "is the input"),
        ("a.png", "b.jpg", "transparency"),
        ("missing.png", "b.png", "cannot read"),
    ],
)
def test_a_failure_touches_no_file(tmp_path, source, target, cause):
    write_video(tmp_path / "a.mkv", greys(2))
    picture(tmp_path / "a.png", 4)
    picture(tmp_path / "b.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(StreamerError, match=cause):
        copy(tmp_path / source, tmp_path / target, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
