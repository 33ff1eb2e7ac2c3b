"""A released end and today's, each way round.

scripts/check-release builds each release, and gives its command and its commit in the environment.
"""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ends import KEY, until
from footage import pixels, plane_of, read_video
from webhook import Webhook

from streamer import Receiver, Recording, Sender, StreamerError
from streamer.media.scene import generated_scene

RELEASED = [os.environ.get("RELEASED_STREAMER")]
TODAY = [sys.executable, "-m", "streamer"]
FRAMES = list(generated_scene(160, 96, 25))

pytestmark = pytest.mark.skipif(not RELEASED[0], reason="scripts/check-release runs these")
IS_FIRST = os.environ.get("RELEASED_COMMIT") == "855fbd9"
first_release = pytest.mark.skipif(not IS_FIRST, reason="only the first release lacks this")
later_releases = pytest.mark.skipif(IS_FIRST, reason="the first release lacks this")
each_way = pytest.mark.parametrize(
    ("sender", "receiver"), [(RELEASED, TODAY), (TODAY, RELEASED)], ids=["old to new", "new to old"]
)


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
        pytest.param(TODAY, RELEASED, "--keep card --on-demand", marks=first_release),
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


@first_release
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


@first_release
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


def script(program, code):
    """A command that runs the code in that end's Python, after the prelude."""
    python = sys.executable if program is TODAY else Path(program[0]).with_name("python")
    return [python, "-c", PRELUDE + code]


PRELUDE = """
import sys, time
from datetime import timedelta
import numpy as np
from streamer import Receiver, Recording, Sender

def listen(**options):
    receiver = Receiver("127.0.0.1:0", **options)
    print(receiver.address, file=sys.stderr, flush=True)
    return receiver

def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
"""
SEGMENTS = "-o rec/{name}/%H%M%S.fsv --segment 1m"


@contextmanager
def listening_at(process):
    """Gives a receiver's address, and then waits for it to end well."""
    try:
        yield process.stderr.readline().split()[-1].decode()
    except BaseException:
        process.terminate()
        raise
    finally:
        finish(process)


@contextmanager
def running(process):
    try:
        yield
    finally:
        process.terminate()
        finish(process)


def history(folder):
    (camera,) = json.loads(subprocess.check_output([*TODAY, "info", folder, "--json"]))["cameras"]
    return camera


@later_releases
@each_way
def test_a_run_that_no_receiver_heard_is_filled_from_the_card(tmp_path, start, sender, receiver):
    send = "send in.y4m {} --name gate --keep card"
    with listening_at(start(receiver, "receive --listen 127.0.0.1:0 --once -o a.fsv")) as address:
        finish(start(sender, send.format(address)))
    earlier = list(Recording(tmp_path / "card"))
    with listening_at(
        start(receiver, f"receive --listen 127.0.0.1:0 --once {SEGMENTS}")
    ) as address:
        finish(start(sender, send.format(address)))
    filled = [each for each in Recording(tmp_path / "rec") if each.date <= earlier[-1].date]
    assert len(filled) > 3 and (filled[0].date - earlier[0].date).total_seconds() < 0.25
    assert (earlier[-1].date - filled[-1].date).total_seconds() < 0.25
    kept = {each.timestamp: each.grey().astype(int) for each in earlier}
    assert all(np.abs(each.grey() - kept[each.timestamp]).mean() < 8 for each in filled)


LOOKING = """
with listen(outputs=["rec/{name}/%H%M%S.fsv"], segment=60) as receiver:
    first = receiver.read(30)
    until(lambda: receiver.read(30).timestamp > first.timestamp + 3)
    receiver.closer_look("gate", first.date + timedelta(seconds=1), 1).result(30)
"""


@later_releases
@each_way
def test_a_closer_look_brings_the_pictures_of_the_card(tmp_path, start, sender, receiver):
    looking = start(script(receiver, LOOKING), "")
    address = looking.stderr.readline().decode()
    with running(start(sender, f"send in.y4m {address} --name gate --loop -q 20 --keep card")):
        finish(looking)
    (look,) = history(tmp_path / "rec")["closer_looks"]
    assert 0.5 < look["seconds"] < 1.5
    kept = {each.timestamp: each.grey().astype(int) for each in Recording(tmp_path / "card")}
    closer = list(Recording(tmp_path / "rec").frames(look["start"], look["seconds"]))[1:-1]
    # It is coded anew, so it is not exact. The live frames are about 10 levels off.
    assert max(np.abs(each.grey() - kept[each.timestamp]).mean() for each in closer) < 1.5


WAKING = """
with listen(outputs=["rec/{name}/%H%M%S.fsv"], segment=60) as receiver:
    until(lambda: "gate" in receiver.statistics() and receiver.statistics()["gate"].limit == "idle")
    time.sleep(1)
    before = receiver.statistics()["gate"].frames
    time.sleep(1)
    assert receiver.statistics()["gate"].frames == before
    for _ in range(10):  # A reader wakes it.
        receiver.read(30)
"""


@later_releases
@each_way
def test_a_camera_on_demand_is_idle_until_it_is_wanted(tmp_path, start, sender, receiver):
    waking = start(script(receiver, WAKING), "")
    address = waking.stderr.readline().decode()
    with running(start(sender, f"send in.y4m {address} --name gate --loop --on-demand")):
        finish(waking)
    camera = history(tmp_path / "rec")
    assert camera["idle"][0]["seconds"] > 1.5 and not camera["gaps"]


ROBOT = """
with Sender(sys.argv[1], name="robot") as sender:
    sender.send_message({"hello": "é" * 3000})
    for number in range(1000):
        sender.send(np.full((48, 64), number % 200, np.uint8), number / 25, metadata=[number])
        try:
            assert sender.read_message(0.04) == ["stop", 1.5]
            break
        except TimeoutError:
            pass
    sender.send_message("stopped").result(30)
"""
BASE = """
with listen() as receiver:
    assert receiver.read_message(30) == ("robot", {"hello": "é" * 3000})
    frame = receiver.read(30)
    assert frame.metadata == [round(frame.timestamp * 25)]
    receiver.set_rate("robot", fps=2)
    times = []
    while len(times) < 4 or not np.allclose(np.diff(times[-4:]), 0.5, atol=0.05):
        times.append(receiver.read(30).timestamp)
    receiver.send_message("robot", ["stop", 1.5]).result(30)
    assert receiver.read_message(30) == ("robot", "stopped")
    until(lambda: not any(each.connected for each in receiver.statistics().values()))
"""


@later_releases
@each_way
def test_metadata_messages_and_a_rate_request_cross(start, sender, receiver):
    with listening_at(start(script(receiver, BASE), "")) as address:
        finish(start(script(sender, ROBOT), address))


@later_releases
def test_both_decode_a_polyadic_recording_to_the_same_pixels(tmp_path, start):
    finish(start(TODAY, "encode in.y4m a.fsv --preset polyadic"))
    finish(start(RELEASED, "decode a.fsv old.y4m"))
    finish(start(TODAY, "decode a.fsv new.y4m"))
    assert (tmp_path / "old.y4m").read_bytes() == (tmp_path / "new.y4m").read_bytes()
    assert len(read_video(tmp_path / "old.y4m")) == len(FRAMES)


def test_a_sender_with_no_picture_is_nothing_to_a_released_receiver(tmp_path, start):
    receiver = start(RELEASED, "receive --listen 127.0.0.1:0 --once -o out.y4m")
    with Webhook(401) as locked, running(receiver):
        address = receiver.stderr.readline().decode().split()[-1]
        with start(TODAY, f"send http://{locked.address}/ {address}") as failing:
            assert b"401" in failing.communicate(timeout=60)[1]
        finish(start(TODAY, f"send in.y4m {address}"))
        until(lambda: receiver.poll() is not None)
    assert read_video(tmp_path / "out.y4m")
