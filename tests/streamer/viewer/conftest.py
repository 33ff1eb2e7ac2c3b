"""A viewer on loopback, fed through the real codec, with the link's figures set by the test."""

import http.client
import os
import shutil
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest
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
    def __init__(self, token, host, port):
        self.cameras, self._stack = {}, ExitStack()
        self.viewer = self._stack.enter_context(Viewer(Address(host, port), token, self.statistics))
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

        def start(token=None, host="127.0.0.1", port=0):
            return stack.enter_context(closing(Site(token, host, port)))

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


@pytest.fixture(scope="session")
def chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up("chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url, width=1600, height=1400):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get(url)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """Of the elements that are displayed."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((e) => e.checkVisibility()).map((e) => e.textContent)"""
        return self.driver.execute_script(script, selector)

    def shows(self, *levels):
        centres = self.driver.execute_script(CENTRES)
        return len(centres) == len(levels) and np.allclose(centres, levels, atol=3)


@pytest.fixture
def browser(chromium):
    yield Browser(chromium)
    chromium.get("about:blank")
    chromium.execute_cdp_cmd("Network.clearBrowserCookies", {})
    # Some tests cause refusals and lost connections. No test may cause another error.
    assert [line for line in chromium.get_log("browser") if line["source"] != "network"] == []
