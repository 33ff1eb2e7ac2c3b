"""The page's WebSocket, spoken by the test."""

import json
import os
import socket
import threading
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest
import websocket
from ends import until
from scenes import passing_frames, still_frame

from codec import Frame
from codec.bitstream.report import MODES
from codec.open_decoder import OpenDecoder
from streamer.viewer import connections
from streamer.viewer.jpeg import JpegCoder

FRAMES = list(passing_frames(160, 96, 12))


class Page:
    def __init__(self, site):
        plain = socket.create_connection(site.address, 20)
        self.socket = websocket.create_connection(f"ws://{site.address}/live", socket=plain)
        self.close = self.socket.shutdown

    def ask(self, camera="yard", overlay="none", width=600):
        view = {"camera": camera, "layer": "picture", "overlay": overlay, "width": width}
        self.socket.send(json.dumps(view))

    def picture(self, statuses=40):
        """The next marks and JPEG, or None if this many statuses come first."""
        while isinstance(data := self.socket.recv(), str):
            if not (statuses := statuses - 1):
                return None
        end = 2 + int.from_bytes(data[:2], "little")
        size = json.loads(data[2:end])["marks"]
        return np.frombuffer(data[end : end + size], "<u2").reshape(-1, 4), data[end + size :]


@pytest.fixture
def page(site):
    with closing(Page(site)) as page:
        yield page


@pytest.fixture
def coded(monkeypatch):
    """The thread that coded each JPEG."""
    threads, code = [], JpegCoder.code

    def noting(*arguments):
        threads.append(threading.current_thread())
        return code(*arguments)

    monkeypatch.setattr(JpegCoder, "code", noting)
    return threads


def test_nothing_is_coded_or_reported_while_nobody_watches(site, coded, monkeypatch):
    monkeypatch.setattr(OpenDecoder, "report", report := Mock())
    site.camera().show(*FRAMES)
    site.close()
    assert (coded, report.call_count) == ([], 0)


def test_a_picture_is_coded_once_for_all_pages_and_off_the_cameras_thread(site, page, coded):
    site.camera().show(FRAMES[0])
    with closing(Page(site)) as other:
        page.ask(width=300)
        other.ask(width=2000)
        assert page.picture()[1] == other.picture()[1] != b""
    assert len(coded) == 1 and coded[0] is not threading.current_thread()


def test_an_unchanged_picture_is_not_sent_again(site, page, coded):
    grey = np.full((48, 64), 128, np.uint8)
    frames = [Frame(grey, grey[::2, ::2], grey[::2, ::2], time) for time in range(3)]
    camera = site.camera().show(frames[0])
    page.ask()
    assert page.picture()[1]
    page.ask()
    camera.show(*frames[1:])
    assert (page.picture(statuses=2), len(coded)) == (None, 1)


def test_a_slow_page_skips_to_the_newest_picture_and_delays_no_other(site, page):
    camera, seen = site.camera(), []
    with closing(Page(site)) as slow:
        slow.ask()
        for frame in FRAMES:
            camera.show(frame)
            page.ask()
            seen.append(page.picture()[1])
        assert len(set(seen)) == len(FRAMES)
        assert slow.picture()[1] in seen[:-1]
        slow.ask()
        assert slow.picture()[1] == seen[-1]


def test_overlays_are_what_the_decoder_knows(site, page):
    camera = site.camera().show(FRAMES[0])
    page.ask(overlay="modes")
    page.picture()
    camera.show(FRAMES[1])
    page.ask(overlay="modes")
    marks, report = page.picture()[0], camera.decoder.report()
    areas = np.bincount(marks[:, 3], marks[:, 2].astype(int) ** 2, 4)
    pixels = report.pixels
    moved = sum(pixels[mode] for mode in MODES if mode.startswith("motion"))
    assert areas.tolist() == [0, moved, pixels["background"] + pixels["mean"], pixels["fractal"]]
    assert areas.any()

    page.ask(overlay="changes")
    marks, jpeg = page.picture()
    assert (marks[:, 1::-1] // 16).tolist() == np.argwhere(camera.decoder.changed).tolist()
    assert jpeg == b""


@pytest.mark.parametrize("text", ["", "[]", "[" * 4000, '{"camera": 1}'], ids=range(4))
def test_nonsense_closes_only_that_socket(site, page, text, caplog):
    page.socket.send(text)
    until(lambda: page.socket.recv() == "")
    assert (site.get("/health").status, caplog.text) == (200, "")


def test_an_oversized_message_closes_the_socket(page):
    page.socket.send(
        json.dumps({"camera": "x" * 5000, "layer": "base", "overlay": "none", "width": 1})
    )
    until(lambda: page.socket.recv() == "")


def test_a_page_that_vanishes_is_not_logged(site, page, caplog):
    page.socket.sock.sendall(
        websocket.ABNF.create_frame("", websocket.ABNF.OPCODE_PING).format() * 500
    )
    page.close()
    assert site.get("/health").status == 200
    site.close()
    assert caplog.text == ""


def test_pages_are_limited_and_never_make_room_for_others(site, page, monkeypatch):
    monkeypatch.setattr(connections, "MAX_PAGES", 1)
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 3)
    with pytest.raises(websocket.WebSocketBadStatusException, match="503"):
        Page(site)
    oldest, *_ = (site.call() for _ in range(3))
    assert oldest.recv(1) == b""
    site.camera().show(FRAMES[0])
    page.ask()
    assert page.picture()[1]


@pytest.mark.skipif(not os.access("/proc/self/fd", os.R_OK), reason="it counts files in /proc")
def test_nothing_is_left_behind_even_by_a_page_that_stopped_reading(serve, caplog):
    def held():
        return set(threading.enumerate()), set(os.listdir("/proc/self/fd"))  # noqa: PTH208

    threads, files = held()
    site = serve()
    site.camera().show(still_frame(640, 360))
    with closing(Page(site)) as page, socket.create_connection(site.address) as deaf:
        page.ask()
        page.picture()
        deaf.sendall(b"GET /still.jpg?camera=yard HTTP/1.1\r\nHost: localhost\r\n\r\n" * 400)
        page.picture(statuses=2)
        assert site.get("/still.jpg?camera=yard").status == 200
        site.close()
    assert held()[0] <= threads and len(held()[1]) <= len(files)
    assert caplog.text == ""
    assert serve(port=site.address.port).get("/health").status == 200
