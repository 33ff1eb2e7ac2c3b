"""A released end and today's, each way round. scripts/check-release builds the first."""

import os
import subprocess
import sys

import numpy as np
import pytest
from ends import KEY
from footage import pixels, plane_of, read_video

from streamer import Receiver, Sender, StreamerError
from streamer.media.scene import generated_scene

RELEASED = [os.environ.get("RELEASED_STREAMER")]
TODAY = [sys.executable, "-m", "streamer"]
FRAMES = list(generated_scene(160, 96, 25))

pytestmark = pytest.mark.skipif(not RELEASED[0], reason="scripts/check-release runs these")


@pytest.fixture
def start(tmp_path):
    """Starts a command in a folder that holds in.y4m."""
    video = b"".join(b"FRAME\n" + pixels(frame) for frame in FRAMES)
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W160 H96 F25:1\n" + video)
    environment = os.environ | {"STREAMER_KEY": KEY.export()}
    return lambda program, arguments: subprocess.Popen(
        [*program, *arguments.split()], cwd=tmp_path, env=environment, stderr=subprocess.PIPE
    )


def finish(process):
    with process:
        try:
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 0 and b"decoded" not in errors, errors


OPTIONS = "", "--preset fast --half-size", "--quality 100", "--base in.y4m --bitrate 200k"


@pytest.mark.parametrize(
    ("sender", "receiver", "options"),
    [
        *(pytest.param(RELEASED, TODAY, each, id=f"old to new {each}") for each in OPTIONS),
        *(pytest.param(TODAY, RELEASED, each, id=f"new to old {each}") for each in OPTIONS),
        (TODAY, RELEASED, "--latency 300ms --data-plan 100G/month"),
        (TODAY, RELEASED, "--preset polyadic"),
        (TODAY, RELEASED, "--keep card --on-demand"),
    ],
)
def test_video_crosses_and_resumes_from_a_checkpoint(tmp_path, start, sender, receiver, options):
    base = "--base in.y4m" if "--base" in options else ""
    for name in "first", "second":
        outputs = f"-o {name}.y4m -o {name}.fsv"
        listening = start(receiver, f"receive --listen 127.0.0.1:0 --once {outputs} {base}")
        try:
            address = listening.stderr.readline().split()[-1].decode()
            finish(start(sender, f"send in.y4m {address} {options}"))
        finally:
            finish(listening)
        shown = read_video(tmp_path / f"{name}.y4m")
        assert len(shown) > 5
        assert np.abs(plane_of(shown[-1]) - FRAMES[-1].y.astype(int)).mean() < 8
        finish(start(TODAY, f"decode {name}.fsv {name}-again.y4m"))
        played = (tmp_path / f"{name}-again.y4m").read_bytes()
        assert played == (tmp_path / f"{name}.y4m").read_bytes()
    info = subprocess.check_output([*TODAY, "info", tmp_path / "second.fsv"])
    assert b"agreed pictures" in info or "--quality 100" in options


def test_a_released_receiver_is_said_to_need_an_upgrade_for_messages_and_metadata(start, caplog):
    listening = start(RELEASED, "receive --listen 127.0.0.1:0 --once -o out.fsv")
    try:
        with Sender(listening.stderr.readline().split()[-1].decode(), key=KEY.export()) as sender:
            for frame in FRAMES[:2]:
                sender.send(frame, metadata={"speed": 3})
                sender.flush(30)
            with pytest.raises(StreamerError, match="must be upgraded"):
                sender.send_message("hello").result(30)
    finally:
        finish(listening)
    assert "must be upgraded to get metadata" in caplog.text


def test_a_released_sender_is_said_to_need_an_upgrade_for_messages_and_rates(start):
    with Receiver("127.0.0.1:0", key=KEY.export()) as receiver:
        sending = start(RELEASED, f"send in.y4m {receiver.address} --name gate --loop")
        try:
            assert receiver.read(30).metadata is None
            with pytest.raises(StreamerError, match="must be upgraded"):
                receiver.send_message("gate", "hello").result(30)
            with pytest.raises(StreamerError, match="must be upgraded"):
                receiver.set_rate("gate", fps=5)
        finally:
            sending.terminate()
            finish(sending)
