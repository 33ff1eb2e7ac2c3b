import os
from dataclasses import replace

import av
import pytest
from footage import plane_of, read_video

from codec import VideoFormat
from streamer.media.scene import generated_scene
from streamer.media.writers.outputs import Output
from streamer.media.writers.target import Target

FRAMES = list(generated_scene(64, 36, 40))


def write(path, frames, **options):
    with Output(Target(str(path)), path.suffix, **options) as output:
        for frame in frames:
            output.write_frame(frame)
    return path


@pytest.mark.parametrize("kind", ["mp4", "mkv"])
@pytest.mark.parametrize(("hours", "repeats"), [(7, 0), (24 * 30, 3)])
def test_time_goes_on_after_a_long_gap(tmp_path, kind, hours, repeats):
    times = [i / 25 + 3600 * hours * (i >= 10) for i in range(40)]
    frames = [replace(frame, timestamp=time) for frame, time in zip(FRAMES, times)]
    found = [picture.time for picture in read_video(write(tmp_path / f"a.{kind}", frames))]
    assert found[:10] + found[-30:] == pytest.approx(times, abs=1e-3)
    assert len(found) == 40 + repeats * (kind == "mp4")


@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_the_date_is_that_of_the_first_frame(tmp_path, kind):
    format = VideoFormat(start_time=1_800_000_000)
    path = write(tmp_path / f"a.{kind}", [replace(FRAMES[0], timestamp=65, format=format)])
    with av.open(path) as container:
        assert container.metadata["creation_time"] == "2027-01-15T08:01:05.000000Z"


@pytest.mark.parametrize("indexed_frames", [1, 13, 40])
def test_a_long_mp4_gives_up_its_index_and_no_frame(tmp_path, indexed_frames):
    path = write(tmp_path / "a.mp4", FRAMES, indexed_frames=indexed_frames)
    for frame, picture in zip(FRAMES, read_video(path), strict=True):
        assert picture.time == pytest.approx(frame.timestamp)
        assert abs(plane_of(picture).astype(int) - frame.y).mean() < 3
    with av.open(path) as container:
        assert container.streams.video[0].frames == (40 if indexed_frames == 40 else 0)
        assert container.duration == 1_600_000


def test_an_mp4_has_its_frames_whichever_unsynced_writes_a_power_cut_keeps(tmp_path, monkeypatch):
    path, synced = tmp_path / "a.mp4", []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(path.read_bytes()))
    write(path, FRAMES)
    *_, before, after = synced
    assert after == path.read_bytes() and len(before) == len(after) and before != after
    for data in before, after:
        (tmp_path / "cut.mp4").write_bytes(data)
        assert len(read_video(tmp_path / "cut.mp4")) == 40
