"""/stream.mp4 and /stream.mjpeg, with real readers."""

import base64
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import av
import cv2
import numpy as np
import pytest
from ends import until
from footage import plane_of
from scenes import still_frame
from simulation import noisy

from codec import Frame
from streamer.media.stale import marked_stale
from streamer.media.writers.fragments import LiveMp4

TOKEN, KINDS = "correct-horse-battery", ["mp4", "mjpeg"]


def coloured(level, timestamp=0, width=161, height=97):
    chroma = np.full((2, (height + 1) // 2, (width + 1) // 2), 100, np.uint8)
    return Frame(np.full((height, width), level, np.uint8), *chroma, timestamp)


def url(site, kind, password=""):
    return f"http://{password and f'any:{password}@'}{site.address}/stream.{kind}?camera=yard"


def look(picture):
    """The level in the middle, and whether it has the amber band."""
    yuv = picture.reformat(format="yuv420p", dst_color_range="MPEG")
    return plane_of(yuv)[60, 80], plane_of(yuv, 2)[1, 1] > 150


@contextmanager
def filming(camera, frames):
    def film():
        for index in range(10**6):
            if stop.wait(0.03):
                return
            camera.show(replace(frames[index % len(frames)], timestamp=index / 30))

    stop = threading.Event()
    (thread := threading.Thread(target=film)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("kind", KINDS)
def test_ffmpeg_reads_on_through_an_outage_which_is_marked(serve, kind):
    site = serve(TOKEN)
    camera = site.camera().show(coloured(200))
    with av.open(url(site, kind, TOKEN), timeout=20) as stream:
        pictures, times = stream.decode(video=0), []

        def comes(level, is_marked):
            for picture in islice(pictures, 600):
                times.append(picture.pts)
                if abs((seen := look(picture))[0] - level) < 5 and seen[1] == is_marked:
                    return picture
            pytest.fail("it never came")

        first = comes(200, False)
        if kind == "mp4":
            assert (first.width, first.height, first.format.name) == (162, 98, "yuv420p")
        camera.sink.close(False)
        comes(108, True)
        site.camera().show(coloured(60, width=64, height=48))
        comes(60, False)
    assert np.all(np.diff(times) > 0)
    until(lambda: not site.viewer._streams.broadcasts)


@pytest.mark.parametrize("kind", KINDS)
def test_opencv_reads_it(site, kind):
    site.camera().show(coloured(120))
    capture = cv2.VideoCapture(url(site, kind))
    pictures = [capture.read()[1] for _ in range(3)]
    capture.release()
    assert abs(cv2.cvtColor(pictures[-1], cv2.COLOR_BGR2GRAY).mean() - 121) < 6


@pytest.mark.parametrize(("kind", "tag"), [("mp4", "video"), ("mjpeg", "img")])
def test_chromium_plays_it(browser, site, kind, tag):
    script = """window.it = document.body.appendChild(document.createElement(arguments[0]));
        Object.assign(it, {muted: true, autoplay: true, src: arguments[1]})"""
    level = """const c = new OffscreenCanvas(1, 1).getContext('2d');
        if (it.videoWidth || it.naturalWidth) c.drawImage(it, 0, 0, 1, 1);
        return c.getImageData(0, 0, 1, 1).data[1]"""
    camera = site.camera()
    camera.show(coloured(200))
    browser.open(site.url + "past")
    browser.driver.execute_script(script, tag, url(site, kind))
    for each in 200, 60:
        # Chromium reads a video 32 kB at a time, which a flat picture would take long to fill.
        with filming(camera, noisy([coloured(each)] * 5, 15)):
            until(
                lambda each=each: abs(browser.driver.execute_script(level) - 1.16 * each - 15) < 15
            )


@pytest.fixture
def coders(monkeypatch):
    """Each H.264 coder that has coded a frame."""
    coders, code = set(), LiveMp4.code
    monkeypatch.setattr(LiveMp4, "code", lambda it, *rest: (coders.add(it), code(it, *rest))[1])
    return coders


def test_a_player_reads_on_when_the_coding_follows_the_links_quality(site, coders, monkeypatch):
    monkeypatch.setattr("streamer.viewer.streams.CRF_HOLD", 1)
    camera = site.camera().show(coloured(200))
    with av.open(url(site, "mp4"), timeout=20) as stream:
        pictures = stream.decode(video=0)
        next(pictures)
        assert len(coders) == 1
        camera.encoder.quality = 20
        camera.show(*(coloured(200 - 7 * step, step / 30) for step in range(1, 21)))
        dark = (each for each in islice(pictures, 600) if look(each)[0] < 65)
        later = [*islice(dark, 10)]
    assert len(coders) > 1 and len(later) == 10
    assert all(
        not each.is_corrupt and np.abs(plane_of(each)[40:] - 60.0).max() < 8 for each in later
    )


def test_one_coding_serves_all_and_a_stuck_reader_holds_up_nobody(site, coders, monkeypatch):
    monkeypatch.setattr("streamer.viewer.streams.CRF_CHANGE", np.inf)  # A change makes a new coder.
    monkeypatch.setattr("streamer.viewer.broadcast.MAX_LAG", 0.1)
    noise = np.random.default_rng(0).integers(0, 255, (4, 240, 320), np.uint8)
    camera = site.camera().show(frame := still_frame(320, 240))
    with filming(camera, [replace(frame, y=each) for each in noise]):
        time.sleep(0.1)
        assert not coders
        site.call(b"GET /stream.mp4?camera=yard HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for _ in range(2):
            with av.open(url(site, "mp4"), timeout=20) as stream:
                pictures = list(islice(stream.decode(video=0), 70))
            assert pictures[0].time == 0 and not any(each.is_corrupt for each in pictures)
        (broadcast,) = site.viewer._streams.broadcasts.values()
    assert len(coders) == 1 and len(broadcast.readers[0]._slots) < 100


def test_the_token_may_come_by_http_basic(serve):
    site = serve(TOKEN)
    site.camera().show(coloured(90))
    for path in "/stream.mp4", "/stream.mjpeg", "/still.jpg":
        assert site.get(path).headers["WWW-Authenticate"].startswith("Basic")
        for secret, status in (f"me:{TOKEN}", 404), (TOKEN, 401), ("me:wrong", 401), ("é", 401):
            basic = f"Basic {base64.b64encode(secret.encode()).decode()}"
            assert site.get(f"{path}?camera=gate", Authorization=basic).status == status
    assert site.get("/").headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("size", [(1, 1), (7, 3), (320, 200)])
def test_any_picture_can_be_marked(size):
    frame = still_frame(*size)
    marked = marked_stale(frame, 1e7)
    assert (
        marked.v[0, 0] > 150 and marked.y.shape == frame.y.shape and frame.v[0, 0] != marked.v[0, 0]
    )
