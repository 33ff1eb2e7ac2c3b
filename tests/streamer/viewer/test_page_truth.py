"""The live page says only what is so, and mends itself."""

from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from ends import KEY, until
from segments import MOVING
from selenium.webdriver import Keys

from codec import Frame
from streamer import Receiver, Sender
from streamer.link.wire.datagrams import Status, Usage
from streamer.link.wire.limits import Limit
from streamer.link.wire.side_data import SideData, with_side

TOKEN = "correct-horse-battery"


def grey(level, timestamp=0, width=160, height=96):
    y = np.full((height, width), round(16 + level * 219 / 255), np.uint8)
    return Frame(y, *np.full((2, height // 2, width // 2), 128, np.uint8), timestamp)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())
    monkeypatch.setattr("streamer.media.stale.STALE_AFTER", 600)
    monkeypatch.setattr("streamer.sender.monitor.STALL", 600)


@pytest.fixture
def receiver():
    with Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver:
        yield receiver


@contextmanager
def camera(receiver, name="yard", **options):
    with Sender(receiver.address, name=name, **options) as sender:
        sender.send(grey(90))
        sender.flush(20)
        yield sender


def test_the_rate_form_says_what_is_in_force_and_typing_outlasts_a_new_camera(browser, receiver):
    browser.open(receiver.view_url)
    browser.says("#empty code", f"{receiver.address} --key-file link.key --name gate")

    def submit(text):
        browser.find("[name=bitrate]").clear()
        browser.find("[name=bitrate]").send_keys(text + Keys.ENTER)

    with camera(receiver, bitrate=300e3, fps=10):
        browser.says("summary", "Change its rate")
        browser.find(".rates summary").click()
        browser.says(".own", "at most 300 kbit/s, the best quality that fits, at most 10 frames/s")
        for text in "900", "5":
            submit(text)
            browser.says(".refusal", "Not set: kbit/s takes 10 to 300")
        browser.find("[name=bitrate]").clear()
        browser.find("[name=bitrate]").send_keys("4")
        with camera(receiver, "zoo"):
            until(lambda: len(browser.texts(".camera h2")) == 2)
            browser.driver.switch_to.active_element.send_keys("5" + Keys.ENTER)
            browser.says(".standing", "In force: at most 45 kbit/s")
        assert not browser.texts(".refusal")
        browser.find("[type=reset]").click()
        browser.says(".standing", "In force: at most 300 kbit/s")
    submit("60")
    browser.says(".standing", "The camera is offline. It gets these when it is back.")


def test_a_dead_camera_is_shown_with_its_fault_until_it_is_forgotten(browser, tmp_path):
    (file := tmp_path / "<b>file").touch()
    with Receiver("127.0.0.1:0") as receiver, camera(receiver, "dead", keep=file / "card"):
        until(lambda: receiver.statistics()["dead"].faults)
    with Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver, camera(receiver):
        browser.open(receiver.view_url)
        browser.says("#summary", "1 of 2 live · 1 needs attention")
        browser.says(".faults li", f"Last report, card: cannot write {file}")
        assert browser.texts(".state") == ["offline", "live"]
        browser.find(".gone button").click()
        browser.driver.switch_to.alert.accept()
        browser.says("#summary", "1 of 1 live")


def test_a_stalled_camera_is_never_live_when_it_is_woken(site, monkeypatch):
    monkeypatch.setattr("streamer.media.stale.STALE_AFTER", 0)
    yard = site.camera().show(grey(50))
    yard.meter.status, states = Status(0, Limit.IDLE, 3), []
    until(lambda: yard.sink.state == "idle")
    yard.meter.status = Status(0, Limit.NOTHING, 3)
    until(lambda: states.append(yard.sink.state) or states[-1] == "stale")
    assert set(states) == {"idle", "waking", "stale"}


def test_motion_goes_out_with_the_receiver_and_a_plan_shows_its_allowance(
    browser, site, monkeypatch
):
    monkeypatch.setattr("streamer.viewer.status.MOTION_LINGER", 600)
    yard = site.camera()
    yard.meter.status = Status(0, Limit.PLAN, 1, Usage(10**10, 649_000, 19 * 10**8, 2 * 10**9))
    packet = yard.encoder.encode(grey(50))
    yard.sink.write(
        with_side(yard.decoder.decode(packet), SideData(b"r", MOVING)), packet, yard.decoder
    )
    browser.open(site.url)
    browser.says(".limit", "649 kB used of 2 GB, the part of 10 GB for the rest of this period")
    assert browser.texts(".moving") == ["motion"]
    site.close()
    until(lambda: browser.texts(".state, .moving") == ["stale"])


def test_a_tile_takes_a_new_size_and_returns_to_video_after_a_failure(browser, site):
    yard = site.camera().show(grey(40))
    browser.open(site.url)
    until(lambda: browser.shows(40))
    yard.show(grey(200, 1, 96, 160))
    size = "const c = document.querySelector('.picture'); return [c.width, c.height]"
    until(lambda: browser.shows(200) and browser.run(size) == [96, 160])

    def fails():
        browser.run("document.querySelector('video').dispatchEvent(new Event('error'))")
        return not site.viewer._streams.broadcasts

    until(fails)
    yard.show(grey(120, 2, 96, 160))
    until(lambda: browser.shows(120))
    until(lambda: site.viewer._streams.broadcasts)


def test_the_page_gives_a_stream_address_that_plays(browser, site):
    site.camera("front gate & é").show(grey(40))
    browser.open(site.url)
    browser.says("summary", "another player")
    browser.find(".streams summary").click()
    address = browser.find(".streams input").get_property("value")
    with build_opener(ProxyHandler({})).open(address) as stream:
        assert stream.read(8).endswith(b"ftyp")


def test_login_keeps_the_place_and_a_new_token_or_signing_out_ends_it(browser, tmp_path):
    (file := tmp_path / "token").write_text(TOKEN)
    with (
        Receiver("127.0.0.1:0", view="127.0.0.1:0", view_token=file) as receiver,
        camera(receiver, "gate"),
        camera(receiver),
    ):
        browser.open(f"{receiver.view_url}#camera=yard")
        for token in TOKEN, "another-token":
            file.write_text(token)
            browser.says(".login", "token")
            browser.find("#token").send_keys(token + Keys.ENTER)
            until(lambda: browser.texts(".camera h2") == ["yard"])
        browser.find("#logout button").click()
        browser.says(".login", "token")
        browser.open(receiver.view_url + "past")
        assert browser.texts(".login")
