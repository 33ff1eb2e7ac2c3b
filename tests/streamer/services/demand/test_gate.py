"""Sending on demand, over the simulated link."""

from dataclasses import replace

import numpy as np
import pytest
from deployment import NAME, Deployment, frames_of
from scenes import still_frame
from simulation import outage

from streamer.bench.channel import NetworkPath
from streamer.link.wire.records import RateRequest
from streamer.link.wire.side_data import SideData, with_side
from streamer.services.demand.gate import Gate

PATH = NetworkPath(1e6, 0.1)


class OnDemand(Deployment):
    def __init__(self, folder, changes=(), **options):
        options = {"on_demand": True} | options
        super().__init__(PATH, changes=changes, folder=folder, options=options, segment=600)

    def film(self, seconds, moving=(0, 0)):
        scene, frames = still_frame(96, 64), []
        for index in range(5 * seconds):
            frames.append(replace(scene, y=scene.y.copy(), timestamp=index / 5))
            if moving[0] <= index / 5 < moving[1]:
                frames[-1].y[20:40, 5 * index % 70 :][:, :20] = 255
        history = self.play(frames)
        self.times = np.array([frame.timestamp for frame in frames_of(history.parts)])
        return history

    def recorded(self, start, end):
        return np.count_nonzero((start <= self.times) & (self.times < end))


def test_idle_it_costs_next_to_nothing_and_it_wakes_at_once(tmp_path):
    run = OnDemand(tmp_path)
    run.at(130, run.want, True)
    run.at(135, run.want, False)
    history = run.film(150, moving=(20, 30))
    assert list(run.times[:3]) == [0, 60, 120] and run.recorded(136, 149) == 0
    assert 130 < run.shown[3].at < 130.6 and run.recorded(130.5, 135) == 22
    for wire in run.wire, run.back_wire:
        assert 8 * sum(size for at, size in wire if 5 < at < 59) / 54 < 400
    assert not history.gaps and len(history.spans) == 1 and len(history.idle) == 2


@pytest.mark.parametrize("changes", [(), outage(PATH, 10, 80)])
def test_motion_wakes_it_and_the_moments_before_are_filled_in_but_no_idle_time(tmp_path, changes):
    run = OnDemand(tmp_path, on_motion=True, changes=changes, keep_size=100_000)
    history = run.film(125, moving=(70, 73))
    assert run.recorded(68.1, 76.1) == 40 and not history.gaps
    assert run.recorded(0, 67.9) <= 3 and run.recorded(80, 124) <= 2


def test_the_receiver_can_lower_the_frame_rate_and_that_is_no_gap(tmp_path):
    run = OnDemand(tmp_path)
    run.want(True)
    run.at(5, run.services.controls.request_rate, NAME, RateRequest(fps=0.5))
    assert not run.film(20).gaps and run.recorded(6, 18) == 6


@pytest.mark.parametrize("last", range(1, 70))
def test_a_frame_that_is_released_has_its_own_side_data(last):
    gate = Gate(print, lambda rate: None, on_demand=True, on_motion=True)
    gate.handle_record(RateRequest(fps=0.5), 0)
    for number in range(last + 1):
        side = SideData(b"reel", b"moves" * (10 < number < 20), str(number).encode())
        _, live = gate.admit(with_side(replace(still_frame(16, 16), timestamp=number / 10), side))
    frame = live or gate.release()
    assert (frame.timestamp, frame.side.metadata) == (last / 10, str(last).encode())
