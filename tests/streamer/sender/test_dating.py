from dataclasses import replace

import pytest
from ends import FRAMES

from streamer.sender.dating import Dater

EPOCH = 1_900_000_000.0


@pytest.fixture
def offer(monkeypatch):
    """From a timestamp and both clocks, to the frame's date and whether a new reel begins."""
    dater = Dater()

    def offer(timestamp, now, wall):
        with monkeypatch.context() as patch:
            patch.setattr("time.monotonic", lambda: now)
            patch.setattr("time.time", lambda: wall)
            frame, has_leapt = dater.date(replace(FRAMES[0], timestamp=timestamp), now)
        return round(frame.format.start_time + timestamp, 3), has_leapt

    return offer


def test_timestamps_that_start_again_are_not_dated_a_lap_early(offer):
    for now in range(100):
        assert offer(now % 30, now, EPOCH + now) == (EPOCH + now, False)


@pytest.mark.parametrize(("before", "after"), [(50, EPOCH), (EPOCH, EPOCH - 3600)])
def test_unix_timestamps_are_their_own_dates_though_the_clock_is_set(offer, before, after):
    for now in range(40):
        wall = (before if now < 20 else after) + now
        assert offer(wall, now, wall) == (wall, now == 20 and after > before)
