"""The buffer between a source and a decoder, in virtual time."""

import numpy as np
import pytest

from streamer.media.sources import jitter_buffer
from streamer.media.sources.jitter_buffer import Intake, JitterBuffer
from streamer.media.sources.read_ahead import Unit


class World:
    """Stands in for both the source's thread and the `time` module."""

    is_full = False

    def __init__(self, arrivals, gop):
        self.now = 0.0
        self._units = [Unit(i, 1, i / 25, i % gop == 0, at) for i, at in enumerate(arrivals)]

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-9

    def take(self, timeout):
        if not self._units:
            return None
        self.sleep(min(timeout, max(0, self._units[0].arrived_at - self.now)))
        count = sum(unit.arrived_at <= self.now for unit in self._units)
        units, self._units = self._units[:count], self._units[count:]
        return units

    def release(self, unit):
        pass

    def raise_if_failed(self):
        pass


@pytest.fixture
def play(monkeypatch):
    def play(arrival, cost=0.0, gop=25, has_stamps=True):
        """Of 30 s at 25 frames a second: the turns, when each came, and the intake."""
        world, intake = World([arrival(i / 25) for i in range(750)], gop), Intake("cam")
        monkeypatch.setattr(jitter_buffer, "time", world)
        turns, moments = [], []
        for turn in JitterBuffer(world, intake, has_stamps=has_stamps, real_time=True):
            turns.append(turn)
            moments.append(world.now)
            world.sleep(cost)
        return turns, np.array(moments), intake

    return play


def test_a_steady_source_is_not_delayed(play):
    turns, moments, intake = play(lambda t: t, cost=0.02)
    assert moments == pytest.approx([turn.unit.arrived_at for turn in turns], abs=1e-6)
    assert intake.skipped == 0


@pytest.mark.parametrize("has_stamps", [True, False])
def test_bursts_are_evened_out_and_no_delay_builds_up(play, has_stamps):
    turns, moments, _ = play(lambda t: 2 * (t // 2 + 1), has_stamps=has_stamps)
    assert len(turns) == 750 and turns[-1].time == pytest.approx(29.96)
    assert np.diff(moments).min() > 0.03
    assert max(moments - [turn.unit.arrived_at for turn in turns]) < 2


def test_a_stall_is_made_up_for(play):
    turns, moments, _ = play(lambda t: 10 if 5 < t < 10 else t)
    assert len(turns) == 750
    assert moments[500] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(("gop", "oldest"), [(1, 0.35), (25, 1.0)])
def test_a_slow_decoder_jumps_to_key_frames_and_says_so_once(play, caplog, gop, oldest):
    turns, moments, intake = play(lambda t: t, cost=0.1, gop=gop)
    assert max((moments - [turn.unit.arrived_at for turn in turns])[:-25]) < oldest
    assert intake.skipped == 750 - len(turns) > 400
    for before, turn in zip(turns, turns[1:]):  # noqa: RUF007
        assert turn.follows_gap == (turn.unit.item > before.unit.item + 1)
        assert turn.unit.is_key or not turn.follows_gap
    assert any(turn.is_late for turn in turns)
    assert len(caplog.messages) == 1 and "faster than this processor" in caplog.text
