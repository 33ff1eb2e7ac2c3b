import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from deployment import frames_of
from lossy import with_losses
from scenes import passing_frames, psnr
from segments import EPOCH, greys, record

from streamer.archive.library import Library
from streamer.archive.listing import guess_cameras
from streamer.archive.reading import PartReader, between
from streamer.media.fsv.playback import Playback
from streamer.media.fsv.scanner import Scanner
from streamer.recording import Outputs

RELEASED = Path(__file__).parents[2] / "releases/855fbd9/rec"


def history(folder, name="yard", cache=None):
    (library := Library(folder, cache)).refresh()
    return library.history(name)


def seconds(spans):
    return [(round(start - EPOCH, 1), round(end - EPOCH, 1)) for start, end, *_ in spans]


def test_spans_gaps_and_events_need_no_decoding(tmp_path, monkeypatch):
    record(
        tmp_path, "yard", [*greys(0, 30, [(5, 7), (8, 9), (18, 23)]), *greys(40, 50, [(44, 45)])]
    )
    monkeypatch.delattr("codec.decoder.Decoder._advance")
    found = history(tmp_path)
    assert seconds(found.spans) == [(0, 29.8), (40, 49.8)]
    assert seconds(found.gaps) == [(29.8, 40)]
    assert seconds(found.events) == [(5, 9), (18, 23), (44, 45)]


def test_overlapping_files_give_each_frame_once_in_order_of_time(tmp_path):
    for start, end in (20, 30), (0, 12), (10, 22), (0, 5):
        record(tmp_path, "yard", greys(start, end))
    record(tmp_path, "gate", greys(0, 1))
    assert [frame.timestamp for frame in frames_of(history(tmp_path).parts)] == [
        index / 5 for index in range(150)
    ]


@pytest.mark.parametrize("step", [-3600, -3, 3, 3600])
def test_a_clock_that_is_set_loses_no_frame(tmp_path, step):
    record(tmp_path, "yard", [*greys(0, 10), *greys(10, 20, clock=EPOCH + step)])
    found = history(tmp_path)
    assert [frame.timestamp for frame in frames_of(found.parts)] == [i / 5 for i in range(100)]
    assert not found.gaps and seconds(found.spans)[0][0] == (step if abs(step) > 10 else 0)


def test_the_index_saves_opening_files_and_may_be_deleted_or_damaged(tmp_path, cache, monkeypatch):
    expected = history(record(tmp_path, "yard", greys(0, 50, [(5, 7)])), cache=cache)
    (index,) = cache.glob("index-*")
    with monkeypatch.context() as patch:
        patch.delattr(Library, "_summarise")
        assert history(tmp_path, cache=cache).parts == expected.parts
    for damage in b"", index.read_bytes()[:-9], b"[1]\n\xff\n" + b"[" * 100_000:
        index.write_bytes(damage)
        assert history(tmp_path, cache=cache).parts == expected.parts
    index.unlink()
    monkeypatch.delattr(Scanner, "scan")  # Trailers will do.
    assert history(tmp_path, cache=cache).events == expected.events and index.exists()


def test_it_follows_a_file_that_grows_and_one_that_goes(tmp_path):
    whole = next(record(tmp_path / "a", "yard", greys(0, 10)).rglob("*.fsv")).read_bytes()
    (path := tmp_path / "b" / "a.fsv").parent.mkdir()
    library, ends = Library(path.parent), []
    for size in range(0, len(whole) + 97, 97):
        path.write_bytes(whole[:size])
        os.utime(path.parent, (1, 1))
        library.refresh()
        ends += (span[1] - EPOCH for span in library.history("yard").spans)
    assert ends == sorted(ends) and len(set(ends)) > 5 and round(ends[-1], 1) == 9.8
    path.unlink()
    library.refresh()
    assert library.cameras == []


def test_damage_costs_only_its_own_file(tmp_path):
    paths = sorted(record(tmp_path, "yard", greys(0, 60)).rglob("*.fsv"), key=os.path.getmtime)
    data = bytearray(paths[1].read_bytes())
    data[len(data) // 2] ^= 1
    paths[1].write_bytes(data)
    reader = PartReader([])
    assert 220 < sum(1 for _ in reader.read(history(tmp_path).parts)) < 280
    assert "is damaged" in reader.faults[0]


@pytest.mark.parametrize("is_newest_first", [False, True])
def test_a_folder_of_the_release_opens_however_it_was_copied(tmp_path, is_newest_first):
    expected = []
    for path in sorted(RELEASED.glob("*.fsv")):
        with Playback(path) as playback:
            expected += (played.frame.y for played in playback)
    for path in sorted(RELEASED.glob("*.fsv"), reverse=is_newest_first):
        shutil.copyfile(path, tmp_path / path.name)
    shown = frames_of(history(tmp_path, "front door").parts)
    assert np.array_equal([frame.y for frame in shown], expected)


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["yard/2031-02-03/041000.fsv", "cam1/2031-02-03/041000~000002.fsv"], ["yard", "cam1"]),
        (["rec/a%20b-20310203-041000.fsv", "rec/c-20310203-041000.fsv"], ["a b", "c"]),
        (["2031/02/03/yard_04-10-00.fsv"], ["yard"]),
        (["x/gate/20310203-041000.fsv", "20310203-041000.fsv"], ["gate", "folder"]),
    ],
)
def test_a_camera_that_no_file_names_is_told_by_its_path(paths, names):
    assert list(guess_cameras(paths, ["gate"], "folder").values()) == names


def test_a_seek_from_a_sketch_is_near_the_true_picture_despite_losses(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.media.fsv.recorder.SEEK_WORK", 3000)
    with Outputs([str(tmp_path / "a.fsv")]) as outputs:
        sink = outputs.open("yard")
        for each in with_losses(passing_frames(150, 90, 150), every=11):
            sink.write(*each)
    found = history(tmp_path)
    (part,) = found.parts
    assert sum(entry.is_rough for entry in part.take.entries) > 3
    scores = []
    for true in frames_of(found.parts)[::6]:
        reader, date = PartReader([], rough=True), true.timestamp + part.clock
        *rough, _ = [*reader.read(between(found, (date - 1e-4, date + 0.3))), None]
        assert rough[0].frame.timestamp == true.timestamp and not reader.faults
        scores.append(psnr(rough[0].frame.y, true.y))
    assert 35 < min(scores) < 80
