"""The timeline, in a browser and by its routes."""

import json
import threading
import time
from datetime import datetime
from random import Random
from unittest.mock import Mock
from urllib.error import HTTPError
from urllib.parse import urlencode, urljoin
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from ends import KEY, until
from footage import plane_of, read_video
from fuzz.mutation import EDGES
from scenes import passing_frames
from segments import EPOCH, greys, level_at, record
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from streamer import Receiver, Recording, Sender
from streamer.viewer.replay import BusyError, Replay

TOKEN, HOSTILE = "correct-horse-battery", "z<img src=x onerror=alert(1)>&#"
LEVEL = "return picture.getContext('2d').getImageData(9, 9, 1, 1).data[1]"


@pytest.fixture
def receiver(tmp_path):
    record(
        tmp_path / "rec", "yard", [*greys(0, 30, [(5, 7), (20, 22)]), *greys(40, 50, [(44, 45)])]
    )
    record(tmp_path / "rec", HOSTILE, greys(0, 4))
    options = {"outputs": [tmp_path / "rec/{name}/%Y%m%d-%H%M%S.fsv"], "segment": 20}
    with Receiver(
        "127.0.0.1:0", key=KEY.export(), view="127.0.0.1:0", view_token=TOKEN, **options
    ) as it:
        yield it


def ask(receiver, route, token=TOKEN, data=None, **query):
    url = urljoin(f"{receiver.view_url}past/", f"{route}?{urlencode({'camera': 'yard', **query})}")
    try:
        answer = build_opener(ProxyHandler({})).open(
            Request(url, data, {"Authorization": f"Bearer {token}"})
        )
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.read()


@pytest.fixture
def page(browser, receiver):
    def open_page(*size, place=""):
        browser.open(f"{receiver.view_url}past{place}", *size)
        browser.find("#token").send_keys(TOKEN + Keys.ENTER)
        until(lambda: any(browser.texts("#stamp")))
        return browser

    return open_page


def shown(browser):
    """The time on the picture, once the picture bears it out."""
    stamp, level = browser.driver.execute_script(f"return [stamp.dateTime, (() => {{{LEVEL}}})()]")
    time = datetime.fromisoformat(stamp).timestamp() - EPOCH
    assert abs(level - level_at(time)) <= 3
    return time


def test_click_to_play_over_a_gap_and_save_a_span(page):
    browser = page(1200, 800)
    counts = [len(browser.texts(f"#timeline .{kind}")) for kind in ("recorded", "final", "motion")]
    assert counts == [2, 1, 3] and len(browser.texts("#events li")) == 3
    until(lambda: browser.find("#events img").get_property("naturalWidth"))
    bar = browser.find("#timeline")  # It shows the minute that ends at 49.8 s.
    offset = bar.size["width"] * ((28 + 10.2) / 60 - 0.5)
    ActionChains(browser.driver).move_to_element_with_offset(bar, offset, 0).click().perform()
    until(lambda: 27.5 < shown(browser) < 30)
    until(lambda: 40 <= shown(browser) < 44)

    browser.find("#events li:last-child button").click()
    until(lambda: 4 <= shown(browser) < 8)
    browser.find("#save").click()
    browser.says("#news", "Saved 4 s of video.")
    video = browser.saved("yard-20300318-07464?.mp4")  # In the page's zone.
    levels = [plane_of(each).mean() for each in read_video(video)]
    assert np.allclose(levels, [level_at(index / 5) for index in range(20, 40)], atol=2)
    browser.find("#look").click()
    until(lambda: "has connected" in browser.texts("#news")[0])


def test_it_works_by_keyboard_on_a_phone(page):
    browser = page(360, 740)
    assert not browser.scrolls_sideways()

    def press(keys):
        browser.find("#timeline").send_keys(keys)

    press(Keys.HOME)
    until(lambda: shown(browser) == 0)
    press(Keys.RIGHT + Keys.RIGHT)
    until(lambda: shown(browser) == 2)
    for start in 4, 19:
        press("n")
        until(lambda start=start: start <= shown(browser) < start + 3)
    press(" ")
    until(lambda: browser.find("#play").get_attribute("aria-pressed") == "false")
    press(Keys.HOME + ">>> ")
    until(lambda: shown(browser) > 49)  # At its own speed that would outlast the wait.
    press("p")
    until(lambda: browser.texts("#span")[0].endswith("3 s"))
    Select(browser.find("#camera")).select_by_index(1)
    until(lambda: browser.texts("#count") == ["No motion events in this window"])
    assert browser.find("#camera").get_property("value") == HOSTILE


def test_a_moment_has_an_address_that_outlasts_login_a_reload_and_a_change_of_camera(page):
    browser = page(place=f"#camera=yard&time={EPOCH + 2}")
    assert shown(browser) == 2
    browser.find("#speed").send_keys(Keys.RIGHT)  # A shortcut, though a menu has the focus.
    until(lambda: f"time={EPOCH + 3}&" in browser.driver.current_url)
    browser.driver.refresh()
    until(lambda: any(browser.texts("#stamp")) and shown(browser) == 3)
    Select(browser.find("#camera")).select_by_index(1)
    until(lambda: "camera=z" in browser.driver.current_url and any(browser.texts("#stamp")))
    assert shown(browser) == 3
    browser.run(f"location.hash = 'camera=yard&time={EPOCH + 35}'")
    browser.says("#news", "There is no video of")
    assert shown(browser) == 40
    browser.find("#from").click()
    browser.driver.switch_to.active_element.send_keys(" ")
    until(lambda: shown(browser) > 40.5)
    browser.run("location.hash = 'camera=nobody'")
    browser.says("#empty", "Nothing is recorded of this camera")


def test_saving_says_what_the_file_lacks_or_why_there_is_none(page, tmp_path):
    browser = page()

    def save(start, end, words):
        browser.run(f"location.hash = 'camera=yard&from={EPOCH + start}&to={EPOCH + end}'")
        until(lambda: browser.texts("#news") == [""] and any(browser.texts("#stamp")))
        browser.find("#save").click()
        browser.says("#news", words)

    save(0, 5 * 3600, "Not saved. A span to save lasts 4 hours at most.")
    save(32, 38, "Not saved. Nothing is recorded of that time.")
    assert not list(browser.downloads.iterdir())
    save(47, 57, "Saved 3 s of video. Only 3 s of these 10 s are recorded.")
    path = next(each for each in (tmp_path / "rec/yard").iterdir() if stored_from(each) == 0)
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(bytes(16))
    save(0, 19, "Part of it cannot be read")


def stored_from(path):
    return next(iter(Recording(path))).timestamp


def test_an_event_at_the_windows_edge_is_listed_whole(receiver):
    answer = json.loads(ask(receiver, "timeline", length=15, end=EPOCH + 21)[1])
    assert np.array(answer["events"]) - EPOCH == pytest.approx(np.array([(5, 7), (20, 22)]))


def test_a_frozen_receiver_is_reported_and_thumbnails_mend(page, receiver, monkeypatch):
    library, thawed = receiver._services.archive.library, threading.Event()
    with monkeypatch.context() as patches:
        patches.setattr("streamer.viewer.replay.Replay.thumbnail", Mock(side_effect=BusyError))
        browser = page(360, 740)
        browser.run("document.querySelector('#events li:last-child').scrollIntoView()")
        until(lambda: Replay.thumbnail.call_count >= 3)
        patches.setattr(library, "refresh", lambda *_: thawed.wait(30))
        browser.says("#lost", "does not answer")
    thawed.set()
    widths = "return [...document.querySelectorAll('#events img')].every((e) => e.naturalWidth)"
    until(lambda: not browser.texts("#lost") and browser.run(widths))
    browser.find("#events li:last-child button").click()
    until(lambda: browser.run("return picture.getBoundingClientRect().top") >= 0)
    assert browser.small_controls() == []


def test_a_closer_look_waits_comes_or_fails_in_plain_sight(page, receiver, tmp_path):
    def gate():
        return Sender(receiver.address, key=KEY.export(), name="gate", quality=5, keep=tmp_path)

    with gate() as sender:
        began = time.time()
        for frame in passing_frames(160, 96, 20):
            sender.send(frame.y)
            time.sleep(0.05)
    browser = page(place=f"#camera=gate&time={began + 0.5}&from={began}&to={began + 1}")
    browser.find("#look").click()
    browser.says("#looks", "waits, because the camera is offline")
    assert browser.texts("#timeline .coming") and not browser.texts("#sharp")
    blurred = browser.run("return picture.toDataURL()")
    with gate() as sender:
        sender.send(frame.y)
        browser.says("#looks", "has come")
        browser.says("#sharp", "Closer look")
        assert browser.run("return picture.toDataURL()") != blurred
        browser.run(f"location.hash = 'camera=gate&from={began - 99}&to={began - 90}'")
        until(lambda: any(browser.texts("#stamp")))
        browser.find("#look").click()
        browser.says("#looks", "cannot come: 'gate' has kept nothing of that time")


def test_the_routes_are_behind_the_token_and_refuse_nonsense(receiver):
    span = {"start": EPOCH, "end": EPOCH + 5}
    for route in "cameras", "timeline", "event", "picture.jpg", "span", "video.mp4", "saved":
        assert ask(receiver, route, "wrong-token", **span)[0] == 401
    assert ask(receiver, "look", "wrong-token", b"", **span)[0] == 401
    for number in "nan", "inf", "1e300", "x", "":
        assert ask(receiver, "picture.jpg", date=number)[0] == 400
    assert ask(receiver, "video.mp4", start=0, end=1e9)[0] == 400
    assert ask(receiver, "video.mp4", camera="../..", **span)[0] == 404
    assert ask(receiver, "picture.jpg", date=2 * EPOCH)[0] == 204
    assert json.loads(ask(receiver, "timeline", length=-5, end=-1e12)[1])["recorded"] == []


def test_no_query_makes_a_route_fail(receiver):
    random = Random(0)
    times = [EPOCH + offset for offset in (-1, 0, 1e-7, 1, 35, 49.8, 50)]
    wild = [*EDGES, *times * 6, "nan", "inf", "-1e308", "1e12", "-4e12", "4e-320", "", "\0", "٣"]
    routes = {
        "timeline": "length end",
        "event": "date step",
        "picture.jpg": "date width",
        "video.mp4": "start end zone ticket",
        "span": "start end",
        "saved": "ticket",
        "look": "start end",
        "../rate": "bitrate quality fps",
    }
    statuses = set()
    for route, names in list(routes.items()) * 80:
        query = {name: random.choice(wild) for name in names.split() if random.random() < 0.9}
        query["camera"] = random.choice(["yard", "yard", "yard", HOSTILE, "", "../\0"])
        data = b"" if route in ("look", "../rate") else None
        statuses.add(status := ask(receiver, route, data=data, **query)[0])
        assert status < 500, (route, query)
    assert statuses >= {200, 400, 409}
