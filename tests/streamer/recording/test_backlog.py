from types import SimpleNamespace

import pytest

from streamer.recording import backlog
from streamer.recording.backlog import MAX_BYTES, Backlog


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(backlog, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def live():
    queue = Backlog()
    queue.live = True
    return queue


def test_a_player_gets_all_of_a_bundle_at_its_own_pace(clock, live):
    for index in range(40):
        live.put(index)
    for index in range(40):
        assert live.take() == index
        clock.now += 1 / 25


def test_a_reader_that_stalls_goes_on_from_the_newest(clock, live):
    for index in range(10):
        live.put(index)
    clock.now += 5
    assert (live.take(), live.dropped) == (9, 9)


def test_a_live_backlog_is_bounded_in_bytes(clock, live):
    for index in range(100):
        live.put(index, MAX_BYTES // 4)
    live.close()
    rest = list(iter(live.take, None))
    assert len(rest) <= 4 and rest[-1] == 99


@pytest.mark.parametrize(("size", "seconds"), [(MAX_BYTES, 0), (0, 9)])
def test_any_other_says_when_it_is_full_and_drops_nothing(clock, size, seconds):
    queue = Backlog(max_wait=8)
    queue.put("a")
    assert not queue.full
    queue.put("b", size)
    clock.now += seconds
    assert queue.full
    assert [queue.take(), queue.take(), queue.full] == ["a", "b", False]
