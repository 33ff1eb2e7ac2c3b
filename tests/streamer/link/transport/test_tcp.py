"""The link over TCP."""

import asyncio
import socket
import time
from contextlib import ExitStack, suppress

import pytest
from ends import FRAMES, KEY, PATIENCE, deliver, dial, error, is_base, listen, until

from streamer.errors import StreamerError
from streamer.link.transport import admission, tcp_server
from streamer.link.transport.address import Address, TcpAddress, bind_tcp, parse_receiver
from streamer.link.transport.keys import Key
from streamer.link.transport.knock import COME_IN, KNOCK
from streamer.link.transport.route import Bill, Route
from streamer.link.transport.tcp import TcpPort


@pytest.fixture(autouse=True)
def _quick_redial(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.dialer.TCP_REDIAL_INTERVAL", 0.2)


def listen_on_tcp(albums, port=0, **options):
    return listen(albums, tcp=bind_tcp(Address("127.0.0.1", port)), **options)


def framed(data):
    return len(data).to_bytes(2) + data


def is_closed(client):
    with suppress(ConnectionError):
        return client.recv(100) == b""
    return True


@pytest.mark.parametrize("text", ["tcp://hub:1", "TCP://hub:1/", "tcp://[::1]:1"])
def test_an_address_keeps_its_scheme(text):
    assert str(parse_receiver(text)) == text.lower().removesuffix("/")


@pytest.mark.parametrize("text", ["tcp://hub:1/a", "tcp://a@hub:1", "tcp://hub:70000", "http://a"])
def test_other_urls_are_refused(text):
    with pytest.raises(StreamerError, match="not an address"):
        parse_receiver(text)


def test_cameras_on_tcp_and_on_udp_share_a_receiver():
    log = []
    with (
        listen_on_tcp(albums := {}, notify=log.append) as listener,
        dial(listener.tcp_address) as one,
        dial(listener.address, KEY.camera("gate")) as other,
    ):
        for frame in FRAMES:
            deliver(one, frame)
            deliver(other, frame)
            assert max(error(album.frames[-1], frame) for album in albums.values()) < 8
    assert [album.endings.get(timeout=PATIENCE) for album in albums.values()] == [True, True]
    assert sum("connected from tcp://" in line for line in log) == 1
    assert one.traffic[0] > one.outbound.wire.traffic.total


def test_a_connection_that_breaks_is_made_again_and_the_session_goes_on():
    with listen_on_tcp(albums := {}) as listener, dial(listener.tcp_address) as dialer:
        for frame in FRAMES:
            deliver(dialer, frame)
            dialer._dialer.call.connection._port._tcp.shutdown(socket.SHUT_RDWR)
    assert [is_base(packet) for packet in albums["yard"].packets] == [True, False, False, False]


def test_the_sender_may_start_first_and_the_receiver_may_restart():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address, said = TcpAddress(*held.getsockname()), []
        with dial(address, notify=said.append) as dialer:
            until(lambda: said)
            held.close()
            for frame in FRAMES[:2]:
                with listen_on_tcp(albums := {}, address.port):
                    deliver(dialer, frame)
                assert error(albums["yard"].frames[-1], frame) < 8
    assert said[0] == f"cannot reach {address}: Connection refused; still trying"


def test_another_kind_of_server_is_named():
    said = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        with (
            dial(TcpAddress(*server.getsockname()), notify=said.append),
            server.accept()[0] as peer,
        ):
            peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            until(lambda: said)
    assert "another kind of server" in said[0]


def test_a_wrong_key_is_refused():
    with (
        listen_on_tcp({}) as listener,
        pytest.raises(StreamerError, match="wrong key"),
        dial(listener.tcp_address, Key.generate().camera("yard")) as dialer,
    ):
        deliver(dialer, FRAMES[0])


def test_a_datagram_may_come_in_any_pieces():
    with (
        listen_on_tcp({}) as listener,
        socket.create_connection(listener.tcp_address, PATIENCE) as client,
    ):
        for byte in framed(KNOCK):
            client.sendall(bytes([byte]))
            time.sleep(0.01)
        client.sendall(2 * framed(KNOCK))
        assert client.makefile("rb").read(3 * len(framed(COME_IN))) == 3 * framed(COME_IN)


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n", b"\0\0", framed(bytes(1200)) * 60, b""])
def test_a_stranger_is_cut_off(monkeypatch, data):
    monkeypatch.setattr(tcp_server, "STRANGER_TIMEOUT", 2 * PATIENCE if data else 0.1)
    with (
        listen_on_tcp({}) as listener,
        socket.create_connection(listener.tcp_address, PATIENCE) as client,
    ):
        with suppress(ConnectionError):
            client.sendall(data)
        assert is_closed(client)


def test_strangers_make_room_for_each_other_and_never_for_a_camera(monkeypatch):
    monkeypatch.setattr(tcp_server, "MAX_STRANGERS", 2)
    monkeypatch.setattr(tcp_server, "STRANGER_TIMEOUT", 2 * PATIENCE)
    with listen_on_tcp({}) as listener, dial(listener.tcp_address) as dialer, ExitStack() as stack:
        deliver(dialer, FRAMES[0])
        call = dialer._dialer.call
        clients = [socket.create_connection(listener.tcp_address, PATIENCE) for _ in range(5)]
        assert all(map(is_closed, list(map(stack.enter_context, clients))[:3]))
        assert not call.connection._port.error
        deliver(dialer, FRAMES[1])


def test_one_host_may_connect_only_so_often(monkeypatch):
    monkeypatch.setattr(admission, "HOST_HANDSHAKES", (0.01, 250))
    with listen_on_tcp({}) as listener, ExitStack() as stack:
        clients = [socket.create_connection(listener.tcp_address, 5) for _ in range(4)]
        assert is_closed(list(map(stack.enter_context, clients))[-1])


def test_a_stalled_path_drops_whole_datagrams_and_queues_few():
    async def flood(route):
        port = TcpPort.connect(route, asyncio.DatagramProtocol(), Bill())
        for number in range(1000):
            port.sendto(number.to_bytes(2) * 500)
            await asyncio.sleep(0)
        port.close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        asyncio.run(flood(Route(server.getsockname(), is_tcp=True)))
        with server.accept()[0] as peer, peer.makefile("rb") as stream:
            data = stream.read()
    assert 1002 <= len(data) < 150_000
    pieces = [data[start : start + 1002] for start in range(0, len(data) - 1001, 1002)]
    assert all(piece == framed(piece[2:4] * 500) for piece in pieces)
