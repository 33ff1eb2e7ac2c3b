import asyncio
import socket
import threading
from queue import Queue

import pytest
from ends import PATIENCE, dial, until

from streamer.link.transport import resolver as module
from streamer.link.transport.address import Address
from streamer.link.transport.resolver import Resolver

HUB = Address("hub.invalid", 9797)


@pytest.fixture
def answers(monkeypatch):
    """The name server waits for each answer: some hosts, or none for a failure."""

    def getaddrinfo(host, port, **options):
        if hosts := answers.get(timeout=PATIENCE):
            return [(0, 0, 0, "", (each, port)) for each in hosts]
        raise socket.gaierror(socket.EAI_AGAIN, "no name server")

    answers = Queue()
    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return answers


async def hosts(resolver):
    return [route.address.host for route in await resolver.routes()]


def test_the_last_addresses_serve_while_the_name_server_fails_or_hangs(answers, monkeypatch):
    monkeypatch.setattr(module, "LOOK_UP_INTERVAL", 0)

    async def main(resolver):
        for answer in ["192.0.2.1"], []:
            answers.put(answer)
            assert await hosts(resolver) == ["192.0.2.1"]
        assert await hosts(resolver) == ["192.0.2.1"]
        monkeypatch.setattr(module, "LOOK_UP_TIMEOUT", PATIENCE)
        answers.put(["192.0.2.2"])
        assert await hosts(resolver) == ["192.0.2.2"]

    asyncio.run(main(Resolver(HUB)))


def test_a_failure_is_not_asked_about_again_at_once(answers, monkeypatch):
    monkeypatch.setattr(module, "LOOK_UP_INTERVAL", PATIENCE)

    async def main(resolver):
        for _ in range(2):
            answers.put([])
            with pytest.raises(OSError, match="no name server"):
                await resolver.routes()

    asyncio.run(main(Resolver(HUB)))
    assert answers.qsize() == 1


def test_many_addresses_of_one_family_do_not_crowd_out_the_other(answers):
    answers.put([f"2001:db8::{n}" for n in (1, 1, 2, 3, 4)] + ["192.0.2.1"])
    chosen = asyncio.run(hosts(Resolver(HUB)))
    assert chosen == ["2001:db8::1", "192.0.2.1", "2001:db8::2", "2001:db8::3"]


def test_a_hung_look_up_does_not_hold_up_the_exit(answers):
    def asking():
        return [thread for thread in threading.enumerate() if thread.name == "resolver"]

    with dial(HUB):
        until(asking)
    assert asking()
    answers.put([])
    until(lambda: not asking())
