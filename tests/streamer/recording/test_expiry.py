"""--max-age, with clocks that the test sets."""

import os
import time
from datetime import datetime
from types import SimpleNamespace

import pytest
from ends import until
from segments import greys, record

from streamer.recording import Outputs
from streamer.recording.creator import Creator
from streamer.recording.expiry import Expiry
from streamer.recording.files import Files
from streamer.recording.quota import Quota

DAY = 86_400


class Disk:
    """Segments of an hour are kept for ten days."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.uptime, self.date, self.files = folder, 0, time.time(), None
        clocks = SimpleNamespace(monotonic=lambda: self.uptime, time=lambda: self.date)
        for module in "expiry", "files":
            monkeypatch.setattr(f"streamer.recording.{module}.time", clocks)
        self.restart()

    def restart(self):
        if self.files:
            self.files.close()
        quota = Quota(1e12, pytest.fail, "--max-age", "", Expiry(10 * DAY, 3600))
        self.files = Files(
            f"{self.folder}/{{name}}.fsv", Creator(False), 3600, quota, b"", pytest.fail
        )

    def begin(self, name, age=0):
        file = self.files.open(
            name, datetime.fromtimestamp(self.date - age).astimezone(), is_retry=False
        )
        file.write(name.encode())
        return file

    def write(self, name, age=0):
        file = self.begin(name, age)
        file._scanner = None  # A trailer would set the file's time again.
        os.utime(self.folder / f"{name}.fsv", (self.date, self.date))
        file.close()

    def after(self, days):
        self.uptime, self.date = self.uptime + days * DAY, self.date + days * DAY
        self.files.expire()
        return sorted(path.stem for path in self.folder.glob("*.fsv"))


@pytest.fixture
def disk(tmp_path, monkeypatch):
    yield (disk := Disk(tmp_path, monkeypatch))
    disk.files.close()


@pytest.mark.parametrize("restarts", [False, True])
def test_video_goes_by_when_it_was_taken_even_if_it_came_later(disk, restarts):
    (disk.folder / "users own.fsv").write_text("x")
    disk.write("live")
    disk.write("filled", age=4 * DAY)
    if restarts:
        disk.restart()
    assert disk.after(5.9) == ["filled", "live", "users own"]
    assert disk.after(0.1) == ["live", "users own"]
    assert disk.after(4) == ["users own"]


def test_a_segment_that_a_stalled_camera_holds_open_goes_too(disk):
    file = disk.begin("stalled")
    assert (disk.after(9.9), disk.after(0.1)) == (["stalled"], [])
    file.close()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_is_set_from_1970_removes_nothing_early(disk, restarts):
    today, disk.date = disk.date, 3 * DAY
    disk.write("early")
    disk.date = today
    disk.write("later")
    if restarts:
        disk.restart()
    assert (disk.after(9), disk.after(1)) == (["early", "later"], [])


def test_a_receiver_removes_old_segments_though_no_camera_connects(tmp_path):
    record(tmp_path, "yard", greys(0, 3), segment=1)
    assert list(tmp_path.rglob("*.fsv"))
    pattern, said = f"{tmp_path}/{{name}}/%Y%m%d-%H%M%S.fsv", []
    with Outputs([pattern], segment=600, max_age=2, notify=said.append):
        until(lambda: not list(tmp_path.rglob("*.fsv")))
    assert said == ["segments are cut to 1.0 s, which is half of --max-age"]
