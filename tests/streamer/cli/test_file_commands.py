"""`encode`, `decode` and `info`, run as a user runs them."""

import random
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from footage import coded, pixels, plane_of, read_video

from streamer.media.scene import generated_scene
from streamer.media.writers.outputs import open_output

SCENE = list(generated_scene(97, 55, 12))
Y4M = b"YUV4MPEG2 W97 H55 F25:1\n" + b"".join(b"FRAME\n" + pixels(frame) for frame in SCENE)


@pytest.fixture
def recording(tmp_path):
    with open_output(str(tmp_path / "a.fsv")) as output:
        for step in coded(SCENE):
            output.write(*step)
    return tmp_path / "a.fsv"


def psnr(originals, copies):
    errors = [np.square(a.astype(float) - b).mean() for a, b in zip(originals, copies, strict=True)]
    return 10 * np.log10(255**2 / np.mean(errors))


def test_a_round_trip_through_pipes_follows_the_quality(run_streamer, tmp_path):
    scores = []
    for quality in (30, 70):
        encoded = run_streamer("encode", "-", "b.fsv", "-q", quality, "--overwrite", stdin=Y4M)
        assert (encoded.returncode, encoded.stdout) == (0, b"")
        assert b"b.fsv: 12 frames, 0.48 s" in encoded.stderr
        (tmp_path / "b.y4m").write_bytes(run_streamer("decode", "b.fsv", "-").stdout)
        scores.append(psnr([f.y for f in SCENE], map(plane_of, read_video(tmp_path / "b.y4m"))))
    assert 20 < scores[0] < scores[1] - 5


def test_real_footage_comes_back_frame_for_frame(run_streamer, tmp_path, shared):
    clip = shared / "clips/carphone_pristine.mp4"
    assert run_streamer("encode", clip, "b.fsv").returncode == 0
    assert run_streamer("decode", "b.fsv", "b.mp4").returncode == 0
    assert psnr(map(plane_of, read_video(clip)), map(plane_of, read_video(tmp_path / "b.mp4"))) > 30


def test_info_accounts_for_the_whole_file(run_streamer, recording):
    text = run_streamer("info", recording).stdout.decode()
    assert "97x55, 25 frames/s" in text
    rows = re.findall(r"^(\S.*?|  \S.*?)  +([\d,]+) +[\d.]+%", text, re.MULTILINE)
    labels = {label.strip() for label, _ in rows}
    assert {"bases (1)", "difference frames (11)", "zero", "motion", "LL"} <= labels
    bits = sum(int(bits.replace(",", "")) for label, bits in rows if label[0] != " ")
    assert bits == pytest.approx(8 * recording.stat().st_size, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["encode", "absent.mp4", "a.fsv", "--overwrite"], "cannot read absent.mp4: No such file"),
        (["encode", "-", "a.fsv", "--overwrite"], "standard input ended before its first frame"),
        (["encode", "-", "a.fsv"], "a.fsv already exists"),
        (["encode", "a.fsv", "b.mp4"], "b.mp4 must end in .fsv"),
        (["decode", "a.fsv", "./a.fsv", "--overwrite"], "a.fsv is the input"),
        (["decode", "absent.fsv", "b.mp4"], "cannot read absent.fsv: No such file"),
        (["info", "/dev/null"], "not a regular file"),
    ],
)
def test_a_mistake_gets_one_line_and_costs_nothing(run_streamer, recording, arguments, cause):
    before = recording.read_bytes()
    result = run_streamer(*arguments)
    (line,) = result.stderr.decode().splitlines()
    assert (result.returncode, line.startswith("error: "), cause in line) == (1, True, True)
    assert list(recording.parent.iterdir()) == [recording]
    assert recording.read_bytes() == before


def test_a_damaged_recording_gives_what_it_has_and_fails(run_streamer, recording, tmp_path):
    recording.write_bytes(recording.read_bytes()[:-4] + b"oops")
    result = run_streamer("decode", recording, "b.mkv")
    assert result.returncode == 1
    assert b"lost after frame 11" in result.stderr
    assert len(read_video(tmp_path / "b.mkv")) == 11


def test_stopping_an_encode_leaves_a_sound_recording(run_streamer, tmp_path):
    path = tmp_path / "b.fsv"
    command = [sys.executable, "-m", "streamer", "encode", "-", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(Y4M)
        process.stdin.flush()
        deadline = time.monotonic() + 30
        while not (path.exists() and path.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 130
        (line,) = process.stderr.read().splitlines()
        assert line.startswith(b"interrupted")
    result = run_streamer("info", path)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("preset", ["polyadic", "default"])
def test_info_counts_the_polyadic_bits(run_streamer, tmp_path, preset):
    noise = random.Random(0).randbytes
    (tmp_path / "in.y4m").write_bytes(
        b"YUV4MPEG2 W32 H32 F25:1\n" + b"".join(b"FRAME\n" + noise(1536) for _ in range(2))
    )
    run_streamer("encode", "in.y4m", "out.fsv", "--preset", preset)
    lines = run_streamer("info", "out.fsv").stdout.decode().replace(",", "").splitlines()
    *parts, total = (int(re.search(r"\d+", line)[0]) for line in lines if "polyadic" in line)
    assert total == pytest.approx(sum(parts), abs=1)
    assert total > 2000
