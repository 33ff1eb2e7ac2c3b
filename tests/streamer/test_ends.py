"""streamer.Sender and streamer.Receiver, over the loopback interface."""

import asyncio
import os
import re
import subprocess
import sys
import threading
import time
from fractions import Fraction
from itertools import count
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import av
import numpy as np
import pytest
from ends import KEY, PATIENCE, until
from PIL import Image
from scenes import psnr, texture

import codec
import streamer
from streamer import Receiver, Sender, StreamerError
from streamer.link.transport.address import Address, bind
from streamer.link.transport.keys import Key
from streamer.media.fsv.playback import Playback
from streamer.sender import api as sender
from streamer.viewer.feed import Feed

GREY = texture(96, 160, 0)
COLOUR = np.dstack([GREY // 4, GREY // 2, GREY])
FAKE_CAMERA = """
import cv2, numpy, time, types
def film():
    for index in range(25):
        picture = numpy.full((96, 160, 3), 60, "u1")
        picture[30:60, 4 * index : 4 * index + 30] = 220
        time.sleep(0.04)
        yield True, picture
    yield False, None
reads = film()
cv2.VideoCapture = lambda index: types.SimpleNamespace(read=reads.__next__)
"""


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())


@pytest.fixture
def receiver():
    with Receiver("127.0.0.1:0") as receiver:
        yield receiver


def test_the_public_names():
    assert all(getattr(streamer, name).__name__ == name for name in streamer.__all__)


def test_each_kind_of_picture_comes_out_as_each_kind(receiver):
    theirs = av.VideoFrame.from_ndarray(COLOUR, "bgr24")
    theirs.pts, theirs.time_base = 30, Fraction(1, 10)
    with Sender(receiver.address, name="yard", quality=80) as camera:
        for second, (picture, order) in enumerate([(COLOUR, "bgr"), (COLOUR[..., ::-1], "rgb")]):
            camera.send(picture, second, order=order)
            frame = receiver.read(PATIENCE)
            assert (frame.name, frame.timestamp) == ("yard", second)
            assert psnr(frame.bgr(), COLOUR) > 30
            assert np.array_equal(frame.rgb(), frame.bgr()[..., ::-1])
        camera.send(theirs)
        ours = receiver.read(PATIENCE).to_av()
        assert ours.time == 3
        assert psnr(ours.to_ndarray(format="bgr24"), COLOUR) > 30
        camera.send(GREY, 4)
        assert psnr(receiver.read(PATIENCE).grey(), GREY) > 38


def test_the_array_may_be_reused_at_once(receiver):
    with Sender(receiver.address, quality=100) as camera:
        camera.send(reused := GREY.copy())
        reused[:] = 0
    assert np.array_equal(receiver.read(PATIENCE).grey(), GREY)


@pytest.mark.parametrize("half_size", [False, True])
def test_a_slow_reader_gets_the_newest_and_a_recording_every_frame(tmp_path, half_size):
    path, picture = tmp_path / "all.fsv", np.tile(GREY, (2, 2))
    with Receiver("127.0.0.1:0", outputs=[path]) as receiver:
        with Sender(receiver.address, name="yard", half_size=half_size) as camera:
            for index in range(6):
                picture[10:20, 10 * index : 10 * index + 10] = 255
                camera.send(picture, index / 25)
                camera.flush(PATIENCE)
                if index == 0:
                    first = receiver.read(PATIENCE)
            assert camera.connected
            assert camera.statistics().frames == 6
        last = receiver.read(PATIENCE)
        until(lambda: not receiver.statistics()["yard"].connected)
        assert receiver.statistics()["yard"].frames == 6
    assert last.timestamp == 0.2
    assert first.changed.shape == picture.shape
    assert last.changed[15, 10:60].all()
    assert last.changed.mean() < 0.6
    assert np.array_equal(last.bgr()[~last.changed], first.bgr()[~last.changed])
    with Playback(path) as playback:
        assert sum(1 for _ in playback) == 6


def test_async_for_ends_with_the_stream_and_survives_a_cancelled_wait():
    def send(address):
        with Sender(address) as camera:
            camera.send(COLOUR, 7)

    async def main():
        async with Receiver("127.0.0.1:0", once=True) as receiver, asyncio.timeout(PATIENCE):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(receiver), 0.01)
            sending = asyncio.create_task(asyncio.to_thread(send, receiver.address))
            timestamps = [frame.timestamp async for frame in receiver]
            await sending
            return timestamps

    assert asyncio.run(main()) == [7]


def test_a_time_out_and_closing_from_another_thread(receiver):
    with pytest.raises(TimeoutError):
        receiver.read(0.01)
    threading.Timer(0.05, receiver.close).start()
    assert list(receiver) == []
    with pytest.raises(EOFError):
        receiver.read()


def test_with_no_receiver_sending_returns_and_closing_gives_up(monkeypatch, caplog):
    monkeypatch.setattr(sender, "LINGER", 0.05)
    with bind(Address("127.0.0.1", 0)) as mute:
        with Sender(str(Address.of(mute.getsockname()))) as camera:
            for _ in range(50):
                camera.send(COLOUR)
            assert not camera.connected
            with pytest.raises(TimeoutError):
                camera.flush(0.05)
        with pytest.raises(StreamerError, match="closed"):
            camera.send(COLOUR)
    assert "not delivered" in caplog.text


def test_a_wrong_key_is_raised(receiver):
    with (
        pytest.raises(StreamerError, match="wrong key"),
        Sender(receiver.address, key=Key.generate().export()) as camera,
    ):
        camera.send(COLOUR)


def test_one_camera_is_shut_out_and_the_other_goes_on(receiver):
    def dial(name):
        return Sender(receiver.address, key=KEY.camera(name).export())

    with dial("gate") as gate:
        for _ in range(2):  # While it is connected, and when it comes back.
            with pytest.raises(StreamerError, match="shut out"), dial("stolen") as stolen:
                stolen.send(COLOUR, 0)
                stolen.flush(PATIENCE)
                receiver.read(PATIENCE)
                receiver.deny("stolen")
                stolen.send(255 - COLOUR, 1)
        gate.send(COLOUR)
    assert receiver.read(PATIENCE).name == "gate"


@pytest.mark.parametrize("picture", [None, [[1]], COLOUR / 255])
def test_what_is_no_picture_is_refused(receiver, picture):
    with (
        Sender(receiver.address) as camera,
        pytest.raises((TypeError, ValueError), match="picture"),
    ):
        camera.send(picture)


def test_nothing_is_left_behind_even_after_a_failed_start():
    before = set(threading.enumerate()), len(os.listdir("/dev/fd"))  # noqa: PTH208
    for _ in range(5):
        with Receiver("127.0.0.1:0") as receiver, Sender(receiver.address) as camera:
            camera.send(COLOUR)
            with pytest.raises(StreamerError, match="in use"):
                Receiver(receiver.address)
            with pytest.raises(ValueError, match="threads"):
                Receiver("127.0.0.1:0", threads=0)
    assert set(threading.enumerate()) <= before[0]
    assert len(os.listdir("/dev/fd")) <= before[1]  # noqa: PTH208


def test_the_readmes_examples_run_and_load_no_pyav():
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", readme, re.S)
    sending, receiving = (
        next(e for e in examples if word in e) for word in ("Sender(", "Receiver(")
    )
    with bind(Address("127.0.0.1", 0)) as free:
        address = str(Address.of(free.getsockname()))
    check = "\nimport sys; assert 'av' not in sys.modules"
    receiving = receiving.replace("Receiver()", f"Receiver({address!r}, once=True)") + check
    with subprocess.Popen([sys.executable, "-c", receiving], stdout=subprocess.PIPE) as reader:
        try:
            sending = FAKE_CAMERA + sending.replace("receiver.example", address) + check
            subprocess.run([sys.executable, "-c", sending], check=True, timeout=60)
            assert b"Motion at 'gate'" in reader.communicate(timeout=60)[0]
            assert reader.returncode == 0
        finally:
            reader.kill()


OUTLIVES_MAIN = """
import sys, threading, numpy, streamer

def work():
    threading.main_thread().join()
    for level in range(3):
        sender.send(numpy.full((48, 64), 50 * level, numpy.uint8))
        sender.flush(10)

receiver = streamer.Receiver("127.0.0.1:0", outputs=[sys.argv[1]])
sender = streamer.Sender(receiver.address)
threading.Thread(target=work).start()
"""


def test_ends_outlive_the_main_thread_and_are_closed_at_exit(tmp_path):
    path = tmp_path / "out.mp4"
    done = subprocess.run(
        [sys.executable, "-c", OUTLIVES_MAIN, path], capture_output=True, timeout=60
    )
    assert (done.returncode, done.stderr) == (0, b"")
    with av.open(path) as video:
        assert len(list(video.decode(video=0))) == 3


def test_bitrate_and_quality_take_effect_while_it_runs(receiver):
    def shown(camera, scene):
        picture = np.random.default_rng(scene).integers(64, 192, (48, 64), np.uint8)
        for _ in range(8):
            camera.send(picture, next(seconds))
            frame = receiver.read(PATIENCE)
        return psnr(frame.grey(), picture)

    seconds = count(0, 0.1)
    with Sender(receiver.address, quality=20) as camera:
        coarse = shown(camera, 0)
        camera.quality = 80
        fine = shown(camera, 0)
        camera.bitrate = 12e3
        assert shown(camera, 1) + 5 < fine > coarse + 5
        for name, wrong in ("quality", 101), ("bitrate", "30k"), ("bitrate", 30):
            with pytest.raises((ValueError, StreamerError), match=name):
                setattr(camera, name, wrong)
        assert (camera.quality, camera.bitrate) == (80, 12e3)
        with pytest.warns(UserWarning, match="setting fps has no effect"):
            camera.fps = 5


FORKING_PROGRAM = """
import os, sys, numpy, streamer
picture = numpy.zeros((16, 16), "u1")
with streamer.Receiver("127.0.0.1:0") as receiver, streamer.Sender(receiver.address) as sender:
    if not (child := os.fork()):
        for use in lambda: sender.send(picture), sender.flush, lambda: receiver.read(5):
            try:
                use()
            except streamer.StreamerError as error:
                print(error)
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0
    sender.send(picture)
    receiver.read(20)
"""


def test_an_end_that_is_inherited_through_fork_says_so_and_the_parents_goes_on():
    command = [sys.executable, "-c", FORKING_PROGRAM]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("inherited through fork") == 3


def test_an_agreed_base_spares_the_link_the_scene(tmp_path):
    def cost(**options):
        with (
            Receiver("127.0.0.1:0", **options) as receiver,
            Sender(receiver.address, name=str(len(options)), **options) as camera,
        ):
            camera.send(COLOUR)
            assert psnr(receiver.read(PATIENCE).bgr(), COLOUR) > 25
            camera.flush(PATIENCE)
            return receiver.statistics()[str(len(options))].wire_bytes

    Image.fromarray(COLOUR[..., ::-1]).save(tmp_path / "scene.png")
    assert cost(base=tmp_path / "scene.png") < cost() / 3


def test_a_receivers_weights_double_the_frames_that_a_program_reads():
    def shown(**options):
        with (
            Receiver("127.0.0.1:0", **options) as receiver,
            Sender(receiver.address, name=str(len(options)), half_size=True, quality=100) as camera,
        ):
            camera.send(GREY)
            return receiver.read(PATIENCE).grey()

    other = shown(weights=Path(codec.__file__).with_name("weights") / "least-squares.adrc")
    assert 30 < psnr(other, shown()) < 70


def test_a_receiver_can_serve_the_page():
    with (
        Receiver("127.0.0.1:0", view="127.0.0.1:0", view_token="open-sesame") as receiver,
        Sender(receiver.address, name="yard") as camera,
    ):
        camera.send(GREY)
        camera.flush(PATIENCE)
        fetch, url = build_opener(ProxyHandler({})).open, receiver.view_url + "metrics"
        with fetch(Request(url, headers={"Authorization": "Bearer open-sesame"})) as answer:
            assert b'"yard"' in answer.read()
        with pytest.raises(HTTPError, match="401"):
            fetch(url)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"segment": 10, "max_disk": 5}, "need an --output"),
        ({"outputs": ["a.fsv"], "segment": 0}, "longer than zero"),
        ({"outputs": ["a.fsv"], "max_disk": 1}, "needs --segment"),
    ],
)
def test_a_receiver_refuses_what_the_command_does(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StreamerError, match=cause):
        Receiver("127.0.0.1:0", **options)
    assert not list(tmp_path.glob("*.fsv"))


def test_a_frame_that_a_program_has_read_is_already_in_the_viewer(monkeypatch):
    write, written = Feed.write, []

    def write_slowly(*arguments):
        time.sleep(0.3)
        write(*arguments)
        written.append(True)

    monkeypatch.setattr(Feed, "write", write_slowly)
    with Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver, Sender(receiver.address) as end:
        end.send(GREY)
        receiver.read(PATIENCE)
        assert written


OUTLIVING = """
import threading, time, urllib.request
import numpy as np
from streamer import Receiver, Sender

def main():
    threading.main_thread().join()
    with Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver:
        with Sender(receiver.address, name="yard") as sender:
            sender.send(np.zeros((48, 64), np.uint8))
            receiver.read(20)
            url = receiver.view_url.rstrip("/") + "/still.jpg?camera=yard&stale=ok"
            print(urllib.request.urlopen(url, timeout=20).read(2).hex())

threading.Thread(target=main).start()
"""


def test_both_ends_and_the_viewer_work_after_the_main_thread_has_returned():
    run = subprocess.run([sys.executable, "-c", OUTLIVING], capture_output=True, timeout=60)
    assert (run.stdout.strip(), run.stderr) == (b"ffd8", b"")
