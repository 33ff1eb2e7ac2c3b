"""Live sources: cameras that the tests serve on loopback, and a stand-in for a device."""

import errno
import io
import os
import re
import socket
import struct
import threading
import time
from contextlib import suppress
from itertools import islice

import av
import numpy as np
import pytest
from footage import greys, write_video
from PIL import Image

from streamer.errors import StreamerError
from streamer.media import location, reconnect
from streamer.media.location import Location
from streamer.media.source import open_source

TIMEOUT = 1.0
FRAMES = 12  # In each connection.


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    monkeypatch.setattr(location, "TIMEOUT", TIMEOUT)
    monkeypatch.setattr(reconnect, "FIRST_PAUSE", 0.05)


@pytest.fixture
def camera():
    """Serves each connection by the next of some functions. Refuses any before `delay`."""
    threads = []

    def serve(server, visits, delay):
        time.sleep(delay)
        with server, suppress(OSError):
            server.listen()
            for visit in visits:
                with server.accept()[0] as peer, suppress(OSError):
                    peer.settimeout(10)
                    visit(peer)

    def start(*visits, delay=0):
        server = socket.socket()
        server.bind(("127.0.0.1", 0))
        server.settimeout(10)
        if not delay:
            server.listen()
        threads.append(threading.Thread(target=serve, args=(server, visits, delay)))
        threads[-1].start()
        return f"127.0.0.1:{server.getsockname()[1]}"

    yield start
    for thread in threads:
        thread.join()


def silence(peer):
    while peer.recv(4096):
        pass


def answer(status, body=b""):
    def visit(peer):
        peer.recv(4096)
        peer.sendall(f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)

    return visit


def mjpeg(peer, interval=0.01, count=FRAMES):
    peer.recv(4096)
    peer.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=b\r\n\r\n")
    Image.effect_noise((96, 64), 60).save(jpeg := io.BytesIO(), "jpeg")
    head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
    for _ in range(count):
        peer.sendall(head + jpeg.getvalue() + b"\r\n")
        time.sleep(interval)


def rtsp(peer):
    """H.264 in RTP, interleaved in the connection, with one NAL unit a packet."""
    sdp = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"
    request = ""
    while not request.startswith("PLAY"):
        request = peer.recv(4096).decode()
        body = sdp if request.startswith("DESCRIBE") else ""
        peer.sendall(
            f"RTSP/1.0 200 OK\r\n{re.search('CSeq: [0-9]+', request)[0]}\r\nSession: 1\r\n"
            "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
        )
    encoder, number = av.CodecContext.create("libx264", "w"), 0
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 96, 64, "yuv420p", 25
    encoder.options = {"tune": "zerolatency", "threads": "1"}
    for index in range(60):
        (packet,) = encoder.encode(av.VideoFrame.from_ndarray(greys(1, 96, 64)[0], "rgb24"))
        for unit in re.split(b"\0?\0\0\1", bytes(packet))[1:]:
            rtp = struct.pack(">BBHII", 0x80, 96, number := number + 1, 3600 * index, 1) + unit
            peer.sendall(b"$\0" + struct.pack(">H", len(rtp)) + rtp)


@pytest.mark.parametrize(("scheme", "play", "count"), [("http", mjpeg, FRAMES), ("rtsp", rtsp, 60)])
def test_a_camera_may_come_late_hang_up_and_fall_silent(camera, caplog, scheme, play, count):
    def freeze(peer):
        play(peer)
        silence(peer)

    place = camera(play, freeze, play, delay=0.3)
    with open_source(f"{scheme}://admin:secret@{place}/?pw=secret", retry=True) as source:
        assert source.is_live
        steps = np.diff([frame.timestamp for frame in islice(source, 2 * count + 3)])
    assert steps.min() > 0
    assert steps.max() > 0.9 * TIMEOUT
    assert "Connection refused; trying again" in caplog.messages[0]
    assert f"{scheme}://{place} was silent for 1 s; trying again" in caplog.messages
    assert caplog.text.count("is giving video now") == 3
    assert "secret" not in caplog.text


def test_a_slow_mjpeg_camera_is_timed_by_its_frames_arrival(camera):
    with open_source(f"http://{camera(lambda peer: mjpeg(peer, 0.3, 6))}/") as source:
        frames = list(islice(source, 6))
    assert (len(frames), frames[0].format.frame_rate) == (6, None)
    assert frames[-1].timestamp > 0.5  # At FFmpeg's made-up rate it would be 0.2.


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_without_retry_silence_is_an_error(camera, monkeypatch, scheme):
    monkeypatch.setattr(location, "TIMEOUT", 0.2)
    place = camera(silence)
    with pytest.raises(StreamerError) as failure:
        open_source(f"{scheme}://admin:secret@{place}/video?token=secret")
    assert str(failure.value) == f"{scheme}://{place} was silent for 0.2 s"


def test_a_busy_camera_is_tried_again_but_a_wrong_password_is_not(camera):
    place = camera(answer("503 Busy"), answer("401 Unauthorized"))
    with pytest.raises(StreamerError, match="401"):
        open_source(f"http://{place}/", retry=True)


def test_a_file_behind_a_url_ends(camera, tmp_path):
    write_video(tmp_path / "a.h264", greys(3), "libx264")
    place = camera(answer("200 OK", (tmp_path / "a.h264").read_bytes()))
    with open_source(f"HTTP://{place}/a.h264", retry=True) as source:
        assert (source.is_live, len(list(islice(source, 9)))) == (False, 3)


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://admin:sec@ret@host/live",
        "rtsp://admin:sec/ret@host/live",
        "rtsp://admin:sec#ret@host",
        "rtsp://host/user=admin_password=secret_channel=1",
        "http://host/video?user=a@b&pwd=secret",
        "http://host?pwd=sec@ret",
        " rtsp://admin:secret@host",
        "rtsp:/admin:secret@host",
        "admin:secret@host/live",
    ],
)
def test_no_part_of_a_password_is_in_the_label(url):
    assert not re.search("sec|ret", Location(url).label)


class Device:
    """Like V4L2 without blocking: has each frame only when asked twice, and then no more."""

    def __init__(self, container):
        self._container, self._ready = container, False
        self._packets = [packet for packet in container.demux() if packet.size]

    def __getattr__(self, name):
        return getattr(self._container, name)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._container.close()

    def demux(self):
        self._ready = not self._ready
        if self._ready and self._packets:
            yield self._packets.pop(0)
        raise av.BlockingIOError(errno.EAGAIN, "try again")


def test_a_device_gets_its_options_and_is_waited_for(tmp_path, monkeypatch, caplog):
    video, real_open, calls = write_video(tmp_path / "a.mkv", greys(3)), av.open, []

    def open_device(_name, _mode, format, options, **_):
        calls.append((format, options["video_size"]))
        if len(calls) == 1:
            raise av.FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return Device(real_open(video))

    monkeypatch.setattr(av, "open", open_device)
    monkeypatch.setattr(location, "TIMEOUT", 0.2)
    with open_source("/dev/video99", options={"video_size": "32x16"}, retry=True) as source:
        assert len(list(islice(source, 5))) == 5
    assert calls == [("v4l2", "32x16")] * 3
    assert "No such file" in caplog.messages[0] and "silent" in caplog.messages[2]
    with pytest.raises(StreamerError, match="no option size: it takes video_size"):
        open_source("/dev/video99", options={"size": "32x16"})
