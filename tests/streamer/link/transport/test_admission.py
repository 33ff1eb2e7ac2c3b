"""Strangers at a listener of the test's own, beside a running stream."""

import gc
import socket
import weakref
from contextlib import contextmanager
from dataclasses import replace
from random import Random

import pytest
from aioquic.quic.connection import QuicConnection
from ends import FRAMES, KEY, PATIENCE, deliver, dial, error, is_base, listen, until

from streamer.bench.relay import Relay
from streamer.errors import StreamerError
from streamer.link.transport import admission as gate
from streamer.link.transport.connection import Connection
from streamer.link.transport.knock import COME_IN, KNOCK
from streamer.link.transport.quic_settings import configure


@contextmanager
def running_stream(caplog):
    """Yields the listener, a stranger's socket, and all that the sender has sent."""
    albums, log, captured = {}, [], []
    with (
        listen(albums, notify=log.append) as listener,
        Relay(listener.address, tap=captured.append) as relay,
        dial(relay.address) as dialer,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        stranger.settimeout(PATIENCE)
        stranger.connect(listener.address)
        deliver(dialer, FRAMES[0])
        deliver(dialer, FRAMES[1])
        yield listener, stranger, list(captured)
        deliver(dialer, FRAMES[2])
        deliver(dialer, FRAMES[3])
    assert list(albums) == ["yard"]
    assert [is_base(packet) for packet in albums["yard"].packets] == [True, False, False, False]
    assert max(map(error, albums["yard"].frames, FRAMES)) < 5
    assert len(log) <= 4
    assert not [record for record in caplog.records if record.name != "quic"]


def catch_up(stranger):
    """Return once the listener has read all that was sent."""
    stranger.send(KNOCK)
    while stranger.recv(2048) != COME_IN:
        pass


def half_open(stranger, count):
    for _ in range(count):
        quic = QuicConnection(configuration=configure())
        quic.connect(stranger.getpeername(), now=0)
        for data, _ in quic.datagrams_to_send(now=0):
            stranger.send(data)
        catch_up(stranger)


@pytest.fixture
def connections(monkeypatch):
    """Counts those alive. `gc.get_objects` would break a tuple that another thread is building."""
    made, init = [], Connection.__init__

    def note(connection, *arguments, **options):
        made.append(weakref.ref(connection))
        init(connection, *arguments, **options)

    def count():
        gc.collect()
        return sum(each() is not None for each in made)

    monkeypatch.setattr(Connection, "__init__", note)
    return count


def test_junk(caplog):
    random = Random(0)
    with running_stream(caplog) as (_, stranger, captured):
        for size in (0, 1, 5, 40, 1200, 1500) * 30:
            stranger.send(random.randbytes(size))
            damaged = bytearray(random.choice(captured))
            damaged[random.randrange(len(damaged))] ^= 1 << random.randrange(8)
            stranger.send(damaged)
            catch_up(stranger)


def test_replays_from_another_address(caplog):
    with running_stream(caplog) as (_, stranger, captured):
        for data in captured * 5:
            stranger.send(data)
            catch_up(stranger)


def test_wrong_keys(caplog):
    with running_stream(caplog) as (listener, _, _):
        for _ in range(10):
            with (
                dial(listener.address, replace(KEY.camera("gate"), name="yard")) as dialer,
                pytest.raises(StreamerError, match="wrong key"),
            ):
                deliver(dialer, FRAMES[0])


def test_one_host_gets_few_handshakes(caplog, monkeypatch, connections):
    monkeypatch.setattr(gate, "HOST_HANDSHAKES", (0.01, 1000))
    with running_stream(caplog) as (_, stranger, _):
        before = connections()
        half_open(stranger, 100)
        assert 0 < connections() - before <= 10


def test_the_oldest_half_open_handshakes_make_room(caplog, monkeypatch, connections):
    for limit in ("HOST_HANDSHAKES", "ALL_HANDSHAKES"):
        monkeypatch.setattr(gate, limit, (1000, 1))
    monkeypatch.setattr(gate, "MAX_STRANGERS", 8)
    monkeypatch.setattr("streamer.link.transport.listener.HELLO_TIMEOUT", 10 * PATIENCE)
    monkeypatch.setattr("streamer.link.transport.quic_settings.IDLE_TIMEOUT", 10 * PATIENCE)
    with running_stream(caplog) as (_, stranger, _):
        before = connections()
        half_open(stranger, 60)
        caplog.clear()  # Captured records could keep connections alive.
        until(lambda: connections() - before <= 8)
