"""Cameras that start slowly, hold back key frames, name the wrong codec, or offer SHA-256."""

import hashlib
import re
import socket
import ssl
import struct
import threading
import time
from contextlib import suppress
from itertools import islice

import pytest
from cameras import access_units, silence, still, write_certificate

from streamer.errors import StreamerError
from streamer.media.sources import decoding, location
from streamer.media.sources.challenges import keep_usable
from streamer.media.sources.source import open_source

UNITS = access_units(50, g="25", sc_threshold="0")  # Two key frames.
MD5, SHA = (f'Digest realm="cam", nonce="1", algorithm={name}' for name in ("MD5", "SHA-256"))


class Camera:
    """Serves RTSP and HTTP to any number of clients. `first` is the frame that it starts with."""

    def __init__(self, label="H264", delay=0, answer_delay=0, first=0, challenges=(), tls=None):
        self.label, self.delay, self.answer_delay, self.first = label, delay, answer_delay, first
        self.challenges, self.tls = challenges, tls
        self.plays, self.wrong_logins, self.hosts = 0, 0, set()
        self.server = socket.create_server(("127.0.0.1", 0))
        self.place = f"127.0.0.1:{self.server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self.accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.server.shutdown(socket.SHUT_RDWR)
        self.server.close()

    def accept(self):
        with suppress(OSError):
            while peer := self.server.accept()[0]:
                threading.Thread(target=self.talk, args=[peer], daemon=True).start()

    def talk(self, peer):
        peer.settimeout(20)
        with peer, suppress(OSError):
            time.sleep(self.answer_delay)
            with self.tls.wrap_socket(peer, server_side=True) if self.tls else peer as client:
                while request := client.recv(4096).decode():
                    (self.rtsp if "RTSP/1.0" in request else self.http)(client, request)

    def refusal(self, request):
        def answer(algorithm):
            def digest(*parts):
                name = algorithm.replace("-", "")
                return hashlib.new(name, ":".join(parts).encode()).hexdigest()

            return digest(digest("admin", "cam", "secret"), "1", digest(*request.split()[:2]))

        offered = re.findall("MD5|SHA-256", "".join(self.challenges))
        if not self.challenges or any(answer(each) in request for each in offered):
            return None
        self.wrong_logins += "Authorization" in request
        return "401 Unauthorized" + "".join(f"\r\nWWW-Authenticate: {c}" for c in self.challenges)

    def http(self, peer, request):
        self.hosts.add(re.search(r"Host: (\S+)", request)[1])
        if refusal := self.refusal(request):
            peer.sendall(f"HTTP/1.1 {refusal}\r\nContent-Length: 0\r\n\r\n".encode())
            return
        peer.sendall(b"HTTP/1.0 200 OK\r\n\r\n")
        for _ in range(100):
            peer.sendall(b"--b\r\nContent-Type: image/jpeg\r\n\r\n" + still(90) + b"\r\n")
            time.sleep(0.02)

    def rtsp(self, peer, request):
        refusal, body = self.refusal(request), ""
        if request.startswith("DESCRIBE") and not refusal:
            body = f"v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 {self.label}/90000\r\n"
        peer.sendall(
            f"RTSP/1.0 {refusal or '200 OK'}\r\n{re.search('CSeq: [0-9]+', request)[0]}\r\n"
            "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
        )
        if request.startswith("PLAY") and not refusal:
            self.play(peer)

    def play(self, peer):
        self.plays, number = self.plays + 1, 0
        time.sleep(self.delay)
        for index in range(self.first, 200):
            for unit in re.split(b"\0?\0\0\1", UNITS[index % len(UNITS)])[1:]:
                rtp = struct.pack(">BBHII", 0x80, 96, number := number + 1, 9000 * index, 1) + unit
                peer.sendall(b"$\0" + struct.pack(">H", len(rtp)) + rtp)
            time.sleep(0.1)
        silence(peer)


def frames_from(url, **options):
    with open_source(url, **options) as source:
        return len(list(islice(source, 3)))


@pytest.mark.parametrize(
    ("habit", "cause"),
    [({"first": 1}, "key frames are far apart"), ({"delay": 3}, "slow to start")],
)
def test_a_late_first_picture_is_waited_for_on_one_connection(caplog, habit, cause):
    troubles = []
    with Camera(**habit) as camera:
        assert frames_from(f"rtsp://{camera.place}/", retry=True, on_trouble=troubles.append) == 3
    assert camera.plays == 1
    assert cause in troubles[-1]
    assert caplog.messages[-2] == f"{troubles[-1]}; still listening"
    assert caplog.messages[-1].endswith("is giving video now")


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_camera_that_is_slow_to_answer_is_given_longer_the_next_time(scheme):
    with Camera(answer_delay=2.3) as camera:
        assert frames_from(f"{scheme}://{camera.place}/", retry=True) == 3


def test_a_wrong_codec_is_named_and_the_wait_has_an_end(monkeypatch, caplog):
    monkeypatch.setattr(location, "SLOW_START_TIMEOUTS", 2)
    monkeypatch.setattr(decoding, "KEY_FRAME_TIMEOUTS", 2)
    with Camera(label="H265") as camera, pytest.raises(StreamerError):
        open_source(f"rtsp://{camera.place}/")
    assert "its codec is not the H.265 that it names" in caplog.messages[0]


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
@pytest.mark.parametrize("challenges", [(MD5, SHA), (SHA, MD5), (f"{MD5}, {SHA}",)])
def test_a_camera_that_offers_md5_and_sha_256_sees_no_wrong_login(scheme, challenges):
    with Camera(challenges=challenges) as camera:
        assert frames_from(f"{scheme}://admin:secret@{camera.place}/live") == 3
        assert (camera.wrong_logins, camera.hosts - {camera.place}) == (0, set())
        with pytest.raises(StreamerError, match=f"{camera.place}.*401"):
            open_source(f"{scheme}://admin:wrong@{camera.place}/live", retry=True)


@pytest.mark.parametrize("scheme", ["rtsps", "https"])
def test_md5_is_used_over_tls_too(tmp_path, scheme):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate := write_certificate(tmp_path / "cam.pem"))
    with Camera(challenges=(MD5, SHA), tls=tls) as camera:
        url = f"{scheme}://admin:secret@{camera.place}/live"
        assert frames_from(url, options={"ca_file": certificate}) == 3


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_camera_with_only_sha_256_is_not_blamed_on_the_password(scheme):
    if location.HAS_SHA_256:
        with Camera(challenges=[SHA]) as camera:
            assert frames_from(f"{scheme}://admin:secret@{camera.place}/live") == 3
            with pytest.raises(StreamerError, match="401"):
                open_source(f"{scheme}://admin:wrong@{camera.place}/live", retry=True)
        return
    with Camera(challenges=[SHA]) as camera, pytest.raises(StreamerError) as failure:
        open_source(f"{scheme}://admin:secret@{camera.place}/live", retry=True)
    assert "only Digest with SHA-256" in str(failure.value)
    assert not re.search("401|secret", str(failure.value).replace(camera.place, ""))


def test_only_the_challenges_that_cannot_be_met_are_hidden():
    kept = b'WWW-Authenticate: Digest realm="SHA-256"\r\nWWW-Authenticate: Basic realm="a"\r\n'
    hidden = b'www-authenticate: Digest realm="a",algorithm="SHA-512-256"\r\n'
    assert keep_usable(b"RTSP/1.0 401\r\n" + hidden + kept) == b"RTSP/1.0 401\r\n" + kept
