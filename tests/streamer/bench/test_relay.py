import time

import pytest
from ends import PATIENCE, until

from streamer.bench.channel import NetworkPath
from streamer.bench.relay import LOOPBACK, Relay
from streamer.link.transport.address import Address, bind


@pytest.fixture
def link():
    with bind(LOOPBACK) as client, bind(LOOPBACK) as server:
        client.settimeout(PATIENCE)
        server.settimeout(PATIENCE)
        with Relay(Address.of(server.getsockname())) as relay:
            client.connect(relay.address)
            yield client, relay, server


def test_both_ways_are_delayed_in_order_and_counted(link):
    client, relay, server = link
    relay.path, began = NetworkPath(delay=0.05, jitter=0.02), time.monotonic()
    for number in range(20):
        client.send(bytes([number]))
    arrivals = [server.recvfrom(9) for _ in range(20)]
    server.sendto(b"back", arrivals[0][1])
    assert client.recv(9) == b"back"
    assert time.monotonic() - began >= 0.1
    assert [data[0] for data, _ in arrivals] == list(range(20))
    assert (relay.forward_bytes, relay.return_bytes) == (20 * 29, 32)


def test_the_path_and_the_address_can_change(link):
    client, relay, server = link
    client.send(b"first")
    _, old = server.recvfrom(9)
    relay.rebind()
    client.send(b"second")
    client.send(b"third")
    server.recv(9)
    assert server.recvfrom(9)[1] != old
    relay.path, before = NetworkPath(loss=1), relay.forward_bytes
    client.send(b"lost")
    until(lambda: relay.forward_bytes > before)
    relay.path = NetworkPath()
    client.send(b"last")
    assert server.recv(9) == b"last"
