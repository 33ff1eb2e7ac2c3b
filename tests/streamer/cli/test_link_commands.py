"""`key`, `send` and `receive`, each as a process of its own."""

import re
import time

import numpy as np
import pytest
from footage import pixels, plane_of, read_video

from codec.methods.adrc import double, halve, shipped_weights
from streamer.link.transport.address import Address, bind
from streamer.link.transport.keys import Key
from streamer.media.scene import generated_scene

FRAMES = list(generated_scene(160, 96, 15))
Y4M = b"YUV4MPEG2 W160 H96 F25:1\n" + b"".join(b"FRAME\n" + pixels(frame) for frame in FRAMES)
TIMEOUT = 60


@pytest.fixture(autouse=True)
def source(tmp_path):
    (tmp_path / "in.y4m").write_bytes(Y4M)


def finish(process, data=None):
    output, errors = process.communicate(data, timeout=TIMEOUT)
    assert process.returncode == 0, errors
    return output


def failure(process):
    _, errors = process.communicate(timeout=TIMEOUT)
    assert process.returncode == 1
    (line,) = errors.decode().splitlines()
    return line


def start_receiver(start, options):
    receiver = start(f"receive --listen 127.0.0.1:0 {options}")
    line = receiver.stderr.readline().decode()
    assert line.startswith("listening on 127.0.0.1:")
    return receiver, line.split()[-1]


def lumas(path):
    return [plane_of(picture).astype(int) for picture in read_video(path)]


def test_a_file_crosses_from_one_process_to_another(start, tmp_path):
    (tmp_path / "yard.key").write_bytes(finish(start("key --camera yard")))
    receiver, address = start_receiver(start, "--once -o out.y4m -o out.fsv")
    finish(start(f"send in.y4m {address} --key-file yard.key", key=""))
    finish(receiver)
    shown = lumas(tmp_path / "out.y4m")
    errors = [np.square(shown[-1] - frame.y).mean() for frame in FRAMES]
    assert np.argmin(errors) == len(FRAMES) - 1
    assert errors[-1] < 65  # 30 dB.
    finish(start("decode out.fsv again.y4m"))
    assert np.array_equal(lumas(tmp_path / "again.y4m"), shown)


@pytest.mark.parametrize(("option", "fewest", "most"), [("", 1, 14), ("--pace", 3, 15)])
def test_a_pipe_is_live_unless_paced(start, option, fewest, most):
    receiver, address = start_receiver(start, "--once -o out.fsv")
    finish(start(f"send - {address} --bitrate 300k {option}"), Y4M)
    _, errors = receiver.communicate(timeout=TIMEOUT)
    assert fewest <= int(re.search(rb"(\d+) frames? received", errors)[1]) <= most


def test_outputs_take_one_camera_and_stopping_it_ends_the_stream(start):
    receiver, address = start_receiver(start, "--once -o out.fsv")
    sender = start(f"send in.y4m {address} --loop --name yard")
    assert b"'yard' connected" in receiver.stderr.readline()
    assert "in use by another camera" in failure(start(f"send in.y4m {address} --name gate"))
    sender.terminate()
    finish(sender)
    finish(receiver)


def test_a_wrong_key(start, tmp_path):
    receiver, address = start_receiver(start, "-o out.y4m")
    assert "wrong key" in failure(start(f"send in.y4m {address}", key=Key.generate().export()))
    receiver.terminate()
    finish(receiver)
    assert not (tmp_path / "out.y4m").exists()


def test_a_busy_port(start):
    with bind(Address("127.0.0.1", 0)) as taken:
        address = Address.of(taken.getsockname())
        assert "already in use" in failure(start(f"receive --listen {address}"))


@pytest.mark.parametrize("command", ["send in.y4m 127.0.0.1:0", "receive --listen 127.0.0.1:0"])
def test_no_key(start, command):
    assert "`streamer key`" in failure(start(command, key=""))


def test_each_key_is_new(start):
    first, second = (finish(start("key")) for _ in range(2))
    assert re.fullmatch(rb"[0-9a-f]{32}\n", first)
    assert first != second


def test_an_agreed_base_stays_off_the_link_and_goes_into_the_recording(start):
    receiver, address = start_receiver(start, "--once -o out.fsv --base in.y4m")
    finish(start(f"send in.y4m {address} --base in.y4m"))
    finish(receiver)
    assert b"agreed pictures" in finish(start("info out.fsv"))
    assert "is the input" in failure(
        start("receive --base in.y4m -o in.y4m --overwrite --listen 127.0.0.1:0")
    )


def test_a_half_size_stream_is_shown_at_the_odd_size_of_its_source(start, tmp_path):
    planes = [(f.y[:95, :157], f.u[:, :79], f.v[:, :79]) for f in FRAMES]
    video = b"".join(b"FRAME\n" + b"".join(p.tobytes() for p in frame) for frame in planes)
    (tmp_path / "odd.y4m").write_bytes(b"YUV4MPEG2 W157 H95 F25:1\n" + video)
    receiver, address = start_receiver(start, "--once -o out.y4m -o out.fsv -o out.mp4")
    finish(start(f"send odd.y4m {address} --half-size --quality 70"))
    finish(receiver)
    assert b"79x48" in finish(start("info out.fsv"))
    uncoded = double(halve(planes[-1][0]), shipped_weights())[:95, :157]
    for name in ("out.y4m", "out.mp4"):
        assert abs(lumas(tmp_path / name)[-1][:95, :157] - uncoded).mean() < 2.5
    assert finish(start("decode out.fsv -")) == (tmp_path / "out.y4m").read_bytes()


def test_either_end_may_be_killed_and_started_again(start):
    def await_frames(receiver):
        assert len(receiver.stdout.read(len(Y4M) // 3)) == len(Y4M) // 3

    first, address = start_receiver(start, "-o -")
    sender = start(f"send in.y4m {address} --loop")
    await_frames(first)
    first.kill()
    first.wait()
    second = start(f"receive --listen {address} --once -o -")
    await_frames(second)
    sender.kill()
    sender.wait()
    sender = start(f"send in.y4m {address}")
    _, errors = second.communicate(timeout=TIMEOUT)
    finish(sender)
    assert b"replaced" in errors or b"went silent" in errors
    assert b"ended its stream" in errors


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("127.0.0.1:9 in.y4m", b"the source comes first"),
        ("in.y4m udp://127.0.0.1:9", b"not as a URL"),
    ],
)
def test_a_receiver_that_is_given_wrongly_gets_the_right_hint(start, arguments, hint):
    sender = start(f"send {arguments}")
    assert hint in sender.communicate(timeout=TIMEOUT)[1]
    assert sender.returncode == 2


def test_a_sender_that_is_stopped_delivers_the_frames_that_it_was_holding(start, tmp_path):
    header = Y4M[: Y4M.index(b"FRAME")]
    (tmp_path / "still.y4m").write_bytes(header + b"FRAME\n" + pixels(FRAMES[0]))
    receiver, address = start_receiver(start, "--once -o -")
    sender = start(f"send still.y4m {address} --loop")
    receiver.stdout.read(30 * len(pixels(FRAMES[0])))
    time.sleep(0.2)  # Into the next bundle.
    sender.terminate()
    reports = [process.communicate(timeout=TIMEOUT)[1] for process in (receiver, sender)]
    received, sent = (re.search(rb"': (\d+) frames", report)[1] for report in reports)
    assert received == sent
