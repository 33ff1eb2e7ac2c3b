"""Live sources: cameras that the tests serve on loopback, and a stand-in for a device."""

import base64
import errno
import hashlib
import io
import os
import re
import signal
import socket
import ssl
import struct
import subprocess
import sys
import threading
import time
from itertools import islice
from pathlib import Path
from urllib.parse import quote

import av
import numpy as np
import pytest
from cameras import answer, silence, write_certificate
from footage import greys, write_video
from PIL import Image

from streamer.errors import StreamerError
from streamer.link.transport.keys import Key
from streamer.media.sources import location
from streamer.media.sources.location import Location
from streamer.media.sources.source import open_source
from streamer.media.sources.track import demuxed
from streamer.media.sources.v4l2 import device_options

PASSWORD = "s/e#c%r?t"
FRAMES = 12  # In each connection.


def mjpeg(peer, interval=0.01, count=FRAMES):
    peer.recv(4096)
    peer.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=b\r\n\r\n")
    Image.effect_noise((96, 64), 60).save(jpeg := io.BytesIO(), "jpeg")
    head = b"--b\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
    for _ in range(count):
        peer.sendall(head + jpeg.getvalue() + b"\r\n")
        time.sleep(interval)


def has_password(request, challenge):
    """By RFC 2617, for the user admin and PASSWORD."""

    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    if challenge.startswith("Basic"):
        return base64.b64encode(f"admin:{PASSWORD}".encode()).decode() in request
    method, uri, _ = request.split(maxsplit=2)
    return md5(md5("admin", "cam", PASSWORD), "1234", md5(method, uri)) in request


def greet(peer, challenge, extra, asked):
    """Answers RTSP up to PLAY. Returns the client's port, if it asked for UDP."""
    sdp = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n" + extra
    request, transport = "", "RTP/AVP/TCP;unicast;interleaved=0-1"
    while not request.startswith("PLAY"):
        if not (request := peer.recv(4096).decode()):
            raise ConnectionResetError
        asked.append(request.split()[0])
        status, body = "200 OK", sdp if request.startswith("DESCRIBE") else ""
        if challenge and not has_password(request, challenge):
            status, body = f"401 Unauthorized\r\nWWW-Authenticate: {challenge}", ""
        if ports := re.search("client_port=[0-9-]+", request):
            transport = f"RTP/AVP;unicast;{ports[0]}"
        peer.sendall(
            f"RTSP/1.0 {status}\r\n{re.search('CSeq: [0-9]+', request)[0]}\r\nSession: 1\r\n"
            f"Transport: {transport}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )
    return int(port[1]) if (port := re.search("client_port=([0-9]+)", transport)) else None


def rtsp(peer, challenge=None, extra="", asked=None, stamp=lambda index: index / 25):
    """H.264 in RTP, with one NAL unit a packet. Returns whether it went by UDP."""
    port = greet(peer, challenge, extra, [] if asked is None else asked)
    encoder, number = av.CodecContext.create("libx264", "w"), 0
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = 96, 64, "yuv420p", 25
    encoder.options = {"tune": "zerolatency", "threads": "1"}
    for index in range(60):
        (packet,) = encoder.encode(av.VideoFrame.from_ndarray(greys(1, 96, 64)[0], "rgb24"))
        for unit in re.split(b"\0?\0\0\1", bytes(packet))[1:]:
            rtp = (
                struct.pack(
                    ">BBHII", 0x80, 96, number := number + 1, round(90_000 * stamp(index)), 1
                )
                + unit
            )
            if port:
                with socket.socket(type=socket.SOCK_DGRAM) as udp:
                    udp.sendto(rtp, ("127.0.0.1", port))
            else:
                peer.sendall(b"$\0" + struct.pack(">H", len(rtp)) + rtp)
    return port is not None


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
    assert steps.max() > 0.9 * location.TIMEOUT
    assert "Connection refused; trying again" in caplog.messages[0]
    assert f"{scheme}://{place} was silent for 1 s; trying again" in caplog.messages
    assert caplog.text.count("is giving video now") == 3
    assert "secret" not in caplog.text


@pytest.mark.parametrize("challenge", ['Basic realm="cam"', 'Digest realm="cam", nonce="1234"'])
def test_an_rtsp_camera_takes_its_password_and_no_other(camera, challenge):
    place = camera(*[lambda peer: rtsp(peer, challenge)] * 2)
    with open_source(f"rtsp://admin:{quote(PASSWORD, safe='')}@{place}/live") as source:
        assert len(list(islice(source, 30))) == 30
    with pytest.raises(StreamerError, match="401"):
        open_source(f"rtsp://admin:wrong@{place}/live", retry=True)


def test_rtsp_goes_over_udp_if_asked_and_times_out_there_too(camera):
    by_udp, frames = [], []
    place = camera(lambda peer: (by_udp.append(rtsp(peer)), silence(peer)))
    with pytest.raises(StreamerError, match="was silent"):
        frames.extend(open_source(f"rtsp://{place}/", options={"rtsp_transport": "udp"}))
    assert by_udp == [True] and len(frames) >= 58


@pytest.mark.parametrize(("scheme", "play"), [("https", mjpeg), ("rtsps", rtsp)])
def test_a_certificate_is_checked_unless_the_user_says_not(
    camera, tmp_path, monkeypatch, scheme, play
):
    def visit(peer):
        with context.wrap_socket(peer, server_side=True) as secured:
            play(secured)

    def frames(**options):
        with open_source(url, options=options) as source:
            return len(list(islice(source, 3)))

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate := write_certificate(tmp_path / "cam.pem"))
    url = f"{scheme}://{camera(*[visit] * 5)}/"
    with pytest.raises(StreamerError, match="ca_file=FILE"):
        frames()
    assert frames(ca_file=certificate) == frames(tls_verify="0") == 3
    monkeypatch.setenv("SSL_CERT_FILE", certificate)
    assert frames() == 3
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent"))
    monkeypatch.setenv("SSL_CERT_DIR", str(roots := tmp_path / "roots"))
    roots.mkdir()
    (roots / "0a1b2c3d.0").write_bytes(Path(certificate).read_bytes().split(b"-----BEGIN PRIV")[0])
    assert frames() == 3


def test_a_download_that_stalls_is_not_taken_for_a_whole_file(camera, tmp_path):
    def stall(peer):
        peer.recv(4096)
        peer.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(video) + video[:-9000])
        silence(peer)

    noise = list(np.random.default_rng(1).integers(0, 256, (20, 64, 64, 3), np.uint8))
    write_video(tmp_path / "a.mkv", noise)
    video = (tmp_path / "a.mkv").read_bytes()
    with pytest.raises(StreamerError, match="was silent"):
        list(open_source(f"http://{camera(stall)}/a.mkv"))


@pytest.mark.parametrize(
    ("command", "number", "status"), [("send", signal.SIGTERM, 0), ("encode", signal.SIGINT, 130)]
)
def test_a_signal_ends_the_wait_for_a_silent_url(camera, tmp_path, command, number, status):
    asked = threading.Event()
    url = f"rtsp://{camera(lambda peer: (peer.recv(4096), asked.set(), silence(peer)))}/"
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        target = f"127.0.0.1:{receiver.getsockname()[1]}" if command == "send" else "a.fsv"
        with subprocess.Popen(
            [sys.executable, "-m", "streamer", command, url, target],
            cwd=tmp_path,
            env=os.environ | {"STREAMER_KEY": Key.generate().export()},
            stderr=subprocess.PIPE,
        ) as process:
            try:
                assert asked.wait(30)
                process.send_signal(number)
                messages = process.communicate(timeout=7)[1]  # The time-out is 10 s.
            finally:
                process.kill()
    assert process.returncode == status
    assert b"Traceback" not in messages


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


def test_a_camera_with_too_many_clients_is_waited_for(camera, caplog):
    def refuse(peer):
        number = re.search("CSeq: [0-9]+", peer.recv(4096).decode())[0]
        peer.sendall(f"RTSP/1.0 453 Not Enough Bandwidth\r\n{number}\r\n\r\n".encode())

    with open_source(f"rtsp://{camera(refuse, rtsp)}/", retry=True) as source:
        assert next(iter(source))
    assert "too many clients" in caplog.messages[0]


def test_sound_is_not_set_up_so_that_rtcp_cannot_move_the_clock(camera):
    asked = []
    place = camera(
        lambda peer: rtsp(peer, extra="m=audio 0 RTP/AVP 0\r\na=control:a\r\n", asked=asked)
    )
    with open_source(f"rtsp://{place}/") as source:
        assert next(iter(source))
    assert asked.count("SETUP") == 1


@pytest.mark.parametrize("step", [7200, -600])
def test_a_step_of_a_cameras_clock_is_left_out_and_the_date_is_ours(camera, step):
    place = camera(lambda peer: rtsp(peer, stamp=lambda i: 1000 + i / 25 + step * (i > 30)))
    with open_source(f"rtsp://{place}/") as source:
        frames = list(islice(source, 55))
    assert frames[-1].timestamp == pytest.approx(54 / 25, abs=1)
    assert frames[0].format.start_time == pytest.approx(time.time(), abs=30)


def test_packets_that_never_decode_are_no_video(camera):
    def babble(peer):
        peer.recv(4096)
        peer.sendall(b"HTTP/1.0 200 OK\r\n\r\n--b\r\n\r\n")
        for _ in range(200):
            peer.sendall(b"\xff\xd8\xff\xfe\0\4no\xff\xd9")
            time.sleep(0.05)

    with pytest.raises(StreamerError, match="nothing that can be decoded for 1 s"):
        open_source(f"http://{camera(babble)}/")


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


def test_a_device_keeps_its_format_unless_the_user_chooses(tmp_path, monkeypatch):
    def ioctl(_descriptor, request, argument):
        assert (request, len(argument)) == (0xC0D05604, 208)  # As linux/videodev2.h has them.
        return argument[:16] + b"MJPG" + argument[20:]

    monkeypatch.setattr("fcntl.ioctl", ioctl)
    assert device_options("/dev/null", {"video_size": "64x48"})["input_format"] == "mjpeg"
    assert "input_format" not in device_options("/dev/null", {"pixel_format": "gray"})


def test_no_frame_of_the_probe_outlives_the_devices_buffers():
    assert "+nobuffer" in device_options("/dev/null", {})["fflags"]


def test_a_devices_frames_are_copied_out_of_its_buffers(tmp_path):
    device = Device(av.open(write_video(tmp_path / "a.mkv", greys(1))))
    (own,) = device._packets
    copy = next(iter(demuxed(device, "cam", is_live=True, is_device=True).packets))
    assert bytes(copy) == bytes(own) and copy.buffer_ptr != own.buffer_ptr


def test_a_device_that_cannot_stream_points_to_the_raspberry_pis_program(monkeypatch):
    def refuse(*_, **__):
        raise av.ArgumentError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(av, "open", refuse)
    with pytest.raises(StreamerError, match=r"rpicam-vid.*--libav-format h264 --low-latency"):
        open_source("/dev/video99", retry=True)
