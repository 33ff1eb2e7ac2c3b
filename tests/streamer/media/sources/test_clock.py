"""A minute of each kind of camera, in virtual time."""

from random import Random

import numpy as np
import pytest

from streamer.media.sources.clock import CameraClock


def placed(stamp, arrival=lambda t: t, fps=10, seconds=60):
    """Both functions take the true time. Returns that, the time that was given, and the clock."""
    clock, random, arrived_at = CameraClock(), Random(0), 0
    truth, times = np.arange(seconds * fps) / fps, []
    for t in truth:
        arrived_at = max(arrived_at, 500 + arrival(t) + random.uniform(0, 0.02))
        times.append(clock.place(stamp(t), arrived_at))
    return truth, np.array(times), clock


ARRIVALS = {
    "steady": lambda t: t,
    "in segments": lambda t: 2 * (t // 2 + 1),
    "in segments that are fetched unevenly": lambda t: 4 * (t // 4 + 1) + 1.9 * (t // 4 % 3 == 1),
    "after a backlog": lambda t: max(t, 6),
    "with a stall": lambda t: 27 if 20 < t < 27 else t,
    "with a stall and a slow recovery": lambda t: max(t, 25 + (t - 20) / 2) if t > 20 else t,
}


@pytest.mark.parametrize("fps", [1, 10, 30])
@pytest.mark.parametrize("arrival", ARRIVALS)
def test_true_stamps_are_kept_however_they_arrive(arrival, fps):
    truth, times, _ = placed(lambda t: 77 + t, ARRIVALS[arrival], fps)
    assert times == pytest.approx(truth)


@pytest.mark.parametrize("arrival", ["steady", "after a backlog", "in segments"])
@pytest.mark.parametrize(
    "stamp",
    [
        pytest.param(lambda t: t + 7200 * (t > 31), id="forward"),
        pytest.param(lambda t: t - 600 * (t > 31), id="back"),
        pytest.param(lambda t: t - 1 * (t > 31), id="back a second"),
        pytest.param(lambda t: t - 0.4 * (t // 2), id="back a little, often"),
        pytest.param(lambda t: t + 9000 * (round(10 * t) % 20 == 15), id="strays"),
        pytest.param(lambda t: t + 7200 * (t > 0), id="after the first frame"),
        pytest.param(lambda t: None if round(10 * t) % 7 == 3 else t, id="missing"),
    ],
)
def test_a_step_that_the_arrivals_contradict_is_a_new_clock(stamp, arrival):
    truth, times, _ = placed(stamp, ARRIVALS[arrival])
    assert times == pytest.approx(truth, abs=0.07)


def test_a_gap_that_the_arrivals_bear_out_is_kept():
    _, times, _ = placed(lambda t: t + 300 * (t > 30), lambda t: t + 300 * (t > 30))
    assert times[-1] == pytest.approx(359.9)


def test_a_pause_counts_though_the_stamps_stood_still():
    _, times, _ = placed(lambda t: t, lambda t: t + 20 * (t > 30))
    assert times[330:] == pytest.approx(np.arange(330, 600) / 10 + 20, abs=0.1)


@pytest.mark.parametrize("speed", [0, 0.4, 0.8, 1.2, 2.5, 5])
def test_stamps_of_a_wrong_speed_give_way_to_arrivals(speed):
    _, times, _ = placed(lambda t: speed * t)
    assert times[-1] - times[100] == pytest.approx(49.9, abs=0.1)
    assert times[-1] == pytest.approx(59.9, abs=3.5 * (speed - 1) if speed > 1 else 0.1)


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_the_origin_follows_a_drifting_crystal(drift):
    truth, times, clock = placed(lambda t: t * (1 + drift), fps=1, seconds=86_400)
    assert clock.origin + times[-1] == pytest.approx(500 + truth[-1], abs=0.1)


def test_time_runs_on_through_a_new_connection():
    *_, clock = placed(lambda t: t)
    clock.restart()
    assert clock.place(5, 600) == pytest.approx(100, abs=0.05)


def test_frames_with_no_stamps_that_come_together_share_the_time_before_them():
    clock = CameraClock()
    assert clock.spread([9.0]) == [0]
    assert clock.spread([9.4] * 4) == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert clock.spread([9.401] * 2, is_file=True) == pytest.approx([0.44, 0.48])
