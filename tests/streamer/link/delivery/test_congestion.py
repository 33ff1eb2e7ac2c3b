"""Sharing a bottleneck, and saying what limits the picture, in virtual time."""

import pytest
from simulation import Simulation, hungry, run_together

from streamer.bench.channel import NetworkPath
from streamer.bench.trace import Trace
from streamer.link.delivery.capacity import Capacity
from streamer.link.wire.limits import Limit


class Download:
    """TCP Reno, on the sender's side of the same bottleneck."""

    def __init__(self, run, start):
        self.run, self.window, self.limit, self.flying, self.cut_at = run, 10, 1e9, 0, 0
        self.arrivals = []
        run.at(start, self.send)

    def send(self):
        run = self.run
        while self.flying < self.window:
            self.flying += 1
            arrivals = run.forward.carry(1500, run.now)
            self.arrivals += arrivals
            known_at = (
                arrivals[0] + run.path.delay
                if arrivals
                else run.now + 2 * run.path.delay + run.path.queue
            )
            run.at(known_at, self.learn, run.now, bool(arrivals))

    def learn(self, sent_at, arrived):
        self.flying -= 1
        if arrived:
            self.window += 1 if self.window < self.limit else 1 / self.window
        elif sent_at > self.cut_at:
            self.window = self.limit = max(2, self.window / 2)
            self.cut_at = self.run.now
        self.send()


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.parametrize("path", [NetworkPath(500e3, 0.03), NetworkPath(2e6, 0.01, queue=0.1)])
def test_a_download_and_the_stream_each_keep_a_quarter(path, start):
    run = Simulation(path, 5e6, 90)
    download = Download(run, start)
    run.run(hungry(18))
    assert run.figures(hungry(18), 8, 17)["rate"] > path.rate / 4
    assert sum(8 < at < 17 for at in download.arrivals) * 12000 / 9 > path.rate / 4


def test_four_senders_share_a_bottleneck_and_keep_its_queue_short():
    path, frames = NetworkPath(600e3, 0.005, queue=0.3), hungry(32)
    runs = [Simulation(path, 600e3, seed=seed) for seed in range(4)]
    run_together(runs, frames, apart=4)
    for run in runs:
        figures = run.figures(frames, 18, 31)
        assert figures["rate"] > 0.17 * path.rate
        assert figures["p95"] < 0.25


def test_a_radio_that_pauses_is_not_taken_for_a_slow_one():
    turns = [at for at in range(10, 20_000, 10) if not 4000 < at < 4500]
    run = Simulation(NetworkPath(delay=0.05, queue=3, trace=Trace("", turns)), 600e3)
    assert run.run(hungry(12)).figures(hungry(12), 5, 6)["rate"] > 300e3


def test_jitter_is_not_taken_for_a_queue():
    run = Simulation(NetworkPath(1e6, 0.04, jitter=0.12), 600e3).run(hungry(12))
    figures = run.figures(hungry(12), 5, 11)
    assert figures["rate"] > 480e3
    assert figures["p95"] < 0.22


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"quality": 20}, Limit.NOTHING),
        ({"cap": 100e3}, Limit.CAP),
        ({"cap": 900e3, "path": NetworkPath(150e3, 0.02)}, Limit.LINK),
        ({"quality": 20, "coding_time": 0.1}, Limit.SENDER),
        ({"quality": 20, "decoding_time": 0.1}, Limit.RECEIVER),
    ],
)
def test_both_ends_know_what_limits_the_picture(options, limit):
    run = Simulation(**options).run(hungry(8))
    assert run.outbound.meter.status.limit == run.inbound.status.limit == limit


def test_over_tcp_pairs_that_come_at_once_count_only_if_all_do():
    capacity = Capacity(merges=True)
    for gap in 4 * [0.08, 0, 0]:
        capacity.add(1000, gap, queued=False)
    assert capacity.most == 100e3
    for _ in range(4):
        capacity.add(1000, 0, queued=False)
    assert capacity.most > 1e9
