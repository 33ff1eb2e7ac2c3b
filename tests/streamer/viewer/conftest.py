"""A viewer on loopback, fed through the real codec, with the link's figures set by the test."""

import http.client
import socket
from contextlib import ExitStack, closing

import pytest

from codec import Encoder
from codec.open_decoder import OpenDecoder
from streamer.link.protocol.statistics import Meter, Totals
from streamer.link.transport.address import Address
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
