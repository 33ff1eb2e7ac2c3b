"""The page, in a browser."""

import threading
from dataclasses import replace
from itertools import count

import cv2
import ends
import numpy as np
import pytest
from ends import until
from scenes import passing_frames
from selenium.webdriver import Keys

from codec import Frame
from streamer import Receiver, Sender
from streamer.link.transport.address import Address, bind
from streamer.link.transport.listener import Listener
from streamer.link.wire.datagrams import Status
from streamer.link.wire.limits import Limit
from streamer.viewer import Viewer

TOKEN = "correct-horse-battery"


def grey(level, timestamp=0):
    y = np.full((96, 160), round(16 + level * 219 / 255), np.uint8)
    return Frame(y, *np.full((2, 48, 80), 128, np.uint8), timestamp)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """These cameras send a frame only when the test has one."""
    monkeypatch.setattr("streamer.media.stale.STALE_AFTER", 600)


def test_a_camera_on_the_real_link_appears_and_goes_stale(browser):
    listener = Listener(bind(Address("127.0.0.1", 0)), ends.KEY, lambda name: viewer.open(name))
    with Viewer(Address("127.0.0.1", 0), None, listener.statistics) as viewer, listener:
        browser.open(viewer.url)
        until(lambda: browser.texts("#empty h2") == ["Waiting for a camera"])
        with ends.dial(listener.address) as dialer:
            ends.deliver(dialer, grey(150))
            until(lambda: browser.shows(150) and browser.texts(".state") == ["live"])
            assert browser.texts(".notice, #empty") == []
        until(lambda: browser.texts(".notice strong") == ["stale"])


def test_sixteen_cameras_are_live_with_plots(browser, site):
    cameras = [site.camera(f"gate {i}").show(grey(10 * i)) for i in range(16)]
    browser.open(site.url)
    until(lambda: browser.shows(*range(0, 160, 10)))
    for i, camera in enumerate(cameras):
        camera.show(grey(240 - 10 * i, 1))
    until(lambda: browser.shows(*range(240, 80, -10)))
    assert browser.texts("figcaption b") == ["200 kbit/s", "42 ms"] * 16
    until(lambda: browser.find(".latency .line").size["width"] > 0)

    browser.find(".camera:nth-child(3) .screen").click()
    until(lambda: browser.texts(".camera h2") == ["gate 2"])
    browser.find("#back").click()
    until(lambda: len(browser.texts(".camera h2")) == 16)


@pytest.mark.parametrize(
    ("fault", "is_video"),
    [
        ("", True),
        ("delete window.MediaSource", False),
        ("MediaSource.isTypeSupported = () => false", False),
    ],
)
def test_the_page_plays_video_or_else_falls_back_on_jpeg(browser, site, fault, is_video):
    camera = site.camera().show(grey(40))
    browser.open(site.url, first=fault)
    for second, level in enumerate((40, 200, 90)):
        camera.show(grey(level, second + 1))
        until(lambda level=level: browser.shows(level))
    assert (browser.find("video").get_property("videoWidth") == 160) == is_video
    assert bool(site.viewer._streams.broadcasts) == is_video


def test_the_page_wakes_a_camera_and_changes_its_rate(browser):
    with (
        Receiver("127.0.0.1:0", key=ends.KEY.export(), view="127.0.0.1:0") as receiver,
        Sender(receiver.address, key=ends.KEY.export(), name="yard", on_demand=True) as sender,
    ):
        sender.send(grey(50))
        until(
            lambda: (
                "yard" in receiver.statistics() and receiver.statistics()["yard"].limit == "idle"
            )
        )
        browser.open(receiver.view_url)
        seconds = count(1)
        until(lambda: sender.send(grey(150, next(seconds) / 100)) or browser.shows(150))
        browser.find(".rates summary").click()
        browser.find("[name=bitrate]").send_keys("45" + Keys.ENTER)
        until(lambda: sender._pipeline.camera.outbound.wire.path.cap == 45e3)


def test_an_idle_camera_is_not_stale(browser, site, monkeypatch):
    monkeypatch.setattr("streamer.media.stale.STALE_AFTER", 0)
    site.camera().show(grey(50)).meter.status = Status(0, Limit.IDLE, 3)
    browser.open(site.url)
    until(lambda: browser.shows(50) and browser.texts(".state") == ["idle"])
    assert not browser.texts(".notice") and site.get("/still.jpg?camera=yard").status == 200


def test_the_base_and_the_overlays_can_be_shown(browser, site):
    camera = site.camera().show(grey(60))
    patched = grey(60, 1)
    patched.y[32:64, 64:96] = grey(200).y[0, 0]
    camera.show(patched)
    browser.open(site.url)
    until(lambda: browser.shows(200))
    assert not browser.texts("#controls")
    browser.find("#diagnose").click()
    browser.find("[value=base]").click()
    until(lambda: browser.shows(60))

    assert not browser.texts(".marks")
    browser.find("[value=changes]").click()
    until(lambda: browser.texts(".marks"))
    alphas = """const c = document.querySelector('.marks'); return [0.5, 0.1].map((at) =>
        c.getContext('2d').getImageData(at * c.width, at * c.height, 1, 1).data[3] > 0)"""
    assert browser.driver.execute_script(alphas) == [True, False]

    browser.find("[value=modes]").click()
    until(lambda: not browser.texts(".marks"))
    camera.show(
        *(replace(frame, timestamp=2 + frame.timestamp) for frame in passing_frames(160, 96, 2))
    )
    until(lambda: browser.texts(".marks"))
    assert browser.texts(".legend li") == ["Motion", "Background", "Fractal"]


def test_a_hostile_name_stays_text_on_a_phone_and_in_a_saved_still(browser, site):
    name = "../<img src=x onerror=alert(1)>'\"&#%" + "W" * 28
    site.camera(name).show(grey(90))
    site.camera("yard").show(grey(180))
    browser.open(site.url, 360, 740)
    until(lambda: browser.shows(90, 180))
    assert browser.texts(".camera h2") == [name, "yard"]
    assert not browser.scrolls_sideways()
    browser.find(".screen").click()
    until(lambda: browser.texts(".camera h2") == [name])

    browser.find(".rates summary").click()
    assert browser.small_controls() == []
    browser.find(".save").click()
    still = cv2.imread(str(browser.saved("img_src_x*.jpg")))
    assert still.shape == (96, 160, 3) and abs(still.mean() - 90) < 3


def test_pictures_are_stale_while_the_receiver_is_gone(browser, serve):
    first = serve()
    first.camera().show(grey(50))
    browser.open(first.url)
    until(lambda: browser.shows(50) and browser.texts(".state") == ["live"])
    first.close()
    until(lambda: browser.texts("#lost") and browser.texts(".notice strong") == ["stale"])
    serve(port=first.address.port).camera().show(grey(210))
    until(lambda: browser.shows(210) and not browser.texts("#lost, .notice"))


def test_pictures_are_stale_while_the_receiver_hangs(browser, site):
    camera, thawed = site.camera().show(grey(50)), threading.Event()
    browser.open(site.url)
    until(lambda: browser.texts(".state") == ["live"])
    read = camera.meter.read
    camera.meter.read = lambda *arguments: (thawed.wait(30), read(*arguments))[1]
    until(lambda: browser.texts("#lost") and browser.texts(".notice strong") == ["stale"])
    thawed.set()
    until(lambda: not browser.texts("#lost, .notice"))


def test_the_page_asks_for_the_token(browser, serve):
    site = serve(TOKEN)
    site.camera().show(grey(120))
    browser.open(site.url)
    until(lambda: browser.texts(".login") and not browser.texts("#refused"))
    browser.find("#token").send_keys("wrong" + Keys.ENTER)
    until(lambda: browser.texts("#refused"))
    browser.find("#token").send_keys(TOKEN + Keys.ENTER)
    until(lambda: browser.shows(120))
    assert TOKEN not in browser.driver.current_url
    site.close()
    serve("another-token", port=site.address.port)
    until(lambda: browser.texts(".login"))
