import asyncio
import errno
import os
import socket

import pytest
from ends import FRAMES, deliver, dial, listen, until

from streamer.link.transport.address import Address
from streamer.link.transport.knock import COME_IN, KNOCK
from streamer.link.transport.port import Port
from streamer.link.transport.route import Bill, Route


def failing(monkeypatch, code):
    def sendmsg(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(socket.socket, "sendmsg", sendmsg)


@pytest.mark.parametrize("host", ["", "0.0.0.0"])
def test_a_host_with_two_addresses_answers_from_the_one_that_was_dialled(host):
    with listen({}, host=host) as listener, socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(20)
        for own in "127.0.0.2", "127.0.0.1":
            udp.sendto(KNOCK, (own, listener.address.port))
            assert udp.recvfrom(100) == (COME_IN, (own, listener.address.port))


def test_the_address_of_every_interface_can_be_dialled():
    with (
        listen(albums := {}) as listener,
        dial(Address("0.0.0.0", listener.address.port)) as dialer,
    ):
        deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


@pytest.mark.parametrize("code", [errno.EAGAIN, errno.ENOBUFS, errno.EMSGSIZE])
def test_what_the_system_does_not_take_is_lost_and_not_queued(monkeypatch, code):
    async def main(peer):
        port = Port(
            socket.socket(type=socket.SOCK_DGRAM), asyncio.DatagramProtocol(), bill := Bill()
        )
        with monkeypatch.context() as patch:
            failing(patch, code)
            port.sendto(b"lost", peer)
        assert port.error.errno == code
        port.sendto(b"sent", peer)
        assert port.error is None
        assert bill == Bill(sent=len(b"sent") + 48)
        port.close()

    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(20)
        asyncio.run(main(Route(udp.getsockname())))
        assert udp.recv(100) == b"sent"


def test_a_missing_network_is_named_and_waited_for(monkeypatch):
    said = []
    with listen({}) as listener:
        failing(monkeypatch, errno.ENETUNREACH)
        with dial(listener.address, notify=said.append) as dialer:
            until(lambda: said)
            assert dialer.traffic == (0, 0)
            monkeypatch.undo()
            deliver(dialer, FRAMES[0])
    assert os.strerror(errno.ENETUNREACH) in said[0]
