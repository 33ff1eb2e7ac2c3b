import pytest

from streamer.link.video.statistics import Meter, Totals
from streamer.link.wire.datagrams import Status
from streamer.link.wire.limits import Limit


def test_recent_figures_follow_the_stream_and_totals_stay():
    meter = Meter("yard")
    for tick in range(101):  # 10 s at 10 frames, 20 datagrams and 10 kB a second.
        meter.update(Totals(tick, 0, 1000 * tick, 0, 2 * tick, tick // 2), tick / 10)
        meter.note_latency(0.3 if tick < 10 else 0.05, tick / 10)
    now = meter.read(True, 10)
    assert (now.kbps, now.fps, now.latency_ms) == (80, 10, 50)
    assert now.loss == pytest.approx(0.25, abs=0.02)
    later = meter.read(False, 60)
    assert (later.kbps, later.fps, later.latency_ms) == (0, 0, None)
    assert (later.seconds, later.frames, later.latency_p50_ms, later.latency_p95_ms) == (
        10,
        100,
        50,
        300,
    )


def test_a_stream_that_never_connected():
    figures = Meter("yard").read(False, 5)
    assert (figures.seconds, figures.kbps, figures.latency_p95_ms) == (0, 0, None)


def test_a_gap_is_a_wait_far_longer_than_the_cameras_usual():
    meter = Meter("yard")
    moments = 0, 0.04, 0.5, 12.5, 12.6, 72.6, 132.6
    assert [meter.note_picture(now) for now in moments] == pytest.approx(
        [None] * 3 + [12, None, 60, None]
    )


@pytest.mark.parametrize(
    ("limit", "gap"), [(Limit.IDLE, None), (Limit.PLAN, None), (Limit.LINK, 5)]
)
def test_a_wait_that_the_sender_meant_is_no_gap(limit, gap):
    meter = Meter("yard")
    meter.note_picture(0)
    meter.status = Status(0, limit, 1.0)
    meter.update(Totals(), 1)
    assert meter.note_picture(5) == gap
