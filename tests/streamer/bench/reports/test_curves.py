import math

import pytest

from streamer.bench.reports.curves import bd_rate

ANCHOR = [(30, 100), (36, 200), (42, 400)]


def test_a_bd_rate_is_taken_only_where_both_curves_are():
    assert bd_rate(ANCHOR, [(48, 600), (36, 150), (42, 300)]) == pytest.approx(-25)
    assert bd_rate(ANCHOR, [(30, 100), (42, 1600), (math.inf, 9000)]) == pytest.approx(100)


@pytest.mark.parametrize("other", [[(50, 1), (60, 2)], [(math.nan, 1)] * 3, [(36, 1)] * 3])
def test_curves_with_nothing_in_common_have_none(other):
    assert math.isnan(bd_rate(ANCHOR, other))
