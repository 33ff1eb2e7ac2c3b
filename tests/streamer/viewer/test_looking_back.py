"""The timeline, in Chromium and by its routes."""

import json
from datetime import datetime
from random import Random
from urllib.error import HTTPError
from urllib.parse import urlencode, urljoin
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from ends import KEY, until
from footage import plane_of, read_video
from fuzz.mutation import EDGES
from segments import EPOCH, greys, level_at, record
from selenium.webdriver import ActionChains, Keys

from streamer import Receiver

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
    def open_page(*size):
        browser.open(receiver.view_url + "past", *size)
        browser.find("#token").send_keys(f"{TOKEN}\n")
        until(lambda: browser.texts("#empty"))
        browser.find("nav [href=past]").click()
        until(lambda: any(browser.texts("#stamp")))
        return browser

    return open_page


def shown(browser):
    """The time on the picture, once the picture bears it out."""
    stamp, level = browser.driver.execute_script(f"return [stamp.dateTime, (() => {{{LEVEL}}})()]")
    time = datetime.fromisoformat(stamp).timestamp() - EPOCH
    assert abs(level - level_at(time)) <= 3
    return time


def test_click_to_play_over_a_gap_and_save_a_span(page, tmp_path):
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
    downloads = {"behavior": "allow", "downloadPath": str(tmp_path)}
    browser.driver.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
    browser.find("#save").click()
    until(lambda: list(tmp_path.glob("yard-*.mp4")))
    levels = [plane_of(each).mean() for each in read_video(next(tmp_path.glob("*.mp4")))]
    assert np.allclose(levels, [level_at(index / 5) for index in range(20, 40)], atol=2)
    browser.find("#look").click()
    until(lambda: "has connected" in browser.texts("#news")[0])


def test_it_works_by_keyboard_on_a_phone(page):
    browser = page(360, 740)
    assert browser.driver.execute_script("return document.documentElement.scrollWidth") == 360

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
    browser.find("#camera").send_keys("z")
    until(lambda: browser.texts("#count") == ["No motion events in this window"])
    assert browser.find("#camera").get_property("value") == HOSTILE


def test_the_routes_are_behind_the_token_and_refuse_nonsense(receiver):
    span = {"start": EPOCH, "end": EPOCH + 5}
    for route in "cameras", "timeline", "event", "picture.jpg", "video.mp4":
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
        "video.mp4": "start end",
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
