"""A viewer on loopback, fed through the real codec, with the link's figures set by the test."""

import http.client
import os
import shutil
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest
from ends import until
from selenium import webdriver
from selenium.webdriver.common.by import By

from codec import Encoder
from codec.open_decoder import OpenDecoder
from streamer.link.transport.address import Address
from streamer.link.video.statistics import Meter, Totals
from streamer.viewer import Viewer


class Camera:
    def __init__(self, name, sink):
        self.sink, self.meter, self.connected = sink, Meter(name), True
        self.encoder, self.decoder = Encoder(quality=75), OpenDecoder()
        self.meter.update(Totals(), 0)
        self.meter.update(Totals(frames=10, wire_bytes=25_000, datagrams=40, lost_datagrams=2), 1)
        self.meter.note_latency(0.042, 1)

    def show(self, *frames):
        for frame in frames:
            packet = self.encoder.encode(frame)
            self.sink.write(self.decoder.decode(packet), packet, self.decoder)
        return self


class Site:
    def __init__(self, token, host, port, **options):
        self.cameras, self._stack = {}, ExitStack()
        self.viewer = self._stack.enter_context(
            Viewer(Address(host, port), token, self.statistics, **options)
        )
        self.url, self.close = self.viewer.url, self._stack.close
        self.address = Address.parse(self.url.split("/")[2])

    def statistics(self):
        return [each.meter.read(each.connected, 1) for each in list(self.cameras.values())]

    def camera(self, name="yard"):
        self.cameras[name] = Camera(name, self.viewer.open(name))
        return self.cameras[name]

    def call(self, data=b""):
        """A bare connection, which lasts as long as the site."""
        client = self._stack.enter_context(socket.create_connection(self.address, 20))
        client.sendall(data)
        return client

    def get(self, path, form=None, **headers):
        if form is not None:
            headers.setdefault("Content-Type", "application/x-www-form-urlencoded")
        with closing(http.client.HTTPConnection(*self.address, timeout=20)) as connection:
            connection.request("GET" if form is None else "POST", path, form, headers)
            response = connection.getresponse()
            response.body = response.read()
            return response


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(token=None, host="127.0.0.1", port=0, **options):
            return stack.enter_context(closing(Site(token, host, port, **options)))

        yield start


@pytest.fixture
def site(serve):
    return serve()


FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # The page needs no internet.
)
CENTRES = """return [...document.querySelectorAll('.picture')].map(
    (c) => c.getContext('2d').getImageData(c.width / 2, c.height / 2, 1, 1).data[1])"""


PAGE_ZONE = "Pacific/Kiritimati"  # UTC+14, so that it is not the receiver's.
IS_FIREFOX = os.environ.get("TEST_BROWSER") == "firefox"


def find_programs(*choices):
    found = [next(filter(None, map(shutil.which, names.split())), None) for names in choices]
    if not all(found):
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up(f"{' and '.join(choices)} are not both on PATH")
    return found


def start_chromium(downloads, environment):
    options = webdriver.ChromeOptions()
    options.binary_location, driver = find_programs("chromium", "chromedriver")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    chromium = webdriver.Chrome(options, webdriver.ChromeService(driver, env=environment))
    behaviour = {"behavior": "allow", "downloadPath": str(downloads)}
    chromium.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    return chromium


def start_firefox(downloads, environment):
    options = webdriver.FirefoxOptions()
    options.binary_location, driver = find_programs("firefox-esr firefox", "geckodriver")
    options.enable_bidi, options.unhandled_prompt_behavior = True, "ignore"
    options.add_argument("-headless")
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", str(downloads))
    options.set_preference("browser.download.alwaysOpenPanel", False)
    options.set_preference("network.dns.disabled", True)  # The page needs no internet.
    return webdriver.Firefox(options, webdriver.FirefoxService(driver, env=environment))


@pytest.fixture(scope="session")
def any_browser(tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    start = start_firefox if IS_FIREFOX else start_chromium
    with start(downloads, os.environ | {"TZ": PAGE_ZONE}) as driver:
        yield Browser(driver, downloads)


class Browser:
    def __init__(self, driver, downloads):
        self.driver, self.downloads, self.run = driver, downloads, driver.execute_script

    def open(self, url, width=1600, height=1400, first=""):
        """The script `first` runs before the page's own."""
        driver, size = self.driver, {"width": width, "height": height}
        if IS_FIREFOX:
            driver.browsing_context.set_viewport(
                context=driver.current_window_handle, viewport=size
            )
            added = driver.script.add_preload_script(f"() => {{{first}}}")
            driver.get(url)
            driver.script.remove_preload_script(added["script"])
        else:
            screen = size | {"deviceScaleFactor": 1, "mobile": width < 600}
            driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
            source = {"source": first + ";"}
            added = driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", source)
            driver.get(url)
            driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", added)

    def saved(self, pattern):
        """Waits for a download."""

        def is_whole():
            paths = list(self.downloads.iterdir())
            return len(paths) == 1 and paths[0].match(pattern) and paths[0].stat().st_size

        until(is_whole)
        return next(self.downloads.iterdir())

    def says(self, selector, words):
        """Waits until a displayed element has these words."""
        until(lambda: any(words in text for text in self.texts(selector)))

    def scrolls_sideways(self):
        return self.run("const e = document.documentElement; return e.scrollWidth > e.clientWidth")

    def small_controls(self):
        script = """return [...document.querySelectorAll('a, button, select, input, summary')]
            .filter((e) => e.checkVisibility() && Math.min(e.offsetWidth, e.offsetHeight) < 44)
            .map((e) => e.outerHTML)"""
        return self.run(script)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """Of the elements that are displayed."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((e) => e.checkVisibility()).map((e) => e.textContent)"""
        while (texts := self.run(script, selector)) is None:  # Firefox is between two pages.
            pass
        return texts

    def shows(self, *levels):
        centres = self.driver.execute_script(CENTRES) or []  # None while Firefox changes pages.
        return len(centres) == len(levels) and np.allclose(centres, levels, atol=3)


@pytest.fixture
def browser(any_browser):
    yield any_browser
    driver = any_browser.driver
    driver.get("about:blank")
    for path in any_browser.downloads.iterdir():
        path.unlink()
    if IS_FIREFOX:
        driver.storage.delete_cookies()
        return
    driver.execute_cdp_cmd("Network.clearBrowserCookies", {})
    # Some tests cause refusals and lost connections. No test may cause another error.
    assert [line for line in driver.get_log("browser") if line["source"] != "network"] == []
