from fractions import Fraction

import pytest

from streamer.media.timeline import Timeline


@pytest.mark.parametrize(
    ("timestamps", "times"),
    [
        pytest.param([7, 7.1, 9], [0, 0.1, 2], id="uneven steps are kept"),
        pytest.param([None, None, 5, 5.3], [0, 0.1, 0.2, 0.5], id="missing"),
        pytest.param([0, 0, 0.2, 0.3], [0, 0.1, 0.2, 0.3], id="a repeat causes no drift"),
        pytest.param([0, 0.2, 0.1, 0.4], [0, 0.2, 0.3, 0.4], id="out of order"),
        pytest.param([0, 5, 0, 0.5], [0, 5, 5.1, 5.6], id="a new clock"),
    ],
)
def test_times_rise_from_zero(timestamps, times):
    timeline = Timeline()
    assert [timeline.place(t, Fraction(10)) for t in timestamps] == pytest.approx(times)
