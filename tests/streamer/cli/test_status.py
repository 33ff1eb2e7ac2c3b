import json
import re
import signal
import subprocess
import sys

import pytest
import typer
from ends import KEY, PATIENCE, until
from scenes import texture

from streamer import Receiver, Sender
from streamer.cli.options import parse_bytes, parse_duration
from streamer.cli.status import open_log, summary
from streamer.errors import StreamerError
from streamer.link.video.statistics import Meter
from streamer.runtime.text import size

FIGURES = Meter("yard").read(True, 0)


def test_receive_logs_each_camera_and_ends_with_a_summary(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    name, command = '[red]"yard', "-m streamer receive --listen 127.0.0.1:0 --log log --deny thief"
    with subprocess.Popen(
        [sys.executable, *command.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as receiver:
        try:
            address = receiver.stderr.readline().split()[-1]
            with (
                pytest.raises(StreamerError, match="shut out"),
                Sender(address, name="thief") as thief,
            ):
                thief.send(texture(48, 64, 0))
            with Sender(address, name=name) as camera:
                for index in range(4):
                    camera.send(texture(48, 64, index))
                    camera.flush(PATIENCE)
                sent = camera.statistics()
        finally:
            receiver.send_signal(signal.SIGTERM)
        said = receiver.communicate(timeout=PATIENCE)[1]
    last = json.loads((tmp_path / "log").read_text().splitlines()[-1])
    assert (last["name"], last["frames"], last["connected"]) == (name, 4, False)
    assert 0 < last["wire_bytes"] < sent.wire_bytes
    assert last["latency_p50_ms"] is not None
    assert f"{name!r}: 4 frames" in said
    assert re.search(r"^20\d\d-\d\d-\d\d \d\d:\d\d:\d\d [+-]\d{4} .* connected from", said, re.M)
    assert receiver.returncode == 0


def test_send_frames_its_source_and_logs(tmp_path, monkeypatch, run_streamer):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    video = b"YUV4MPEG2 W64 H48 F25:1\n" + (b"FRAME\n" + b"\xc8" * 3072 + b"\x80" * 1536) * 10
    options = "--pace --fps 5 --crop 0,0,32,32 --size 16 --private 0,0,16,32 --log log"
    with Receiver("127.0.0.1:0") as receiver:
        result = run_streamer("send", "-", receiver.address, *options.split(), stdin=video)
        picture = receiver.read(PATIENCE).grey()
    assert picture.shape == (16, 16)
    assert picture[:, :5].max() < 10 < 200 < picture[:, 11:].min()
    assert json.loads((tmp_path / "log").read_text().splitlines()[-1])["frames"] == 2
    assert b": 2 frames" in result.stderr


def test_a_plan_counts_both_directions_across_runs_and_both_ends_show_it(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    spent = 0
    with Receiver("127.0.0.1:0") as receiver:
        for _ in range(2):
            with Sender(
                receiver.address, name="yard", data_plan="90G/month", latency=0.2
            ) as camera:
                camera.send(texture(48, 64, 0))
                receiver.read(PATIENCE)
                until(lambda: receiver.statistics()["yard"].plan_bytes == 90e9)
            figures = camera.statistics()
            spent += (billed := sum(camera._pipeline.uplink.traffic))
            assert billed > figures.wire_bytes + figures.return_bytes  # With IPv6's headers.
            assert figures.plan_used_bytes == spent
    assert f"of {size(figures.plan_allowance_bytes)}, forecast" in summary(figures)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--data-plan 5G", "5G/month"),
        ("--plan-renews 3", "needs a data plan"),
        ("--latency 11s", "10 s"),
    ],
)
def test_a_wrong_plan_or_budget_is_refused(run_streamer, options, cause):
    result = run_streamer("send", "-", "127.0.0.1:9", *options.split())
    assert (result.returncode, cause in result.stderr.decode()) == (2, True)


def test_a_log_is_added_to_and_no_other_file_is(tmp_path):
    path = tmp_path / "file"
    for _ in range(2):
        with open_log(path) as log:
            log.append([FIGURES])
    assert len(path.read_text().splitlines()) == 2
    path.write_text("precious")
    with pytest.raises(StreamerError, match="not a log"), open_log(path):
        pass


def test_a_log_can_be_rotated(tmp_path):
    path = tmp_path / "log"
    with open_log(path) as log:
        for rotate in lambda: path.rename(tmp_path / "old"), lambda: path.write_text(""):
            log.append([FIGURES])
            rotate()
        log.append([FIGURES])
    assert [json.loads(each.read_text())["name"] for each in tmp_path.iterdir()] == ["yard"] * 2


def test_durations_and_sizes():
    assert list(map(parse_duration, ["90", "90s", "1.5M", "1:30", "0:01:30", "0.025h"])) == [90] * 6
    assert list(map(parse_bytes, ["2000", "2k", "0.002 MB", "2KiB"])) == [2000, 2000, 2000, 2048]
    for parse in parse_duration, parse_bytes:
        for text in "", "-1", "nan", "1,5", "5 weeks":
            with pytest.raises(typer.BadParameter):
                parse(text)
