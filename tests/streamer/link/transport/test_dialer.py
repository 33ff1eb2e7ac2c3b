"""Finding the receiver, and finding it again."""

import socket
from contextlib import ExitStack

import pytest
from ends import FRAMES, KEY, PATIENCE, deliver, dial, error, is_base, listen, until

from streamer.bench.channel import Channel, NetworkPath
from streamer.bench.relay import Relay
from streamer.errors import StreamerError
from streamer.link.transport.address import Address, bind
from streamer.link.transport.connection import Connection
from streamer.link.transport.keys import Key
from streamer.link.transport.knock import KNOCK
from streamer.link.transport.listener import Listener
from streamer.link.transport.session import Session

DEAD = NetworkPath(loss=1)


@pytest.fixture(autouse=True)
def _short_rings(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.call.RING_TIMEOUT", 0.8)


def test_the_sender_may_start_first_and_then_only_knocks():
    said, sent = [], []
    udp = bind(Address("127.0.0.1", 0))
    with (
        Relay(Address.of(udp.getsockname()), DEAD, tap=sent.append) as relay,
        udp,
        dial(relay.address, notify=said.append) as dialer,
    ):
        dialer.offer(FRAMES[0])
        until(lambda: sent[-3:] == [KNOCK] * 3)
        assert not dialer.is_connected
        assert ["still trying" in line for line in said] == [True]
        assert "If UDP is blocked" in said[0] and "tcp://" in said[0]
        relay.path, port = NetworkPath(), udp.getsockname()[1]
        udp.close()
        with listen(albums := {}, port):
            dialer.flush(PATIENCE)
    assert error(albums["yard"].frames[0], FRAMES[0]) < 5


def test_a_receiver_that_is_gone_is_reported_and_sought():
    said, sent = [], []
    with (
        listen({}) as listener,
        Relay(listener.address, tap=sent.append) as relay,
        dial(relay.address, notify=said.append) as dialer,
    ):
        deliver(dialer, FRAMES[0])
        until(lambda: dialer.is_connected)
        relay.path = DEAD
        until(lambda: "still trying" in said[-1] and sent.count(KNOCK) > 1)
        assert not dialer.is_connected
        for frame in FRAMES * 50:
            dialer.offer(frame)
        with pytest.raises(StreamerError, match="no answer"):
            dialer.flush(0.1)
        assert dialer.outbound.slot.dropped >= 190
        relay.path = NetworkPath()
        dialer.flush(PATIENCE)
        until(lambda: said[-1].startswith("connected"))


def test_a_path_that_drops_large_packets_is_named_and_tried_ever_less(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.call.RING_TIMEOUT", 0.2)
    monkeypatch.setattr("streamer.link.transport.dialer.REBUFFED_INTERVAL", 0.3)
    said, waits, carry = [], [], Channel.carry
    monkeypatch.setattr(Channel, "carry", lambda *a: carry(*a) if a[1] <= 1200 else [])
    with (
        listen({}) as listener,
        Relay(listener.address) as relay,
        dial(relay.address, notify=said.append) as dialer,
    ):
        for failures in 2, 3:
            until(lambda: dialer._dialer._black_hole_backoff.failures == failures)  # noqa: B023
            waits.append(dialer._dialer._black_hole_backoff._wait)
        assert dialer._dialer._dial_at == dialer._dialer._black_hole_backoff.retry_at
        assert (waits, "over 1,200 bytes" in said[-1]) == ([0.6, 1.2], True)
        monkeypatch.undo()
        deliver(dialer, FRAMES[0])


def test_the_plan_is_charged_as_if_each_packet_went_by_ipv6():
    with listen({}) as listener, Relay(listener.address, tap=(sent := []).append) as relay:
        with dial(relay.address) as dialer:
            deliver(dialer, FRAMES[0])
        until(lambda: dialer.traffic[0] == sum(len(datagram) + 48 for datagram in sent))


def test_a_second_connection_resumes_the_session(monkeypatch):
    attached, attach = [], Session.attach

    def spy(session, connection):
        attached.append(session)
        attach(session, connection)

    monkeypatch.setattr(Session, "attach", spy)
    with (
        listen(albums := {}) as listener,
        Relay(listener.address) as relay,
        dial(relay.address) as dialer,
    ):
        deliver(dialer, FRAMES[0])
        dialer._dialer.call.connection.send_datagram = lambda data: None  # Only this one goes dead.
        deliver(dialer, FRAMES[1])
    assert len(attached) >= 2
    assert len(set(attached)) == 1
    assert [is_base(packet) for packet in albums["yard"].packets] == [True, False]


def test_the_stream_survives_changes_of_the_senders_address():
    log = []
    with (
        listen(albums := {}, notify=log.append) as listener,
        Relay(listener.address) as relay,
        dial(relay.address) as dialer,
    ):
        for frame in FRAMES:
            deliver(dialer, frame)
            relay.rebind()
    assert [is_base(packet) for packet in albums["yard"].packets] == [True, False, False, False]
    assert sum("connected from" in line for line in log) == 1


def test_a_bad_path_delivers_right_pictures():
    path = NetworkPath(delay=0.01, jitter=0.01, loss=0.1, reorders=True, duplicates=0.1)
    with (
        listen(albums := {}) as listener,
        Relay(listener.address, path) as relay,
        dial(relay.address) as dialer,
    ):
        for frame in FRAMES:
            deliver(dialer, frame)
            assert error(albums["yard"].frames[-1], frame) < 8


def test_the_sender_counts_every_byte_that_it_sends():
    with listen({}) as listener, Relay(listener.address) as relay:
        with dial(relay.address) as dialer:
            for frame in FRAMES:
                deliver(dialer, frame)
        counted = dialer.outbound.wire.traffic.total
        until(lambda: relay.forward_bytes == pytest.approx(counted, rel=0.02))


def test_a_host_name():
    with (
        listen(albums := {}, host="localhost") as listener,
        dial(Address("localhost", listener.address.port)) as dialer,
    ):
        deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


def test_a_name_that_cannot_be_found_is_looked_up_again(monkeypatch):
    said, look_up = [], socket.getaddrinfo

    def failing_once(host, *rest, **options):
        if not said:
            raise socket.gaierror(socket.EAI_NONAME, "no such name")
        return look_up("127.0.0.1", *rest, **options)

    with listen({}) as listener:
        monkeypatch.setattr(socket, "getaddrinfo", failing_once)
        with dial(Address("hub.invalid", listener.address.port), notify=said.append) as dialer:
            deliver(dialer, FRAMES[0])
    assert "no such name" in said[0]


def test_a_replaced_sender_that_missed_the_news_is_told_again():
    with listen({}) as listener, Relay(listener.address) as relay, dial(relay.address) as older:
        deliver(older, FRAMES[0])
        relay.path = DEAD
        with dial(listener.address) as newer:
            deliver(newer, FRAMES[1])
            until(lambda: not older.is_connected)
            relay.path = NetworkPath()
            with pytest.raises(StreamerError, match="replaced"):
                deliver(older, FRAMES[2])
            deliver(newer, FRAMES[3])


def test_no_token_reaches_a_receiver_with_another_certificate(monkeypatch):
    heard, receive = [], Connection.quic_event_received

    def spy(connection, event):
        heard.append(getattr(event, "data", b""))
        receive(connection, event)

    monkeypatch.setattr(Connection, "quic_event_received", spy)
    token, said = KEY.camera("yard").token.hex().encode(), []
    with ExitStack() as stack:
        real = stack.enter_context(listen({}))
        dialer = stack.enter_context(dial(real.address, notify=said.append))
        deliver(dialer, FRAMES[0])
        assert token in b"".join(heard)
        real.stop()
        real.wait(PATIENCE)
        heard.clear()
        stack.enter_context(Listener(bind(real.address), Key.generate(), open_sink=None))
        until(lambda: "different key; still trying" in said[-1])
    assert heard
    assert not b"".join(heard)


def test_a_closed_link_does_not_wait_for_a_frame():
    with listen({}) as listener, dial(listener.address) as dialer:
        deliver(dialer, FRAMES[0])
    assert not dialer.is_connected
    with pytest.raises(StreamerError, match="closed"):
        dialer.flush()


def test_a_held_hello_waits_for_a_frame_however_long(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.listener.HELLO_TIMEOUT", 0.5)
    said = []
    with listen(albums := {}) as listener:
        dialer = dial(listener.address, notify=said.append)
        dialer.hold_hello()
        with dialer:
            until(lambda: listener._tasks)
            until(lambda: not listener._tasks)
            assert not albums
            assert not said
            deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


def test_a_sender_that_stands_by_opens_no_sink_until_it_has_a_picture():
    with listen(albums := {}) as listener:
        (dialer := dial(listener.address)).hold_hello()
        with dialer:
            dialer.stand_by()
            until(lambda: dialer.is_connected and listener.statistics()[0].connected)
            assert not albums
            deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


def test_a_sender_that_stands_by_gives_way_and_is_not_ended_for_it():
    with listen(albums := {}) as listener:
        (waiting := dial(listener.address)).hold_hello()
        with waiting:
            waiting.stand_by()
            until(lambda: waiting.is_connected)
            with dial(listener.address) as working:
                deliver(working, FRAMES[0])
                until(lambda: not waiting.is_connected)
            deliver(waiting, FRAMES[1])
    assert len(albums["yard"].frames) == 2
