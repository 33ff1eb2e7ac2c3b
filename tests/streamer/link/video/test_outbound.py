"""The whole protocol in virtual time, one kind of trouble after another."""

from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pytest
from scenes import still_frame
from simulation import CODING_TIME, DECODING_TIME, Simulation, hungry, looped, noisy, outage

from codec.rewinding import RewindingEncoder
from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.link.video.outbound import Outbound
from streamer.link.wire.datagrams import Fragment, Parity
from streamer.media.scene import generated_scene

MOBILE = NetworkPath(1e6, 0.05)


@cache
def scene(seconds=10):
    return looped(list(generated_scene(256, 144, 60, rate=25)), seconds)


def test_a_clean_link_shows_every_frame_at_once():
    run = Simulation(NetworkPath(delay=0.05), quality=55).run(scene())
    figures = run.figures(scene(), 1, 9)
    assert figures["shown"] == 1
    assert figures["p95"] < 0.05 + CODING_TIME + DECODING_TIME + 0.002
    assert run.outbound.counts.rewinds == run.outbound.counts.repairs == 0


def test_a_base_gets_no_parity():
    run = Simulation(NetworkPath(1e6, 0.05), quality=80).run(scene()[:1])
    assert run.outbound.wire.traffic.base > 5000
    assert run.outbound.wire.traffic.parity == 0


@pytest.mark.parametrize("seed", range(2))
def test_parity_hides_most_losses(seed):
    run = Simulation(replace(MOBILE, loss=0.05), 600e3, seed=seed).run(hungry())
    figures = run.figures(hungry(), 2, 11)
    assert figures["shown"] > 0.97
    assert figures["p95"] < 0.17
    assert run.inbound.counts.rebuilt > 5 * run.outbound.counts.repairs


@pytest.mark.parametrize(
    ("path", "least_shown", "longest_age"),
    [
        (NetworkPath(30e3, 0.05), 0.25, 0.6),
        (replace(MOBILE, loss=0.2), 0.9, 0.5),
        (replace(MOBILE, loss=0.05, burst=5), 0.8, 0.8),
        (replace(MOBILE, jitter=0.04, reorders=True, duplicates=0.1), 0.9, 0.3),
        (NetworkPath(1e6, 0.3, 0.01), 0.9, 0.6),
        (NetworkPath(400e3, 0.03, queue=0.01), 0.9, 0.3),
        (NetworkPath(300e3, 0.03, queue=0), 0.7, 0.8),
        (NetworkPath(100e3, 0.03, queue=5), 0.8, 0.4),
    ],
    ids=["30k", "20% loss", "bursts", "reordering", "600 ms", "shallow", "no queue", "bloated"],
)
def test_it_stays_usable(path, least_shown, longest_age):
    # One long run of losses can fill much of so short a window, so the middle seed counts.
    runs = [
        Simulation(path, 600e3, seed=seed).run(hungry())
        for seed in range(3 if path.burst > 1 else 1)
    ]
    run = sorted(runs, key=lambda run: len(run.shown))[len(runs) // 2]
    figures = run.figures(hungry(), 6, 11)
    assert figures["shown"] > least_shown
    assert figures["age"] < longest_age
    assert figures["rate"] > 0.45 * min(path.rate, 600e3)
    timestamps = [each.timestamp for each in run.shown]
    assert timestamps == sorted(set(timestamps))


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("cap", [30e3, 300e3])
def test_the_wire_stays_under_the_cap_with_parity_and_repairs(cap, loss):
    run = Simulation(replace(MOBILE, loss=loss), cap).run(hungry(6))
    figures = run.figures(hungry(6), 0, 6)
    assert 0.7 * cap < figures["rate"] < cap * (1 + 0.25 / 6)
    assert figures["peak"] < 1.3 * cap
    assert run.outbound.wire.traffic.total == sum(size for _, size in run.wire)


def test_the_rate_follows_the_path_down_and_up():
    changes = (3, replace(MOBILE, rate=150e3)), (7, MOBILE)
    run = Simulation(MOBILE, 600e3, changes=changes).run(hungry())
    assert run.figures(hungry(), 2, 11)["freeze"] < 1
    assert 90e3 < run.figures(hungry(), 5, 7)["rate"] < 150e3
    assert run.figures(hungry(), 10, 11)["rate"] > 450e3


def test_an_outage_leaves_no_backlog_and_costs_no_base():
    run = Simulation(MOBILE, 600e3, changes=outage(MOBILE, 2, 3)).run(scene())
    resumed = [each for each in run.shown if each.at > 5]
    assert resumed[0].at < 5.3
    assert max(each.at - each.timestamp for each in resumed) < 0.2
    assert run.outbound.slot.dropped > 50
    assert len(run.bases) == 1


def test_the_last_frame_arrives_though_the_tail_is_lost():
    run = Simulation(MOBILE, changes=outage(MOBILE, 1.9, 1)).run(scene(2))
    assert run.shown[-1].at > 2.9


def test_a_large_base_is_repaired():
    run = Simulation(replace(MOBILE, loss=0.3), quality=90, seed=1).run(hungry()[:1])
    assert run.outbound.counts.repairs > 0
    assert len(run.bases) == 1


def test_lossless_frames_cross_a_lossy_link_that_is_too_thin_for_them_all():
    run = Simulation(NetworkPath(300e3, 0.05, 0.1), quality=100).run(hungry(6))
    assert len(run.shown) > 5
    assert all(each.error == 0 for each in run.shown)


def test_a_long_round_trip_is_not_taken_for_loss():
    run = Simulation(NetworkPath(delay=1), quality=55).run(scene())
    assert run.outbound.counts.rewinds == run.outbound.counts.repairs == 0
    assert run.figures(scene(), 5, 9)["shown"] > 0.95


@pytest.mark.parametrize("slow", ["coding_time", "decoding_time"])
def test_a_slow_processor_drops_frames_and_builds_no_delay(slow):
    run = Simulation(MOBILE, quality=55, **{slow: 0.1}).run(scene())
    assert run.outbound.slot.dropped > 100
    assert run.figures(scene(), 5, 9)["p95"] < 0.4


@pytest.mark.parametrize("drift", [-3e-4, 3e-4])
def test_clocks_that_differ_and_drift_change_neither_latency_nor_rate(drift):
    run = Simulation(MOBILE, 300e3, drift=drift).run(hungry())
    errors = [each.latency - (each.at - each.timestamp) for each in run.shown[50:]]
    assert np.abs(errors).max() < 0.01
    assert run.outbound.meter.read(True, run.now).latency_p50_ms == pytest.approx(
        1000 * np.median([each.at - each.timestamp for each in run.shown]), abs=10
    )
    assert run.figures(hungry(), 8, 11)["rate"] > 250e3


@pytest.mark.parametrize(("quality", "cap"), [(55, None), (None, 600e3)])
def test_a_still_noisy_scene_costs_next_to_nothing_and_every_frame_is_shown(quality, cap):
    frames = noisy(looped([still_frame(160, 90)], 20), 2)
    run = Simulation(MOBILE, cap, quality).run(frames)
    figures = run.figures(frames, 8, 19)
    assert figures["shown"] == 1
    assert max(figures["rate"], figures["back"]) < 5000


def test_the_cap_holds_when_the_lights_change_and_the_rate_then_falls():
    dark = still_frame(160, 90)
    frames = noisy(looped([dark], 16), 2)
    frames[100:] = [replace(frame, y=255 - frame.y) for frame in frames[100:]]
    run = Simulation(MOBILE, 100e3, 55).run(frames)
    assert run.figures(frames, 3, 8)["peak"] < 130e3
    assert run.figures(frames, 4, 5)["rate"] > 2 * 5000 > 2 * run.figures(frames, 10, 15)["rate"]


@pytest.mark.parametrize("end", ["restart_sender", "restart_receiver"])
def test_a_restart_goes_on_from_a_checkpoint_unless_the_scene_has_changed(end):
    frames = noisy(looped([still_frame(320, 180)], 12), 2)
    frames[200:] = [replace(frame, y=255 - frame.y) for frame in frames[200:]]
    run = Simulation(MOBILE, quality=55)
    for when in 4, 7.9:
        run.at(when, getattr(run, end))
    first, same, other = run.run(frames).bases
    assert same < first / 10
    assert other > first / 2


def test_a_receiver_that_restarts_hours_into_a_run_gets_pictures_though_its_first_are_lost():
    """By then a short fragment's 16 bits no longer say which bundle it belongs to."""

    class Run(Simulation):
        def _to_receiver(self, message):
            if not (2 < self.now < 5 and isinstance(message, Fragment | Parity)):
                super()._to_receiver(message)

    run = Run(MOBILE, quality=30)
    run.outbound._in_flight.next_serial = run.outbound.wire.floor = 40_000
    run.at(2, run.restart_receiver)
    assert run.run(scene(8)).shown[-1].timestamp > 7


def test_a_packet_that_fails_to_decode_brings_a_base():
    packets = count()
    run = Simulation(damage=lambda packet: packet[:1] if next(packets) == 20 else packet)
    run.run(scene(4))
    assert len(run.bases) == 2
    assert len(run.shown) > 85


def test_a_receiver_that_decodes_nothing_is_an_error():
    with pytest.raises(StreamerError, match="cannot decode"):
        Simulation(damage=lambda packet: b"").run(scene(4))


def test_a_cap_too_low_for_the_headers_is_refused():
    with pytest.raises(StreamerError, match="too low"):
        Outbound(RewindingEncoder(), 2000)
