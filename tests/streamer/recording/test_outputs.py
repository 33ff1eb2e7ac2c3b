"""`Outputs`, fed as the link feeds it."""

import errno
import os
import shutil
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from ends import until
from footage import coded, pixels, read_video
from lossy import with_losses

from codec import VideoFormat
from streamer.errors import RefusedError, StreamerError
from streamer.media.fsv.playback import Playback
from streamer.media.scene import generated_scene
from streamer.media.writers.target import Target
from streamer.recording import Outputs, backlog
from streamer.recording import worker as worker


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scene(frames):
    return coded(generated_scene(64, 36, frames))


def lossy_scene(frames):
    return with_losses(generated_scene(64, 36, frames), every=4, lag=2)


def feed(outputs, steps, name="yard"):
    sink = outputs.open(name)
    given = [sink.write(*step) or pixels(step[0]) for step in steps]
    sink.close(True)
    return given


def record(target, frames=10, **options):
    with Outputs([target], **options) as outputs:
        given = feed(outputs, scene(frames))
    assert not outputs.failed
    return given


def play(*paths):
    frames = []
    for path in paths:
        with Playback(path) as playback:
            frames += [pixels(played.frame) for played in playback]
            playback.raise_if_damaged()
    return frames


def names(folder, pattern="[!.]*"):
    return sorted(path.name for path in folder.glob(pattern))


@pytest.mark.parametrize("steps", [scene, lossy_scene])
def test_segments_open_alone_and_lose_nothing_at_the_joins(tmp_path, steps):
    with Outputs([f"{{name}}/%Y/a.{kind}" for kind in ("fsv", "mp4", "mkv")], segment=0.2) as out:
        given = feed(out, steps(29))
    recordings = sorted(tmp_path.glob("yard/*/*.fsv"))
    assert len(recordings) == 6
    assert play(*recordings) == given
    for kind in ("mp4", "mkv"):
        videos = list(map(read_video, sorted(tmp_path.glob(f"yard/*/*.{kind}"))))
        assert (len(videos), sum(map(len, videos))) == (6, len(given))
        assert {video[0].time for video in videos} == {0}


def test_a_target_without_a_name_takes_one_camera_and_goes_on_when_it_is_back(tmp_path):
    said = []
    with Outputs(["one.fsv", "{name}.fsv"], notify=said.append) as outputs:
        first = outputs.open("yard")
        gate = feed(outputs, scene(2), "../gate") + feed(outputs, scene(2), "../gate")
        first.close(False)
        yard = feed(outputs, scene(3)) + feed(outputs, scene(4))
    assert play(tmp_path / "one.fsv") == play(tmp_path / "yard.fsv") == yard
    assert play(tmp_path / "%2E.%2Fgate.fsv") == gate
    assert len(said) == 1 and "'../gate' does not go to one.fsv" in said[0]


def test_a_camera_is_refused_only_if_nothing_can_take_it(tmp_path):
    with Outputs(["one.fsv"]) as outputs:
        outputs.open("yard")
        with pytest.raises(RefusedError, match="in use"):
            outputs.open("gate")
    with Outputs(["one.fsv"], alone=False) as outputs:
        outputs.open("yard")
        feed(outputs, scene(1), "gate")
    assert not names(tmp_path)


def test_cameras_that_stay_away_give_up_their_threads_and_files(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.recording.destination.Destination.max_absent", 2)
    before = set(threading.enumerate())
    with Outputs(["{name}.fsv"], overwrite=True) as outputs:
        for name in "abacadb":
            given = feed(outputs, scene(2), name)
        until(lambda: len(set(threading.enumerate()) - before) == 3)
        for name in "efg":
            feed(outputs, scene(2), name)
        feed(outputs, scene(2), "a")
    assert play(tmp_path / "a.fsv") == 3 * given
    assert play(tmp_path / "a~000002.fsv") == given
    assert not outputs.failed


def test_a_pattern_that_repeats_overwrites_nothing(tmp_path):
    (tmp_path / "yard.fsv").write_bytes(b"precious")
    given = record("{name}.fsv")
    assert (tmp_path / "yard.fsv").read_bytes() == b"precious"
    assert play(tmp_path / "yard~000002.fsv") == given


def test_overwrite_spares_the_files_of_its_own_run(tmp_path):
    (tmp_path / "yard.fsv").write_bytes(b"old")
    with Outputs(["yard.fsv", "{name}.fsv"], overwrite=True, segment=0.2) as outputs:
        given = feed(outputs, scene(10))
    assert sorted(play(*tmp_path.glob("*.fsv"))) == sorted(2 * given)


@pytest.mark.parametrize(
    ("targets", "options", "cause"),
    [
        (["taken.fsv"], {}, "--overwrite"),
        (["absent/a.fsv"], {}, "No such file"),
        (["taken.fsv/{name}.fsv"], {}, "Not a directory"),
        (["{name}.avi"], {}, "cannot tell"),
        (["{name}" + "x" * 300 + ".fsv"], {}, "too long"),
        (["{name}.fsv", "./{name}.fsv"], {}, "twice"),
        (["rtsp://127.0.0.1/a"], {"segment": 1}, "that is a file"),
    ],
)
def test_mistakes_are_refused_at_once(tmp_path, targets, options, cause):
    (tmp_path / "taken.fsv").write_bytes(b"precious")
    with pytest.raises(StreamerError, match=cause):
        Outputs(targets, **options)
    assert names(tmp_path, "*") == ["taken.fsv"]


def test_the_limit_removes_the_oldest_segments(tmp_path):
    record("all/{name}.fsv", 50, segment=0.2)
    sizes = [path.stat().st_size for path in sorted(tmp_path.glob("all/*.fsv"))]
    limit = sum(sizes[-3:]) + 100  # Each holds its date as text, whose length varies.
    record("few/{name}.fsv", 50, segment=0.2, max_disk=limit)
    assert names(tmp_path / "few") == names(tmp_path / "all")[-3:]
    assert sum(path.stat().st_size for path in tmp_path.glob("few/*.fsv")) <= limit


def test_the_limit_reaches_earlier_runs_and_spares_all_that_is_not_its_own(tmp_path):
    record("{name}/a.fsv", 20, segment=0.2)
    record("{name}/a%%.fsv", 5, segment=0.2, owner=b"another receiver")
    foreign, own, replaced, grown, linked = sorted(tmp_path.glob("yard/*"))
    copied = shutil.copy2(own, tmp_path / "yard/a~000006.fsv")
    before = replaced.stat()
    replaced.write_bytes(bytes(before.st_size))
    os.utime(replaced, ns=(before.st_atime_ns, before.st_mtime_ns))
    grown.write_bytes(grown.read_bytes() + b"more")
    linked.symlink_to(linked.rename(tmp_path / "kept.fsv"))
    said = []
    record("{name}/a.fsv", 10, segment=0.2, max_disk=1, notify=said.append)
    spared = [path.name for path in (foreign, replaced, grown, linked, copied)]
    assert names(tmp_path / "yard") == [*spared, "a~000008.fsv"]
    assert said == ["the open segments alone exceed --max-disk: shorten --segment"]


def test_the_limit_takes_over_the_segments_of_an_earlier_key(tmp_path):
    record("{name}/%Y-%b/a.fsv", 20, segment=0.2, owner=b"old")
    said = []
    record("{name}/%Y-%b/a.fsv", 5, segment=0.2, max_disk=1, owner=b"new", notify=said.append)
    assert names(tmp_path, "yard/*/*") == ["a~000005.fsv"]
    assert "now counts 4 more" in said[0] and len(names(tmp_path, ".streamer-*")) == 1


def test_a_disk_that_fills_below_the_limit_loses_old_segments_and_no_new_frames(
    tmp_path, monkeypatch
):
    def used():
        return sum(path.stat().st_size for path in tmp_path.glob("few/*.fsv"))

    record("all/{name}.fsv", 100, segment=0.2)
    total = sum(path.stat().st_size for path in tmp_path.glob("all/*.fsv")) // 2
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _: SimpleNamespace(total=total, free=total - used())
    )
    said = []
    given = record("few/{name}.fsv", 100, segment=0.2, max_disk=1 << 30, notify=said.append)
    kept = play(*sorted(tmp_path.glob("few/*.fsv")))
    assert 25 < len(kept) < 60 and kept == given[-len(kept) :]
    assert len(said) == 1 and "fills before --max-disk" in said[0]


def test_a_disk_that_refuses_for_all_its_free_space_is_given_room_too(tmp_path, monkeypatch):
    def refuse(target, data):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    record("{name}.fsv", 15, segment=0.2)
    monkeypatch.setattr(Target, "write", refuse)
    with Outputs(["{name}.fsv"], segment=0.2, max_disk=1 << 30) as outputs:
        feed(outputs, scene(1))
    assert names(tmp_path) == ["yard~000002.fsv", "yard~000003.fsv"]


@pytest.mark.parametrize("kind", ["fsv", "mp4", "mkv"])
def test_each_segment_its_name_and_the_list_are_synced(tmp_path, monkeypatch, kind):
    synced = {}
    monkeypatch.setattr(os, "fsync", lambda fd: synced.update({os.fstat(fd).st_ino: os.fstat(fd)}))
    record(f"{{name}}/a.{kind}", segment=0.2)
    for path in (tmp_path, *tmp_path.rglob("*")):
        assert synced[path.stat().st_ino].st_size == path.stat().st_size


def test_the_time_that_a_live_sender_took_to_restart_is_kept(tmp_path, run_streamer):
    with Outputs(["a.fsv", "a.mkv"]) as outputs:
        for start_time in 1e9, 5.0:  # The second has lost the date.
            format = VideoFormat(start_time=start_time)
            feed(outputs, coded(replace(f, format=format) for f in generated_scene(64, 36, 2)))
            time.sleep(0.5)
    assert run_streamer("decode", "a.fsv", "b.mkv").returncode == 0
    times, again = ([picture.time for picture in read_video(f"{name}.mkv")] for name in "ab")
    assert times == pytest.approx(again, abs=2e-3) and times[2] - times[1] >= 0.5


def test_info_gives_a_segments_own_date_and_the_rate_of_its_bytes(tmp_path, run_streamer):
    def dated(frame):  # The clock is set during the second segment.
        start_time = 1_800_000_000 if frame.timestamp > 0.3 else 9
        return replace(
            frame,
            timestamp=100 * frame.timestamp,
            format=VideoFormat(frame_rate=0.25, start_time=start_time),
        )

    with Outputs(["a.fsv"], segment=20) as outputs:
        feed(outputs, coded(map(dated, generated_scene(64, 36, 10))))
    text = run_streamer("info", "a~000002.fsv").stdout.decode()
    assert "begun 2027-01-15 08:00:24 UTC" in text
    size = (tmp_path / "a~000002.fsv").stat().st_size
    assert f"4 frames, 16.00 s, {size / 125 / 16:.1f} kbit/s" in text


def test_two_receivers_at_once_keep_to_their_own_segments(tmp_path):
    with Outputs(["{name}/a.fsv"], segment=0.2) as first:
        feed(first, scene(10), "gate")
        until((tmp_path / "gate/a~000002.fsv").exists)
        record("{name}/a.fsv", segment=0.2, max_disk=1)
    assert len(names(tmp_path / "gate")) == 2


def test_the_limit_removes_emptied_folders_and_passes_a_torn_list(tmp_path):
    with Outputs(["{name}/a.fsv"], segment=0.2) as outputs:
        feed(outputs, scene(10), "gate")
    (listing,) = tmp_path.glob(".streamer-*")
    listing.write_bytes(b'\xff[]\n{"path": 1}' + listing.read_bytes() + b'\n{"path": "ga')
    record("{name}/a.fsv", segment=0.2, max_disk=1)
    assert names(tmp_path) == ["yard"]


@pytest.mark.parametrize("kind", ["fsv", "mp4", "mkv"])
def test_a_full_disk_is_reported_once_and_tried_again(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(worker, "FIRST_RETRY", 0.01)
    monkeypatch.setattr(worker, "LAST_RETRY", 0.01)
    monkeypatch.setattr(worker, "RECOVERY", 0)
    write, is_full, refusals, said = Target.write, False, [], []

    def write_or_fail(target, data):
        if is_full and "small" in str(target.open().name):
            refusals.append(target)
            raise OSError(errno.ENOSPC, "No space left on device")
        write(target, data)

    monkeypatch.setattr(Target, "write", write_or_fail)
    with Outputs([f"small.{kind}", "big.fsv"], notify=said.append) as outputs:
        sink, given = outputs.open("yard"), []
        for index, step in enumerate(scene(2000)):
            sink.write(*step)
            given.append(pixels(step[0]))
            time.sleep(0.005)
            is_full = index > 60 and len(refusals) < 4
            if any("again" in line for line in said):
                break
    assert outputs.failed
    assert sum("No space left" in line for line in said) == 1
    assert play(tmp_path / "big.fsv") == given
    before, after = sorted(tmp_path.glob("small*"))
    read = play if kind == "fsv" else read_video
    assert read(before) and read(after)


def test_a_disk_that_stalls_costs_frames_but_no_wait_and_no_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 20_000)
    write, moving, said = Target.write, threading.Event(), []
    monkeypatch.setattr(Target, "write", lambda *arguments: (moving.wait(30), write(*arguments)))
    with Outputs(["a.fsv"], notify=said.append) as outputs:
        sink, given = outputs.open("yard"), []
        for index, step in enumerate(scene(45)):
            sink.write(*step)
            given.append(pixels(step[0]))
            if index >= 39:  # The snapshot that follows is more than this small backlog holds.
                moving.set()
                until(lambda: all(not each._backlog._items for each in outputs._workers.values()))
    played = play(tmp_path / "a.fsv")
    assert len(played) < 30 and played[:5] == given[:5] and played[-4:] == given[-4:]
    assert outputs.failed and len(said) == 1


def test_the_end_of_the_only_reader_stops_the_receiver(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        monkeypatch.setattr("sys.stdout", pipe)
        for targets, stops in ((["-"], 1), (["-", "a.fsv"], 0)):
            calls, said = [], []
            with Outputs(targets, notify=said.append, stop=lambda c=calls: c.append(1)) as outputs:
                feed(outputs, scene(3))
            assert (len(calls), outputs.failed) == (stops, True)
            assert said == ["cannot write standard output: Broken pipe"]
