"""Two real connections over a modelled path, on an event loop that runs in virtual time."""

import asyncio
import selectors
from dataclasses import replace
from random import Random
from types import SimpleNamespace

import pytest
from aioquic.quic.connection import QuicConnection
from aioquic.tls import CipherSuite
from ends import KEY

from streamer.bench.channel import Channel, NetworkPath
from streamer.link.transport import connection as module
from streamer.link.transport.close_reasons import ClosedError, Reason
from streamer.link.transport.connection import Connection, pause
from streamer.link.transport.quic_internals import Client, unacknowledged
from streamer.link.transport.quic_settings import configure
from streamer.link.transport.route import Route, wire_size
from streamer.link.wire.control import Hello, Welcome
from streamer.link.wire.datagrams import Probe, pack_datagram

THIN = NetworkPath(128e3, 0.1)
RECEIVER = Route(("192.0.2.1", 9797))
HELLO = Hello("yard", bytes(16), bytes(8), checkpoints=(bytes(16),) * 4)


class Clock(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout):
        self.now += max(timeout, 1e-6)
        return []


def run(coroutine):
    loop = asyncio.SelectorEventLoop(clock := Clock())
    loop.time = lambda: clock.now
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        return runner.run(coroutine)


class Wire:
    """One direction. It loses the datagrams with these numbers, and those to a former address."""

    waited = 0

    def __init__(self, path, lost, source, target):
        self.channel, self.lost, self.sizes = Channel(path, Random(0)), lost, []
        self.source, self.target = source, target

    def sendto(self, data, route):
        loop = asyncio.get_running_loop()
        for arrival in self.channel.carry(wire_size(data, route), loop.time()):
            if len(self.sizes) not in self.lost and route == self.opposite.source:
                loop.call_at(arrival, self.target.datagram_received, data, self.source)
        self.sizes.append(wire_size(data, route))


class Ends:
    def __init__(self, path=THIN, lost=(), lost_back=(), **receiver_settings):
        client = Client(configuration=configure())
        server = QuicConnection(
            configuration=replace(configure(KEY), **receiver_settings),
            original_destination_connection_id=client.original_destination_connection_id,
        )
        self.sender, self.receiver = (Connection(end, asyncio.Event()) for end in (client, server))
        self.forward = Wire(path, lost, Route(("192.0.2.2", 1)), self.receiver)
        self.back = Wire(path, lost_back, RECEIVER, self.sender)
        self.forward.opposite, self.back.opposite = self.back, self.forward
        self.sender.connection_made(self.forward)
        self.receiver.connection_made(self.back)
        self.sender.connect(RECEIVER)

    async def shake_hands(self):
        while self.sender.certificates is None and not self.sender.is_closed:
            await pause(self.sender.wake)

    async def greet(self):
        await self.shake_hands()
        self.sender.send_control(HELLO)
        await self.receiver.expect(Hello, 10)
        self.receiver.send_control(Welcome(bytes(8)))
        await self.sender.expect(Welcome, 10)
        self.welcomed_at = asyncio.get_running_loop().time()
        self.sender.trusted = self.receiver.trusted = True
        self.sender.note_flow()
        return self

    async def chat(self, rounds):
        """Returns how many probes came through, each way."""
        heard = [0, 0]
        self.receiver.note_flow()
        for sequence in range(rounds):
            for place, end in enumerate((self.sender, self.receiver)):
                end.send_datagram(pack_datagram(Probe(sequence)))
                heard[1 - place] += len(list(end.messages()))
            await asyncio.sleep(0.1)
        return heard


def greeted(*arguments, **options):
    async def main():
        return await Ends(*arguments, **options).greet()

    return run(main())


def test_a_greeting_takes_two_round_trips_and_one_full_datagram_each_way():
    ends = greeted()
    assert ends.welcomed_at < 0.66
    for wire in ends.forward, ends.back:
        assert sum(size > 1000 for size in wire.sizes) == 1
        assert sum(wire.sizes) < 2800


@pytest.mark.parametrize("way", ["lost", "lost_back"])
@pytest.mark.parametrize("number", range(9))
def test_only_the_loss_of_a_first_datagram_delays_the_welcome(way, number):
    delay = greeted(**{way: [number]}).welcomed_at - greeted().welcomed_at
    assert delay < (0.42 if number == 0 else 0.05)


def test_a_burst_of_losses_is_made_good_within_a_few_round_trips():
    assert greeted(lost=[3, 4]).welcomed_at < 1.2


def test_a_very_thin_path_is_not_swamped_with_repeats():
    ends = greeted(NetworkPath(16e3, 0.3, queue=2))
    assert ends.welcomed_at < 5
    assert sum(ends.forward.sizes) < 7000


def test_the_cipher_is_one_whose_keys_never_wear_out():
    tls = greeted(cipher_suites=None).sender.quic_connection.tls
    assert tls.key_schedule.cipher_suite == CipherSuite.TLS_CHACHA20_POLY1305_SHA256


def test_a_sender_may_offer_a_post_quantum_key_exchange(monkeypatch):
    monkeypatch.setitem(globals(), "Client", QuicConnection)
    assert greeted().welcomed_at < 1.2


def test_many_changes_of_address_leave_little_behind():
    async def main():
        ends = await Ends(NetworkPath(1e6, 0.02)).greet()
        for port in range(2, 40):
            ends.forward.source = Route(("192.0.2.2", port))
            assert min(await ends.chat(10)) >= 8
        assert ends.receiver.peer.port == 39
        for end in ends.sender, ends.receiver:
            assert unacknowledged(end.quic_connection) < 10

    run(main())


def test_packet_numbers_outgrow_their_two_bytes():
    async def main():
        ends = await Ends(NetworkPath(1e6, 0.02)).greet()
        for _ in range(5):
            for end in ends.sender, ends.receiver:
                end.quic_connection._packet_number += 30_000
            assert min(await ends.chat(5)) >= 4

    run(main())


def test_a_peer_that_acknowledges_nothing_is_left(monkeypatch):
    monkeypatch.setattr(module, "MAX_UNACKNOWLEDGED", 30)

    async def main():
        ends = await Ends().greet()
        await ends.chat(60)
        ends.sender.quic_connection._write_ack_frame = lambda space, **_: setattr(
            space, "ack_at", None
        )
        with pytest.raises(ClosedError):
            await ends.chat(60)

    run(main())


def test_a_stopped_control_stream_closes_only_its_connection():
    async def main():
        ends = await Ends().greet()
        ends.sender.quic_connection.stop_stream(0, 0)
        await ends.chat(3)
        ends.receiver.send_control(Welcome(bytes(8)))
        assert ends.receiver.closure.reason == Reason.VIOLATION

    run(main())


@pytest.mark.parametrize(
    ("code", "words", "reason", "heard"),
    [
        (4, "庭" * 1000, Reason.REFUSED, "庭" * 133),
        (4, "a\x1b[2J\udcff", Reason.REFUSED, "a[2J?"),
        (7, "come back at noon", Reason.UNKNOWN, "come back at noon"),
    ],
    ids=["long", "unprintable", "a later version's"],
)
def test_a_close_arrives_with_its_words_though_a_datagram_is_lost(code, words, reason, heard):
    async def main():
        ends = await Ends().greet()
        await ends.chat(3)
        ends.back.lost = [len(ends.back.sizes)]
        ends.receiver.hang_up(code, words)
        await asyncio.sleep(0.3)
        assert (ends.sender.closure.reason, str(ends.sender.closure)) == (reason, heard)

    run(main())


def test_a_malformed_certificate_closes_the_connection_quietly(caplog):
    async def main():
        ends = Ends(certificate=SimpleNamespace(public_bytes=lambda encoding: b"junk"))
        await asyncio.sleep(1)
        assert ends.sender.closure.reason == Reason.LOST

    run(main())
    assert not [record for record in caplog.records if record.name != "quic"]


def test_a_datagram_comes_with_the_size_that_it_had_on_the_wire():
    async def main():
        ends = await Ends().greet()
        await asyncio.sleep(3)
        ends.sender.send_datagram(pack_datagram(Probe(1)) + bytes(100))
        size = ends.forward.sizes[-1]
        await asyncio.sleep(1)
        assert [each.wire_bytes for each in ends.receiver.messages()] == [size]

    run(main())


def test_every_packet_fits_the_least_mtu_of_ipv6():
    async def main():
        ends = await Ends().greet()
        for _ in range(3):
            ends.sender.send_datagram(b"\x1f" * 1158)
            await ends.chat(2)
        assert 1200 < max(ends.forward.sizes + ends.back.sizes) <= 1280 - 20

    run(main())
