"""A receiver's outputs when processes are killed, blocked and stopped."""

import os
import signal
import socket
import time

import pytest
from footage import pixels, read_video

from streamer.media.fsv.playback import Playback
from streamer.media.scene import generated_scene

RATE = 25
HEADER = f"YUV4MPEG2 W160 H96 F{RATE}:1\n".encode()
FRAMES = [b"FRAME\n" + pixels(frame) for frame in generated_scene(160, 96, RATE)]
TIMEOUT = 60


@pytest.fixture(autouse=True)
def sources(tmp_path):
    (tmp_path / "moving.y4m").write_bytes(HEADER + b"".join(FRAMES))
    (tmp_path / "still.y4m").write_bytes(HEADER + FRAMES[0] * 3 * RATE)


def link(start, source, options):
    receiver = start(f"receive --listen 127.0.0.1:0 {options}")
    address = receiver.stderr.readline().decode().split()[-1]
    return receiver, start(f"send {source} {address} --name yard")


def length(path):
    if path.suffix != ".fsv":
        return len(read_video(path))
    with Playback(path) as playback:
        return sum(1 for _ in playback)


@pytest.mark.parametrize("source", ["moving.y4m", "still.y4m"])
def test_files_open_after_a_kill_and_the_next_run_may_remove_them(start, tmp_path, source):
    options = "-o a.fsv -o a.mp4 -o a.mkv --segment 1h"
    receiver, _ = link(start, f"{source} --loop", f"{options} -o -")
    receiver.stdout.readline()
    assert len(receiver.stdout.read(4 * RATE * len(FRAMES[0]))) == 4 * RATE * len(FRAMES[0])
    receiver.kill()
    receiver.wait()
    files = [tmp_path / f"a.{kind}" for kind in ("fsv", "mp4", "mkv")]
    assert min(map(length, files)) >= 2 * RATE
    receiver, _ = link(start, "moving.y4m", f"{options} --max-disk 1 --once")
    assert receiver.wait(TIMEOUT) == 0
    assert max(map(length, tmp_path.glob("a*"))) <= RATE


def test_a_pipe_gets_every_frame_of_a_still_scene(start, tmp_path):
    receiver, _ = link(start, "still.y4m", "-o - -o a.fsv --once")
    video, _ = receiver.communicate(timeout=TIMEOUT)
    assert video.count(b"FRAME\n") == length(tmp_path / "a.fsv") > 2 * RATE


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_blocked_outputs_hold_up_neither_a_recording_nor_the_end(start, tmp_path, stop):
    os.mkfifo(tmp_path / "unread.y4m")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"rtmp://127.0.0.1:{mute.getsockname()[1]}/live/secret"
        options = f"-o - -o unread.y4m -o {url} -o a.y4m -o a.mp4"
        receiver, _ = link(start, "moving.y4m --loop", options)
        raw, deadline = tmp_path / "a.y4m", time.monotonic() + TIMEOUT
        while not raw.exists() or raw.stat().st_size < 2 * RATE * len(FRAMES[0]):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        receiver.send_signal(stop)
        receiver.wait(TIMEOUT)
    assert length(tmp_path / "a.mp4") == length(raw)
    errors = receiver.stderr.read()
    assert b"standard output is stuck" in errors
    assert b"secret" not in errors and b"Traceback" not in errors


def test_decode_takes_a_stretch(run_streamer):
    run_streamer("encode", "moving.y4m", "a.fsv")
    whole = run_streamer("decode", "a.fsv", "-").stdout.split(b"FRAME\n")
    part = run_streamer("decode", "a.fsv", "-", "--start", "0:00.4", "--duration", "0.2s")
    assert part.stdout.split(b"FRAME\n") == [whole[0], *whole[11:16]]
    late = run_streamer("decode", "a.fsv", "-", "--start", "1h")
    assert (late.returncode, b"it ends at 1.00 s" in late.stderr) == (1, True)
