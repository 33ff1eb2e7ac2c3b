"""The folder 677a502 was written by that release, and never changes.

write_677a502.py says what happened to its camera. printed.json holds what the release itself read
from the files, and each file's digest and time.
"""

import hashlib
import json
import os
import shutil
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from ends import PATIENCE, until

from streamer import Receiver, Recording, Sender
from streamer.media.fsv.playback import Playback
from streamer.services.data_plan.ledger import Ledger
from streamer.services.data_plan.plan import Plan

STORED = Path(__file__).with_name("677a502")
PRINTED = json.loads((STORED / "printed.json").read_text())
KEY = STORED / "link.key"


def digest(data):
    return hashlib.sha256(data).hexdigest()


@pytest.fixture(autouse=True)
def copy(tmp_path, monkeypatch):
    """Each test works in a copy, whose files have the times that git does not keep."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    for name, (_, modified_ns) in PRINTED["files"].items():
        os.utime(tmp_path / name, ns=(modified_ns, modified_ns))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def info(run_streamer, monkeypatch):
    def info(folder):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "UTC")
            (camera,) = json.loads(run_streamer("info", folder, "--json").stdout)["cameras"]
        return camera

    return info


def frames(folder):
    """As printed.json has them: the date, the pixels' digest, the moving area and the metadata."""
    return [
        [
            round(each.date.timestamp(), 3),
            digest(each.grey().tobytes())[:12],
            each.motion.sum(),
            each.metadata,
        ]
        for each in Recording(folder)
    ]


def receive(folder="rec", **options):
    outputs = [folder + "/{name}/%H%M%S.fsv"]
    return Receiver("127.0.0.1:0", key=KEY, outputs=outputs, segment=60, **options)


def visit(receiver, **options):
    """Today's sender sends the picture that the release's camera last sent, and ends."""
    *_, last = Recording(STORED / "rec")
    with receiver, Sender(receiver.address, key=KEY, name="gate", **options) as camera:
        camera.send(last.grey())
        camera.flush(PATIENCE)


def segments_left(folder):
    return sum(path.relative_to(STORED).exists() for path in (STORED / folder).rglob("*.fsv"))


def assert_as_printed(camera, folder):
    """Today's gaps have more fields than the release's."""
    gaps = [
        {key: gap[key] for key in ("start", "end", "seconds", "lost")} for gap in camera["gaps"]
    ]
    assert camera | {"gaps": gaps} == PRINTED[folder]["info"]


def test_the_files_are_as_the_release_wrote_them():
    paths = (path for path in STORED.rglob("*") if path.is_file())
    found = {str(path.relative_to(STORED)): digest(path.read_bytes()) for path in paths}
    assert found.pop("printed.json").startswith("75ded204a227acc9")
    assert found == {name: expected for name, (expected, _) in PRINTED["files"].items()}


@pytest.mark.parametrize("folder", ["rec", "card"])
def test_frames_have_the_pixels_dates_motion_and_metadata_that_they_had(run_streamer, folder):
    assert frames(folder) == PRINTED[folder]["frames"]
    assert digest(run_streamer("decode", folder, "-").stdout) == PRINTED[folder]["y4m"]


@pytest.mark.parametrize("folder", ["rec", "card"])
def test_spans_gaps_events_idle_time_and_closer_looks_are_as_they_were(info, folder):
    assert_as_printed(info(folder), folder)


def test_the_index_still_saves_reading_the_segments(info, cache):
    name = f"index-{digest(os.fsencode(Path('rec').resolve()))[:16]}.1"  # It goes by the folder.
    cache.mkdir(parents=True)
    shutil.copy(Path("cache", PRINTED["index_of_rec"]), cache / name)
    for path in Path("rec").rglob("*.fsv"):  # Now only the index knows what they held.
        status = path.stat()
        path.write_bytes(bytes(status.st_size))
        os.utime(path, ns=(status.st_mtime_ns,) * 2)
    assert_as_printed(info("rec"), "rec")


def test_a_stream_goes_on_from_a_checkpoint(cache):
    shutil.copytree("cache", cache)
    visit(Receiver("127.0.0.1:0", key=KEY, outputs=["a.fsv"]))
    with Playback(Path("a.fsv")) as playback:
        assert list(playback) and playback.agreed_bytes


def test_the_plans_account_still_counts(monkeypatch):
    monkeypatch.setattr("streamer.services.data_plan.ledger.boot_id", lambda: "a later boot")
    with Ledger(Path("state"), "gate", Plan.parse("100G/month")) as ledger:
        assert ledger.spending.usage.used == PRINTED["plan_used_bytes"]


def test_todays_sender_serves_the_whole_card():
    visit(receive("new"), keep="card")
    kept, served = list(Recording(STORED / "card")), list(Recording("new"))[:-1]
    assert [each.metadata for each in served] == [each.metadata for each in kept]
    for ours, theirs in zip(served, kept):
        assert abs((ours.date - theirs.date).total_seconds()) < 0.002
        assert np.abs(ours.grey() - theirs.grey().astype(int)).mean() < 8


def test_the_waiting_closer_look_and_the_unheard_run_are_fetched_and_nothing_else(info):
    visit(receive(), keep="card")
    camera, before = info("rec"), PRINTED["rec"]
    assert camera["idle"] == before["info"]["idle"]
    assert camera["gaps"][0].items() >= before["info"]["gaps"][0].items()
    old, new = camera["closer_looks"]
    start = datetime.fromisoformat(new["start"]).timestamp()
    assert old == before["info"]["closer_looks"][0]
    assert start == pytest.approx(PRINTED["waiting_look"], abs=0.15) and 0.25 < new["seconds"] < 0.7

    # The look is coded anew, so it is not exact. The live frames were over 3 levels off.
    looked = list(Recording("rec").frames(new["start"], new["seconds"]))
    kept = {each.metadata["number"]: each.grey() for each in Recording(STORED / "card")}
    numbers = [each.metadata["number"] for each in looked]
    assert numbers[:4] == [114, 115, 116, 117]
    for each, number in zip(looked, numbers):
        assert np.abs(each.grey() - kept[number].astype(int)).mean() < 1

    now, count = frames("rec")[:-1], len(before["frames"])
    changed = [ours[3]["number"] for ours, theirs in zip(now, before["frames"]) if ours != theirs]
    assert set(changed) <= set(range(114, 119))  # The half second that was asked for.
    unheard = PRINTED["card"]["frames"][-15:]
    assert [each[3] for each in now[count:]] == [each[3] for each in unheard]


@pytest.mark.parametrize(("max_disk", "left"), [(1, 0), (1 << 30, 5)])
def test_the_receivers_quota_removes_its_segments(max_disk, left):
    visit(receive(max_disk=max_disk))
    assert segments_left("rec") == left


def test_the_cards_quota_removes_its_segments():
    options = {"keep": "card", "keep_size": 100_000, "keep_quality": 100}
    random = np.random.default_rng(0)
    with (
        Receiver("127.0.0.1:0", key=KEY) as receiver,
        Sender(receiver.address, key=KEY, name="gate", **options) as camera,
    ):

        def has_made_room():
            camera.send(random.integers(0, 256, (64, 96), np.uint8))
            time.sleep(0.04)
            return not segments_left("card")

        assert segments_left("card") == 3
        until(has_made_room)
