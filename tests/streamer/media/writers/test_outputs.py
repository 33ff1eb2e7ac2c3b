import errno
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from footage import coded, pixels, plane_of, read_video

from codec import VideoFormat
from streamer.errors import StreamerError
from streamer.media.fsv.playback import Playback
from streamer.media.scene import generated_scene
from streamer.media.writers.outputs import open_output
from streamer.media.writers.target import Target

VIDEOS = ["y4m", "mp4", "mkv"]
SIZES = [(1, 1), (2, 2), (33, 17), (64, 35), (64, 36)]


def write(path, frames, **options):
    """Returns the decoded frames that the output was given."""
    given = []
    with open_output(str(path), **options) as output:
        for frame, packet, decoder in coded(frames):
            output.write(frame, packet, decoder)
            given.append(frame)
    return given


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", VIDEOS)
def test_ffmpeg_reads_back_every_frame_at_its_size(tmp_path, kind, size):
    given = write(tmp_path / f"a.{kind}", generated_scene(*size, frames=4))
    for frame, picture in zip(given, read_video(tmp_path / f"a.{kind}"), strict=True):
        even = tuple(side + side % 2 * (kind == "mp4") for side in size)  # So that phones play it.
        assert (picture.width, picture.height) == even
        assert kind == "mkv" or picture.format.name == "yuv420p"
        assert picture.time == pytest.approx(frame.timestamp, abs=1e-3)
        error = np.abs(plane_of(picture)[: size[1], : size[0]].astype(int) - frame.y).mean()
        assert error <= (0 if kind == "y4m" else 5)
        assert plane_of(picture, 2).mean() == pytest.approx(frame.v.mean(), abs=3)


@pytest.mark.parametrize("size", SIZES)
def test_a_recording_gives_back_the_very_frames(tmp_path, size):
    given = write(tmp_path / "a.fsv", generated_scene(*size, frames=4))
    with Playback(tmp_path / "a.fsv") as playback:
        assert [pixels(played.frame) for played in playback] == list(map(pixels, given))


@pytest.mark.parametrize("kind", VIDEOS)
def test_the_format_is_passed_on(tmp_path, kind):
    format = VideoFormat(
        frame_rate=Fraction(25), pixel_aspect=Fraction(2), full_range=True, matrix=1
    )
    write(tmp_path / f"a.{kind}", (replace(f, format=format) for f in generated_scene(32, 18, 2)))
    with av.open(str(tmp_path / f"a.{kind}")) as container:
        stream = container.streams.video[0]
        assert (stream.sample_aspect_ratio, stream.codec_context.color_range) == (2, 2)
        assert stream.average_rate == 25
        assert kind == "y4m" or stream.codec_context.colorspace == 1


@pytest.mark.parametrize("kind", VIDEOS)
def test_a_sender_that_restarts_at_another_size_continues_the_file(tmp_path, kind):
    write(tmp_path / f"a.{kind}", [*generated_scene(32, 18, 2), *generated_scene(65, 37, 2)])
    pictures = read_video(tmp_path / f"a.{kind}")
    assert [(p.width, p.height) for p in pictures] == [(32, 18)] * 4
    assert [p.time for p in pictures] == pytest.approx([0, 0.04, 0.08, 0.12])


@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_uneven_times_are_kept(tmp_path, kind):
    times = [0, 0.04, 1.5, 1.52]
    frames = zip(generated_scene(32, 18, 4), times, strict=True)
    write(tmp_path / f"a.{kind}", (replace(frame, timestamp=time) for frame, time in frames))
    assert [p.time for p in read_video(tmp_path / f"a.{kind}")] == pytest.approx(times)


@pytest.mark.parametrize(("kind", "at_least"), [("y4m", 50), ("mp4", 35), ("mkv", 35)])
def test_a_file_opens_before_it_is_closed(tmp_path, kind, at_least):
    with open_output(str(tmp_path / f"a.{kind}")) as output:
        for step in coded(generated_scene(32, 18, 50)):
            output.write(*step)
        copy = shutil.copy(tmp_path / f"a.{kind}", tmp_path / f"copy.{kind}")
    assert len(read_video(copy)) >= at_least


@pytest.mark.parametrize("kind", [*VIDEOS, "fsv"])
def test_a_file_is_replaced_only_on_request_and_only_by_frames(tmp_path, kind):
    path = tmp_path / f"cam:1 50%d.{kind.upper()}"
    path.write_bytes(b"precious")
    with pytest.raises(StreamerError, match="--overwrite"):
        open_output(str(path))
    write(path, [], overwrite=True)
    assert path.read_bytes() == b"precious"
    write(path, generated_scene(8, 8, 1), overwrite=True)
    assert b"precious" not in path.read_bytes()


def test_a_file_that_appears_while_waiting_is_kept(tmp_path):
    with open_output(str(tmp_path / "a.fsv")) as output:
        (tmp_path / "a.fsv").write_bytes(b"precious")
        with pytest.raises(StreamerError, match="already exists"):
            output.write(*next(coded(generated_scene(8, 8, 1))))
    assert (tmp_path / "a.fsv").read_bytes() == b"precious"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.gif", "ends in .fsv, .mp4"), ("absent/a.mp4", "No such file"), ("folder.mkv", "folder")],
)
def test_a_bad_target_is_refused_at_once(tmp_path, name, cause):
    (tmp_path / "folder.mkv").mkdir()
    with pytest.raises(StreamerError, match=cause):
        open_output(str(tmp_path / name))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("kind", [*VIDEOS, "fsv"])
def test_a_full_disk_is_named(tmp_path, kind):
    (tmp_path / f"a.{kind}").symlink_to("/dev/full")
    with pytest.raises(StreamerError, match=rf"a\.{kind}: No space left"):
        write(tmp_path / f"a.{kind}", generated_scene(8, 8, 2))


@pytest.mark.parametrize("room", [0.5, 0.7, 0.995])  # The last runs out while the file is closed.
@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_a_disk_that_fills_leaves_a_video_that_plays_to_its_end(tmp_path, monkeypatch, kind, room):
    frames = list(generated_scene(64, 36, 50))
    write(tmp_path / f"whole.{kind}", frames)
    limit, write_all = int(room * (tmp_path / f"whole.{kind}").stat().st_size), Target.write

    def write_some(target, data):
        free = limit - target.open().tell()
        write_all(target, data[:free])
        if len(data) > free:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Target, "write", write_some)
    with pytest.raises(StreamerError, match="No space left"):
        write(tmp_path / f"a.{kind}", frames)
    assert len(read_video(tmp_path / f"a.{kind}")) >= 7
