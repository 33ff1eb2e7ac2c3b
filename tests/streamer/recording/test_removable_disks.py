"""Shares that are away for a while, and cards with FAT. Renames and copies stand in for mounts."""

import os
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from streamer.recording import quota as quota_module
from streamer.recording import segment_list
from streamer.recording.creator import Creator
from streamer.recording.expiry import Expiry
from streamer.recording.files import Files
from streamer.recording.quota import Quota

SIZE, ROOM = 5000, 5  # Of a segment, and the segments that fit.


class Recorder:
    def __init__(self, expiry=None):
        self.quota = Quota((ROOM + 0.5) * SIZE, pytest.fail, "--max-disk", "", expiry)
        self.files = Files("rec/{name}/%Y/%j.fsv", Creator(False), 60, self.quota, b"", pytest.fail)

    def begin(self, day):
        when = datetime.strptime(f"2031 {day}", "%Y %j").astimezone()
        file = self.files.open("gate", when, is_retry=False)
        file._scanner = None  # These bytes are no records.
        file.write(b"head")
        file.write(bytes([day]) * (SIZE - 4))
        return file

    def record(self, first, last):
        for day in range(first, last + 1):
            self.begin(day).close()
        return self


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def days():
    return sorted(int(path.stem) for path in Path("rec").rglob("*.fsv"))


def unmount(point):
    Path(point).rename("share")
    Path(point).mkdir()


def mount(point):
    Path(point).rename("beneath")
    Path("share").rename(point)


def remount_as_fat(shift):
    """Every file gets another inode, and a time that is moved by so many seconds."""
    shutil.copytree("rec", "copy")
    shutil.rmtree("rec")
    Path("copy").rename("rec")
    for path in Path("rec").rglob("*.fsv"):
        os.utime(path, (0, (path.stat().st_mtime + shift) // 2 * 2))


@pytest.mark.parametrize("point", ["rec", "rec/gate"])
@pytest.mark.parametrize("is_recounted", [False, True])
def test_a_share_that_was_away_counts_again(point, is_recounted):
    recorder = Recorder().record(1, 4)
    unfinished = recorder.begin(5)
    unmount(point)
    unfinished.close()
    if is_recounted:
        recorder.quota.recount()
    recorder.record(6, 15)
    mount(point)
    recorder.record(16, 20).files.close()
    assert days() == [16, 17, 18, 19, 20]


@pytest.mark.parametrize("point", ["rec", "rec/gate"])
def test_a_share_that_is_mounted_late_counts(point):
    Recorder().record(1, 5).files.close()
    unmount(point)
    Recorder().record(6, 7).files.close()
    recorder = Recorder().record(8, 8)
    mount(point)
    recorder.record(9, 13).files.close()
    assert days() == [9, 10, 11, 12, 13]


def test_what_comes_back_ages_too_though_nothing_is_recorded(monkeypatch):
    monkeypatch.setattr(quota_module, "RECOUNT_INTERVAL", 0)
    Recorder().record(1, 3).files.close()
    unmount("rec/gate")
    recorder = Recorder(Expiry(1e-3, 60))
    recorder.files.expire()
    mount("rec/gate")
    recorder.files.expire()
    recorder.files.close()
    assert days() == []


def test_segments_that_the_user_took_are_not_counted_or_listed_for_ever(monkeypatch):
    monkeypatch.setattr(segment_list, "MAX_ABSENT", 3)
    recorder = Recorder().record(1, 5)
    shutil.rmtree("rec/gate")
    recorder.quota.recount()
    recorder.record(6, 10).files.close()
    assert days() == [6, 7, 8, 9, 10]
    assert next(Path("rec").glob(".streamer-*")).read_text().count("path") == 5 + 3


@pytest.mark.parametrize("shift", [0, 3600, -3600, 5.75 * 3600, -11 * 3600])
def test_a_card_with_fat_is_emptied_after_a_power_cut_and_a_change_of_zone(shift):
    recorder = Recorder().record(1, 4)
    unfinished = recorder.begin(5)
    remount_as_fat(shift)
    Recorder().record(6, 10).files.close()
    assert days() == [6, 7, 8, 9, 10]
    unfinished.close()
    recorder.files.close()


def test_a_segment_that_is_touched_is_kept():
    recorder = Recorder().record(1, 2)
    for day, shift in ("001", 1), ("002", 3601):
        os.utime(path := Path(f"rec/gate/2031/{day}.fsv"), (0, path.stat().st_mtime + shift))
    recorder.record(3, 10).files.close()
    assert days() == [1, 2, 6, 7, 8, 9, 10]


def test_another_file_in_an_unfinished_segments_place_is_spared_though_it_starts_alike():
    recorder = Recorder()
    unfinished = recorder.begin(1)
    remount_as_fat(0)
    Path("rec/gate/2031/001.fsv").write_bytes(b"head" + bytes(SIZE))
    Recorder().record(2, 10).files.close()
    assert days() == [1, 6, 7, 8, 9, 10]
    unfinished.close()
    recorder.files.close()
