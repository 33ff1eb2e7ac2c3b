"""Runs made up on paper: 25 frames/s, and 50 ms on the way unless a test says otherwise."""

import pytest

from streamer.bench.run import Run, Showing, Stages
from streamer.bench.timing import time_run

STARTUP = 2.0  # The footage's clock starts this late.


def run_of(late, frames=100, interval=0.04):
    """`late` has the latency of each frame that is shown. A negative one marks a held frame."""
    timestamps = [number * interval for number in range(frames)]
    offers = [0, *(STARTUP + timestamp for timestamp in timestamps[1:])]
    showings = [Showing(0, 1.0, None)]
    for number, latency in sorted(late.items()):
        stages = Stages(0.01, latency - 0.015, 0.005) if latency > 0 else None
        showings.append(Showing(number, offers[number] + abs(latency), stages))
    seconds = max(offers[-1] + interval, showings[-1].at)
    return Run(ended_at=seconds, timestamps=timestamps, offers=offers, showings=showings)


def steady(*numbers):
    return {number: 0.05 for stretch in numbers for number in stretch}


def test_the_wait_for_the_first_picture_is_no_freeze():
    timing = time_run(run_of(steady(range(1, 100))))
    assert timing.latencies == pytest.approx([0.05] * 99)
    assert (timing.freezes, timing.longest_wait) == ([], pytest.approx(0.04))
    assert 0.0499 < timing.ages.min() < timing.ages.max() < 0.0901


def test_dropped_frames_freeze_and_age_the_picture():
    timing = time_run(run_of(steady(range(1, 26), range(50, 100))))
    assert timing.freezes == [pytest.approx((STARTUP + 1.05, 1.0))]
    assert timing.ages.max() == pytest.approx(1.05, abs=0.011)


def test_held_frames_are_late_but_freeze_nothing():
    held = {number: -(0.05 + 0.04 * (22 - number)) for number in range(10, 22)}
    timing = time_run(run_of(steady(range(1, 100)) | held))
    assert (timing.freezes, len(timing.latencies)) == ([], 87)
    assert timing.latencies.max() == pytest.approx(0.05)
    assert timing.all_latencies.max() == pytest.approx(0.53)


def test_held_frames_do_not_hide_a_late_change():
    late = {number: 0.65 + 0.04 * (22 - number) for number in range(10, 37)}
    late |= {number: -late[number] for number in range(10, 22)}
    (freeze,) = time_run(run_of(steady(range(1, 100)) | late)).freezes
    assert freeze.seconds == pytest.approx(0.64)


def test_a_tail_that_never_arrives_is_a_freeze():
    (freeze,) = time_run(run_of(steady(range(1, 51)))).freezes
    assert freeze.seconds == pytest.approx(1.95)


def test_slow_footage_is_not_frozen():
    assert time_run(run_of(steady(range(1, 10)), frames=10, interval=1)).freezes == []


def test_one_frame_has_no_latency():
    timing = time_run(run_of({}, frames=1))
    assert (len(timing.latencies), timing.longest_wait) == (0, None)
