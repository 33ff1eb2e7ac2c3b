"""Both halves of the protocol and the real codec, over a bad network in virtual time."""

import heapq
import random
from functools import cache
from itertools import count
from math import inf

import numpy as np
import pytest
from footage import pixels

from codec import CodecError, Decoder, Encoder
from codec.packet import read_header
from streamer.errors import StreamerError
from streamer.link.inbound import Inbound
from streamer.link.messages import parse_datagram
from streamer.link.outbound import Outbound
from streamer.link.pacer import DATAGRAM_OVERHEAD, Pacer
from streamer.media.scene import generated_scene

CODING_TIME = 0.01


@cache
def scene(frames=100, width=160, height=96):
    return list(generated_scene(width, height, frames, rate=25))


class Simulation:
    """`lose(now)` decides each datagram's fate, and `damage(packet)` may change a packet."""

    def __init__(
        self, *, cap=None, quality=None, delay=0.05, jitter=0, lose=lambda now: False, damage=bytes
    ):
        self.encoder, self.decoder = Encoder(quality, rewindable=True), Decoder()
        self.outbound, self.inbound = Outbound(self.encoder, Pacer(cap)), Inbound()
        self.delay, self.jitter, self.lose, self.damage = delay, jitter, lose, damage
        self.random = random.Random(0)
        self.now, self.events, self.order = 0.0, [], count()
        self.coded = {}  # The encoder's pictures, by packet number.
        self.shown = []  # (when, timestamp)
        self.wire = []  # (when, bytes)
        self.bases = 0

    def run(self, frames):
        for frame in frames:
            self.at(frame.timestamp, self.outbound.offer, frame)
        while self.outbound.counts.offered < len(frames) or not self.outbound.settled:
            event_at = self.events[0][0] if self.events else inf
            self.now = max(self.now, min(event_at, self.outbound.send_at(), self.inbound.send_at()))
            assert self.now < frames[-1].timestamp + 30, "the stream never ended"
            if event_at <= self.now:
                _, _, action, argument = heapq.heappop(self.events)
                action(argument)
            self.step_sender()
            self.step_receiver()
        assert self.shown[-1][1] == pytest.approx(frames[-1].timestamp)
        return self

    def at(self, when, action, argument):
        heapq.heappush(self.events, (when, next(self.order), action, argument))

    def carry(self, datagram, end):
        if not self.lose(self.now):
            arrival = self.now + self.delay + self.random.uniform(0, self.jitter)
            self.at(arrival, lambda data: end.receive(parse_datagram(data), self.now), datagram)

    def step_sender(self):
        while datagram := self.outbound.next_datagram(self.now):
            self.wire.append((self.now, len(datagram) + DATAGRAM_OVERHEAD))
            self.carry(datagram, self.inbound)
        if frame := self.outbound.take(self.now):
            packet = self.encoder.encode(frame)
            self.coded[read_header(packet).number] = pixels(self.encoder.picture)
            self.bases += read_header(packet).parent is None
            self.at(self.now + CODING_TIME, self.outbound.submit, packet)

    def step_receiver(self):
        while packet := self.inbound.take():
            try:
                frame = self.decoder.decode(self.damage(packet))
            except CodecError:
                self.inbound.finish(False, self.now)
            else:
                assert pixels(frame) == self.coded[read_header(packet).number]
                self.shown.append((self.now, frame.timestamp))
                self.inbound.finish(True, self.now)
        if report := self.inbound.next_datagram(self.now):
            self.carry(report, self.outbound)


def random_loss(share, seed):
    chance = random.Random(seed)
    return lambda now: chance.random() < share


def test_a_clean_link_shows_every_frame_at_once():
    run = Simulation().run(scene())
    assert [timestamp for _, timestamp in run.shown] == pytest.approx(np.arange(100) / 25)
    assert max(when - timestamp for when, timestamp in run.shown) < 0.05 + CODING_TIME + 0.001
    assert run.outbound.counts.rewinds == run.outbound.counts.repairs == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss", [0.05, 0.3])
def test_loss_never_costs_a_second_base(loss, seed):
    run = Simulation(lose=random_loss(loss, seed)).run(scene())
    assert run.outbound.counts.rewinds > 0
    assert run.bases == 1
    assert len(run.shown) > (50 if loss < 0.1 else 10)


def test_reordering_shows_only_right_pictures_in_order():
    run = Simulation(jitter=0.1, lose=random_loss(0.05, 0)).run(scene())
    timestamps = [timestamp for _, timestamp in run.shown]
    assert timestamps == sorted(timestamps)
    assert run.bases == 1


def test_a_large_base_is_repaired():
    run = Simulation(quality=90, lose=random_loss(0.3, 0)).run(scene(1, 320, 180))
    assert run.outbound.counts.repairs > 0
    assert run.bases == 1


def test_the_last_frame_arrives_though_the_tail_is_lost():
    run = Simulation(lose=lambda now: 3.9 < now < 5).run(scene())
    assert run.shown[-1][0] > 5


def test_an_outage_stops_coding_and_leaves_no_backlog():
    run = Simulation(lose=lambda now: 1 < now < 3).run(scene())
    resumed = [(when, timestamp) for when, timestamp in run.shown if when > 3]
    assert resumed[0][0] < 3.4
    assert max(when - timestamp for when, timestamp in resumed) < 0.11
    assert run.outbound.counts.dropped > 25
    assert run.bases == 1


def test_a_long_round_trip_is_not_taken_for_loss():
    run = Simulation(delay=2).run(scene())
    assert run.bases == 1
    assert run.outbound.counts.rewinds == 0


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("cap", [30_000, 100_000])
def test_the_wire_stays_under_the_cap(cap, loss):
    run = Simulation(cap=cap, lose=random_loss(loss, 0)).run(scene(100, 320, 180))
    when, size = np.array(run.wire).T
    busiest = max(size[(when >= start) & (when < start + 1)].sum() for start in when)
    assert 0.7 * cap / 8 < busiest <= cap / 8 + max(cap / 32, 1248)


def test_a_packet_that_fails_to_decode_brings_a_base():
    packets = count()
    run = Simulation(damage=lambda packet: packet[:1] if next(packets) == 20 else packet)
    run.run(scene())
    assert run.bases == 2
    assert len(run.shown) > 90


def test_a_receiver_that_decodes_nothing_is_an_error():
    with pytest.raises(StreamerError, match="cannot decode"):
        Simulation(damage=lambda packet: b"").run(scene())
