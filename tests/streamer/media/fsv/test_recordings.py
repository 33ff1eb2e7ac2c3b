"""The recorder and playback, which are only right together."""

import re
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from footage import coded, pixels
from lossy import with_losses

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.media.fsv import layout, recorder
from streamer.media.fsv.playback import Playback
from streamer.media.scene import generated_scene
from streamer.media.writers.outputs import open_output


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.fsv"


@pytest.fixture
def many_snapshots(monkeypatch):
    monkeypatch.setattr(recorder, "SNAPSHOT_SHARE", 30)


def record(path, steps):
    with open_output(str(path)) as output:
        return [output.write(*step) or pixels(step[0]) for step in steps]


def play(path, data=None):
    if data is not None:
        path = path.with_name("altered.fsv")
        path.write_bytes(data)
    with Playback(path) as playback:
        return [pixels(played.frame) for played in playback]


def marks(data):
    starts = (match.start() for match in re.finditer(re.escape(layout.SIGNATURE), data))
    return {start: layout.unpack(data, start)[0] for start in starts}


@pytest.mark.parametrize("stream", [coded, with_losses])
def test_reading_can_start_at_every_mark(path, many_snapshots, stream):
    frames = record(path, stream(generated_scene(96, 54, 100)))
    data = path.read_bytes()
    assert len(marks(data)) > 3
    for start, mark in marks(data).items():
        assert play(path, data[start:]) == frames[mark.index :]


def test_marks_give_the_time_of_the_next_frame(path, many_snapshots):
    record(path, coded(generated_scene(96, 54, 30)))
    *_, last = marks(path.read_bytes()).values()
    assert last.microseconds == 40_000 * last.index > 0
    with Playback(path) as playback:
        assert playback.count_frames() == 30


@pytest.mark.parametrize("start", range(4, 11))
def test_a_recording_that_joins_a_lossy_stream_has_all_that_later_packets_need(path, start):
    frames = record(path, islice(with_losses(generated_scene(96, 54, 24)), start, None))
    assert play(path) == frames


def test_a_recording_that_cannot_get_its_first_parent_starts_a_frame_later(path):
    frames = record(path, islice(coded(generated_scene(96, 54, 10)), 4, None))
    assert play(path) == frames[1:]


def test_snapshots_add_a_tenth_at_most(path):
    rng = np.random.default_rng(0)
    still, grey = rng.integers(60, 200, (32, 32)), np.full((16, 16), 128, np.uint8)
    noisy = (still + rng.integers(-12, 12, still.shape) for _ in range(400))
    frames = (Frame(y.astype(np.uint8), grey, grey, index / 25) for index, y in enumerate(noisy))
    record(path, coded(frames, quality=100))
    with Playback(path) as playback:
        packet_bytes = sum(len(played.packet) for played in playback)
    assert 0 < playback.snapshot_bytes <= packet_bytes / 10


def test_damage_costs_only_the_frames_up_to_the_next_mark(path, many_snapshots, caplog):
    frames = record(path, coded(generated_scene(96, 54, 60)))
    data = bytearray(path.read_bytes())
    (start, second), (_, third) = list(marks(bytes(data)).items())[1:3]
    data[start + 40] ^= 1
    path.write_bytes(data)
    with Playback(path) as playback:
        played = [pixels(played.frame) for played in playback]
    assert played == frames[: second.index] + frames[third.index :]
    assert f"lost after frame {second.index}" in caplog.text
    with pytest.raises(StreamerError, match="is damaged"):
        playback.raise_if_damaged()


def test_a_cut_file_gives_every_whole_frame(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 5)))
    assert play(path, path.read_bytes()[:-3]) == frames[:-1]
    assert "cut short" in caplog.text


def test_a_sound_record_with_a_bad_packet_is_passed(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 3)))
    data = path.read_bytes()
    assert (
        play(path, data + layout.Record(layout.Kind.PACKET, b"\xff" * 9).pack() + data)
        == frames * 2
    )
    assert "1 frame is lost after frame 3, from 0.12 s to about 0.16 s (14 bytes)" in caplog.text


def test_files_can_be_joined_and_unknown_records_are_skipped(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 3)))
    data = path.read_bytes()
    assert play(path, data + layout.Record(5, b"later").pack() + data) == frames * 2
    assert not caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not an .fsv recording"),
        (b"YUV4MPEG2 W2 H2\n", "not an .fsv recording"),
        (layout.SIGNATURE + b"\x04", "version 4, which needs a newer"),
        (layout.Mark(0, 0).pack(), "has no frames"),
    ],
)
def test_other_files_are_refused(path, data, cause):
    with pytest.raises(StreamerError, match=cause):
        play(path, data)


@pytest.mark.parametrize(("quality", "version"), [(55, 3), (100, 1)])
def test_a_recording_has_the_version_of_its_stream(path, quality, version):
    record(path, coded(generated_scene(32, 18, 3), quality=quality))
    assert layout.unpack(path.read_bytes(), 0)[0].version == version


def test_a_later_version_in_a_joined_file_is_named_and_passed(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 3)))
    data = path.read_bytes()
    assert play(path, data + layout.SIGNATURE + b"\x04" + bytes(40) + data) == frames * 2
    assert "version 4, which needs a newer streamer" in caplog.text


def test_a_damaged_version_costs_only_its_run(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 3)))
    data = path.read_bytes()
    assert play(path, data[:8] + b"\x04" + data[9:] + data) == frames
    assert "a checksum fails" in caplog.text


def test_time_that_outruns_a_mark_loses_no_frame(path):
    (frame,) = generated_scene(32, 18, 1)
    ends = [replace(frame, timestamp=time) for time in (-4e12, 4e12)]
    frames = record(path, (step for each in ends * 4 for step in coded([each])))
    assert play(path) == frames


def window(path, start, duration=1e9):
    with Playback(path, start=start, duration=duration) as playback:
        return [pixels(played.frame) for played in playback]


def test_a_start_decodes_only_from_the_mark_before_it(path, many_snapshots, monkeypatch):
    frames = record(path, coded(generated_scene(96, 54, 60)))
    indices = [mark.index for mark in marks(path.read_bytes()).values()]
    decode, calls = OpenDecoder.decode, []
    monkeypatch.setattr(OpenDecoder, "decode", lambda *given: calls.append(1) or decode(*given))
    for first in (0, 1, indices[-2] - 1, indices[-2], 59):
        calls.clear()
        assert window(path, first / 25, 0.2) == frames[first : first + 5]
        assert len(calls) <= first - max(index for index in indices if index <= first) + 6


def test_time_runs_on_through_joined_files(path, many_snapshots):
    frames = record(path, coded(generated_scene(96, 54, 30)))
    path.write_bytes(path.read_bytes() * 3)
    assert window(path, 2.0, 0.8) == (frames * 3)[50:70]
    with pytest.raises(StreamerError, match=r"ends at 3\.60 s"):
        window(path, 10)


def test_a_loss_is_told_in_frames_and_time_unless_it_is_never_reached(path, many_snapshots, caplog):
    frames = record(path, coded(generated_scene(96, 54, 60)))
    data = bytearray(path.read_bytes())
    runs = pairwise(marks(bytes(data)).items())
    (start, first), (_, second) = next(
        run for run in runs if 0 < run[0][1].index < run[1][1].index - 1
    )
    data[start + 40] ^= 1
    path.write_bytes(data)
    a, b = first.index, second.index
    assert window(path, b / 25) == frames[b:]
    assert window(path, 0, a / 25) == frames[:a]
    assert not caplog.text
    assert window(path, a / 25) == frames[b:]
    assert (
        f"{b - a} frames are lost after frame {a}, from {a / 25:.2f} s to {b / 25:.2f} s"
        in caplog.text
    )


def test_a_loss_with_no_mark_after_it_is_counted(path, caplog):
    frames = record(path, coded(generated_scene(32, 18, 20)))
    data, offset = bytearray(path.read_bytes()), 0
    for _ in range(6):
        _, offset = layout.unpack(bytes(data), offset)
    data[offset : offset + 3] = b"\xfa\xff\x7f"  # A tag that points past the end.
    assert play(path, data) == frames[:5]
    assert "at least 14 frames are lost after frame 5, from 0.20 s to about 0.76 s" in caplog.text
