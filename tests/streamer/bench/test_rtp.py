"""The peers' link, against sums worked on paper: 25 frames/s, and 50 ms each way."""

import math
from dataclasses import replace

import pytest

from streamer.bench.channel import NetworkPath
from streamer.bench.peer_run import frames_to_spare, run_peer
from streamer.bench.rtp import RtpLink
from streamer.bench.run import Run
from streamer.bench.timing import time_run
from streamer.bench.trials import CodedFrame
from streamer.link.delivery.budget import Budget

PATH = NetworkPath(delay=0.05)


def crossed(path, budget=0, count=100, frames=None, seed=0):
    """Frame n is offered at 1 + n / 25 seconds."""
    times = [number / 25 for number in range(count)]
    ours = Run((16, 16), 0.04, 1 + count / 25, times, [0, *(1 + time for time in times[1:])])
    frames = frames or [CodedFrame(number, 300, number, 0, 0) for number in range(count)]
    return run_peer(frames, ours, path, seed, Budget(budget))


def test_a_frame_is_cut_into_packets_and_paced_at_the_rate_of_the_path():
    link = RtpLink(replace(PATH, rate=100e3, queue=0.01), 0)
    link.send(3000, 0)
    link.run(10)
    assert (link.wire_bytes, link.return_bytes) == (3000 + 3 * 50, 0)
    assert link.arrivals == [pytest.approx(0.05 + 8 * 3150 / 100e3)]


def test_a_loss_shows_with_the_next_frame_and_holds_up_those_behind_it():
    run = crossed(replace(PATH, outages=((1.39, 0.02),)))
    latencies = time_run(run).latencies
    assert latencies[8:14] == pytest.approx([0.05, 0.19, 0.15, 0.11, 0.07, 0.05])
    assert (run.wire.total, run.return_bytes) == (101 * 350, 58)


def test_a_lost_last_frame_is_noticed_too():
    run = crossed(replace(PATH, outages=((4.95, 0.02),)))
    assert time_run(run).latencies[-1] == pytest.approx(0.1 + 3 * 0.05)


def test_a_jitter_buffer_hides_a_resend():
    timing = time_run(crossed(replace(PATH, outages=((1.39, 0.02),)), budget=0.5))
    assert timing.latencies == pytest.approx([0.05 + 0.48] * 99)


def test_each_loss_costs_one_resend_and_a_seed_gives_the_same_losses():
    lossy = replace(PATH, loss=0.2)
    runs = [crossed(lossy, count=2000, seed=seed) for seed in (1, 1, 2)]
    assert len(runs[0].showings) == 2000
    assert runs[0].wire.total == pytest.approx(2000 * 350 / 0.8, rel=0.03)
    assert runs[0].showings == runs[1].showings != runs[2].showings


def test_a_b_frame_waits_for_the_frame_that_follows_it():
    order = [(0, 0), (2, 2), (1, 3), (3, 3)]  # Each number, and the frame that releases it.
    frames = [CodedFrame(number, 300, released_by, 0, 0) for number, released_by in order]
    latencies = time_run(crossed(PATH, count=4, frames=frames)).latencies
    assert latencies == pytest.approx([0.13, 0.09, 0.05])


@pytest.mark.parametrize(("outages", "frozen"), [((), 0), (((2.02, 1),), 1.14)])
def test_frames_that_we_dropped_cost_nothing_and_freeze_only_with_the_link(outages, frozen):
    frames = [CodedFrame(n, 300, n, 0, 0) for n in range(100) if not 25 < n <= 50]
    run = crossed(replace(PATH, outages=outages), frames=frames)
    assert run.wire.total == 75 * 350
    assert sum(each.seconds for each in time_run(run).freezes) == pytest.approx(frozen, abs=0.01)


def test_a_link_that_never_returns_ends_in_a_freeze():
    timing = time_run(crossed(replace(PATH, outages=((3.02, math.inf),))))
    assert [freeze.seconds for freeze in timing.freezes] == [pytest.approx(1.95)]


def test_the_encoder_gets_what_a_resend_leaves_of_the_budget():
    assert frames_to_spare(Budget(), PATH, 0.04) == 0
    assert frames_to_spare(Budget(0.51), PATH, 0.04) == 11
    assert frames_to_spare(Budget(0.51), replace(PATH, loss=0.01), 0.04) == 7
    assert frames_to_spare(Budget(0.51), NetworkPath(delay=0.3, loss=0.01), 0.04) == 0
