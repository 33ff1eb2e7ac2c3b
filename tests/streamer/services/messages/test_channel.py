"""Messages over the simulated link."""

from dataclasses import dataclass
from random import Random

import pytest
from simulation import Simulation, hungry, looped, outage

from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.link.wire.capabilities import Capability, Peer
from streamer.media.scene import generated_scene
from streamer.services.messages.channel import MessageChannel
from streamer.services.messages.queue import MessageQueue

FRAMES = looped(list(generated_scene(48, 32, 5)), 40, rate=5)


@dataclass
class Talking(Simulation):
    """A receiver that restarts here has only lost its session. `boxes[0]` is the sender's."""

    def __post_init__(self):
        self.trays, self.instance = (MessageQueue(), MessageQueue()), b"first"
        self.boxes = [MessageChannel(tray, "", "it", list) for tray in self.trays]
        self._is_connecting = False
        super().__post_init__()

    def _peer(self):
        return Peer.of(self.level, self.instance, frozenset({Capability.READS}))

    def _sender_services(self):
        return self.boxes[0]

    def _receiver_services(self):
        return self.boxes[1] if self._is_connecting else None

    def _connect(self, connection):
        self._is_connecting = True
        super()._connect(connection)
        self._is_connecting = False
        if connection == self._connection:
            self.boxes[1].start_session(Peer.of(1, b"sender", [Capability.READS]), self.now)

    def read(self, end):
        values = []
        while self.trays[end].fullness(""):
            values.append(self.trays[end].take(0)[1])
        return values


@pytest.mark.parametrize("seed", range(8))
def test_both_ways_in_order_and_once_through_loss_and_new_sessions(seed):
    random, sent = Random(seed), ([], [])
    path = NetworkPath(
        300e3, 0.05, random.choice([0, 0.2]), jitter=0.05, reorders=True, duplicates=0.1
    )
    run = Talking(path, seed=seed, changes=outage(path, random.uniform(0, 9), 3))
    futures = []

    def post(end):
        sent[end].append([len(sent[end]), "é" * random.choice([0, 0, 9, 1500])])
        futures.append(run.boxes[end].post(sent[end][-1]))

    for _ in range(80):
        run.at(random.uniform(0, 15), post, random.randrange(2))
    for _ in range(3):
        run.at(random.uniform(1, 15), run.restart_receiver)
    run.run(FRAMES)
    got = run.read(1), run.read(0)
    assert got == sent and [future.result(0) for future in futures] == [None] * 80


def test_a_reader_that_is_slow_loses_nothing_and_the_writer_is_told(monkeypatch):
    for module in "channel", "queue":
        monkeypatch.setattr(f"streamer.services.messages.{module}.MAX_MESSAGES", 10)
    run, got = Talking(), []
    for number in range(20):
        run.at(number / 4, run.boxes[0].post, number)

    def one_too_many():
        with pytest.raises(StreamerError, match="10 messages"):
            run.boxes[0].post(20)

    run.at(8, one_too_many)
    for second in 10, 12, 14:
        run.at(second, lambda: got.extend(run.read(1)))
    run.run(FRAMES)
    assert got == list(range(20))


def test_what_a_dead_process_may_have_read_is_reported_and_not_sent_again(caplog):
    run, futures = Talking(NetworkPath(delay=0.1)), []
    for second in 1, 4.95, 5.5:
        run.at(second, lambda second=second: futures.append(run.boxes[0].post(second)))
    run.at(5, lambda: (setattr(run, "instance", b"second"), run.restart_receiver()))
    run.at(5, lambda: run.boxes.__setitem__(1, MessageChannel(run.trays[1], "", "it", list)))
    run.run(FRAMES)
    assert run.read(1) == [1, 5.5] and "1 messages may not have arrived" in caplog.text
    assert [bool(future.exception(0)) for future in futures] == [False, True, False]


def test_a_flood_counts_in_the_cap_and_leaves_room_for_video():
    run, frames = Talking(cap=100e3), hungry()
    for _ in range(50):
        run.boxes[0].post("x" * 10_000)
    figures = run.run(frames).figures(frames, 3, 11)
    assert figures["rate"] < 101e3 and figures["shown"] > 0.9 and 3 < len(run.read(1)) < 8


@pytest.mark.parametrize(
    ("peer", "cause"), [(Peer.of(0, b""), "must be upgraded"), (Peer.of(1, b""), "is a command")]
)
def test_an_end_that_cannot_read_is_named(peer, cause):
    box = MessageChannel(MessageQueue(), "", "it", list)
    early = box.post(1)
    box.start_session(peer, 0)
    assert cause in str(early.exception(0))
    with pytest.raises(StreamerError, match=cause):
        box.post(2)
