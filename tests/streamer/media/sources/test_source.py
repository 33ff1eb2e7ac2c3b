import wave
from fractions import Fraction
from itertools import islice

import av
import numpy as np
import pytest
from footage import greys, write_video

from streamer.errors import StreamerError
from streamer.media.sources.source import open_source


def read(name):
    with open_source(str(name)) as source:
        return list(source)


def test_a_file_gives_its_frames_in_order_timed_from_zero(tmp_path):
    name = write_video(tmp_path / "a.mkv", greys(3), times=[500, 600, 900])
    frames = read(name)
    assert [f.timestamp for f in frames] == pytest.approx([0, 0.1, 0.4])
    assert [f.y[0, 0] for f in frames] == pytest.approx([16, 33, 50], abs=1)
    assert frames[0].format.frame_rate == 10


def test_a_file_is_not_live_and_knows_its_length(tmp_path):
    with open_source(write_video(tmp_path / "a.mp4", greys(5), "mpeg4")) as source:
        assert (source.is_live, source.frame_count) == (False, 5)


@pytest.mark.parametrize("length", [1, 3, 12])
def test_time_goes_on_across_loops(tmp_path, length):
    with open_source(write_video(tmp_path / "a.mkv", greys(length)), loop=True) as source:
        frames = list(islice(source, 30))
    assert [f.timestamp for f in frames] == pytest.approx(np.arange(30) / 10)
    assert frames[length].y[0, 0] == frames[0].y[0, 0]


def test_closing_ends_a_loop(tmp_path):
    source = open_source(write_video(tmp_path / "a.mkv", greys(2)), loop=True)
    frames = iter(source)
    next(frames)
    source.close()
    assert list(islice(frames, 5)) == []


@pytest.mark.parametrize("size", [(1, 1), (33, 17)])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p", "yuv422p10le", "bgr0"])
def test_any_size_and_pixel_format_keeps_its_colour(tmp_path, size, pix_fmt):
    red = np.full((size[1], size[0], 3), (255, 0, 0), np.uint8)
    (frame,) = read(write_video(tmp_path / "a.mkv", [red], pix_fmt=pix_fmt))
    assert (frame.width, frame.height, frame.format.full_range) == (*size, False)
    for plane, bt601_red in zip((frame.y, frame.u, frame.v), (81, 90, 240), strict=True):
        assert plane == pytest.approx(np.full(plane.shape, bt601_red), abs=2)


def test_full_range_is_kept(tmp_path):
    (frame,) = read(write_video(tmp_path / "a.avi", greys(1), "mjpeg", "yuvj422p"))
    assert frame.format.full_range
    assert frame.y.max() <= 1


def test_a_turned_video_comes_out_upright(tmp_path):
    def turn_left(stream):
        stream.set_display_rotation(90)
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    (picture,) = greys(1)
    picture[:, 16:] = 255
    (frame,) = read(write_video(tmp_path / "a.mov", [picture], "mpeg4", configure=turn_left))
    assert (frame.width, frame.height, frame.format.pixel_aspect) == (16, 32, Fraction(1, 2))
    assert frame.y[:12].min() > 200 > 40 > frame.y[20:].max()


@pytest.mark.parametrize("name", ["cam:1 двор.mov", "100%d.png"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    plain = tmp_path / f"plain{name[-4:]}"
    write_video(plain, greys(1), "png", "rgb24")
    plain.rename(name)
    assert len(read(name)) == 1


def test_files_without_video_are_refused_by_name(tmp_path):
    with wave.open(str(tmp_path / "sound.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(1600))
    (tmp_path / "notes.txt").write_text("some words\n" * 200)
    (tmp_path / "empty.mp4").touch()
    for name, cause in [
        ("sound.wav", " has no video"),
        ("notes.txt", " has no video"),
        ("empty.mp4", " is not a video"),
        ("absent.mp4", ": No such file"),
    ]:
        with pytest.raises(StreamerError, match=name + cause):
            open_source(str(tmp_path / name))


def test_cover_art_is_not_video(shared):
    assert len(read(shared / "forms/cover_art_first.mp4")) == 310
    with pytest.raises(StreamerError, match="has no video"):
        open_source(str(shared / "forms/audio_with_cover.m4a"))


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "mpeg4"),
        ("a.mkv", "ffv1"),
        ("a.avi", "mpeg4"),
        ("a.flv", "flv"),
        ("a.y4m", "wrapped_avframe"),
        ("a.ts", "mpeg4"),
    ],
)
def test_a_truncated_file_gives_what_it_has_with_one_warning(tmp_path, caplog, name, codec):
    def index_first(stream):
        if name.endswith(".mp4"):
            stream.container.container_options["movflags"] = "frag_keyframe+empty_moov"

    noise = list(np.random.default_rng(1).integers(0, 256, (20, 64, 64, 3), np.uint8))
    path = tmp_path / name
    write_video(path, noise, codec, configure=index_first)
    assert (len(read(path)), caplog.messages) == (20, [])
    with av.open(path) as container:
        cut = list(container.demux())[12].pos + 301
    path.write_bytes(path.read_bytes()[:cut])
    assert 3 < len(read(path)) < 20
    (warning,) = caplog.messages
    assert f"{name} is cut short" in warning


def test_a_picture_past_the_limit_is_refused_with_its_size(tmp_path):
    name = write_video(tmp_path / "a.png", greys(1, 20_000, 2), "png", "rgb24")
    with pytest.raises(StreamerError, match="20000x2 is too large"):
        read(name)
