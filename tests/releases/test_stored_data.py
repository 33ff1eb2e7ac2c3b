"""The folder 855fbd9 was written by the release that it is named for, and never changes.

That release's sender sent in.y4m, a generated scene, to its receiver, with the keys there.
"""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest
from ends import PATIENCE
from golden_frames import GOLDEN

from streamer import Receiver, Sender
from streamer.media.fsv.playback import Playback
from streamer.media.sources.source import open_source

STORED = Path(__file__).with_name("855fbd9")


def digest(data):
    return hashlib.sha256(data).hexdigest()


def exchange(**options):
    """Sends the scene's last frame, with the stored keys."""
    *_, last = open_source(str(STORED / "in.y4m"))
    with (
        Receiver("127.0.0.1:0", key=STORED / "receiver.key", **options) as receiver,
        Sender(receiver.address, key=STORED / "camera.key") as camera,
    ):
        camera.send(last)
        return receiver.read(PATIENCE)


def test_the_golden_recordings_are_as_they_were_released():
    for line in (STORED / "golden.sha256").read_text().splitlines():
        expected, name = line.split()
        assert digest((GOLDEN / name).read_bytes()) == expected


def test_keys_still_fit_each_other(run_streamer):
    assert exchange().name == "front door"
    derived = run_streamer("key", "--key-file", STORED / "receiver.key", "--camera", "front door")
    assert derived.stdout == (STORED / "camera.key").read_bytes()


def test_segments_give_the_pixels_that_they_gave(run_streamer, tmp_path):
    parts = sorted(STORED.glob("rec/*.fsv"))
    (tmp_path / "all.fsv").write_bytes(b"".join(path.read_bytes() for path in parts))
    assert digest(run_streamer("decode", "all.fsv", "-").stdout).startswith("ee9446ab4fd5d92d")


def test_weights_give_the_same_pixels(run_streamer):
    result = run_streamer("upscale", STORED / "in.y4m", "-", "--weights", STORED / "ssim.adrc")
    assert digest(result.stdout).startswith("a7d93f36890c14e7")


def test_a_stream_goes_on_from_a_checkpoint(cache, tmp_path):
    shutil.copytree(STORED / "cache", cache)
    exchange(outputs=[tmp_path / "a.fsv"])
    with Playback(tmp_path / "a.fsv") as playback:
        assert list(playback) and playback.agreed_bytes


@pytest.mark.parametrize(("max_disk", "left"), [(1, 0), (1 << 30, 2)])
def test_the_list_of_segments_still_counts(tmp_path, max_disk, left):
    folder = shutil.copytree(STORED / "rec", tmp_path / "rec")
    for line in next(folder.glob(".streamer-*")).read_text().split("\n")[1:]:
        entry = json.loads(line)  # Git keeps no times.
        os.utime(folder / entry["path"], ns=(entry["modified_ns"],) * 2)
    exchange(outputs=[folder / "{name}.fsv"], segment=60, max_disk=max_disk)
    assert sum((folder / path.name).exists() for path in STORED.glob("rec/*.fsv")) == left
