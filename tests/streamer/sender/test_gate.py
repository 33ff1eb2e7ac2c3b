"""Sending on demand, over the simulated link."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from keeping import Keeping, frames_of
from scenes import still_frame
from segments import EPOCH
from simulation import outage

from codec import VideoFormat
from streamer.bench.channel import NetworkPath
from streamer.link.protocol.talk import SLEEPS, Parties, Peer, Wishes
from streamer.receiver.switchboard import _Remote
from streamer.sender.gate import Gate

PATH = NetworkPath(1e6, 0.1)


@dataclass
class OnDemand(Keeping):
    on_motion: bool = False
    is_wanted: bool = False
    segment: float = 600

    def _start_sender(self):
        super()._start_sender()
        options = {"on_demand": True, "on_motion": self.on_motion, "pre_roll": True}
        self.gate = Gate(self.news.append, list, **options)
        self.outbound.party = Parties(self.gate, self.lender)
        self.outbound.is_idle = lambda: self.gate.is_idle

    def _start_receiver(self, checkpoint=None):
        super()._start_receiver(checkpoint)
        self.remote = _Remote(lambda: self.is_wanted)
        self.remote.begin(Peer(self.level, b"", frozenset({SLEEPS} if self.level else ())))
        self.inbound.party = Parties(self.remote, self.filler)

    def _offer(self, frame):
        self._last = self._sources[round(frame.timestamp, 4)] = frame
        kept, live = self.gate.admit(self._annotator.annotate(frame, None))
        self.keeper.put(kept)
        self.keeper._frames.drain(20)
        if live := live or (frame is self.final and self.gate.release()):
            self.outbound.offer(live, self.now)

    def play(self, seconds, moving=(0, 0)):
        scene, frames = replace(still_frame(96, 64), format=VideoFormat(start_time=EPOCH)), []
        for index in range(5 * seconds):
            frames.append(replace(scene, y=scene.y.copy(), timestamp=index / 5))
            if moving[0] <= index / 5 < moving[1]:
                frames[-1].y[20:40, 5 * index % 70 :][:, :20] = 255
        self.final = frames[-1]
        history = self.run(frames).finish()
        self.times = np.array([frame.timestamp for frame in frames_of(history.parts)])
        return history

    def recorded(self, start, end):
        return np.count_nonzero((start <= self.times) & (self.times < end))


@pytest.fixture(autouse=True)
def no_real_waits(monkeypatch):
    monkeypatch.setattr("streamer.recording.files.Card.gather", 0)


def test_idle_it_costs_next_to_nothing_and_it_wakes_at_once(tmp_path):
    run = OnDemand(PATH, folder=tmp_path)
    run.at(130, setattr, run, "is_wanted", True)
    run.at(135, setattr, run, "is_wanted", False)
    history = run.play(150, moving=(20, 30))
    assert list(run.times[:3]) == [0, 60, 120] and run.recorded(136, 149) == 0
    assert 130 < run.shown[3].at < 130.6 and run.recorded(130.5, 135) == 22
    for wire in run.wire, run.back_wire:
        assert 8 * sum(size for at, size in wire if 5 < at < 59) / 54 < 400
    assert not history.gaps and len(history.spans) == 1 and len(history.idle) == 2


@pytest.mark.parametrize("changes", [(), outage(PATH, 10, 80)])
def test_motion_wakes_it_and_the_moments_before_are_filled_in_but_no_idle_time(tmp_path, changes):
    run = OnDemand(PATH, folder=tmp_path, on_motion=True, changes=changes, keep_size=100_000)
    history = run.play(125, moving=(70, 73))
    assert run.recorded(68.1, 76.1) == 40 and not history.gaps
    assert run.recorded(0, 67.9) <= 3 and run.recorded(80, 124) <= 2


def test_the_receiver_can_lower_the_frame_rate_and_that_is_no_gap(tmp_path):
    run = OnDemand(PATH, folder=tmp_path, is_wanted=True)
    run.at(5, lambda: setattr(run.remote, "wishes", Wishes(fps=0.5)))
    assert not run.play(20).gaps and run.recorded(6, 18) == 6
