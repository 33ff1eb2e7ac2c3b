import pytest

from streamer.errors import StreamerError
from streamer.link.pacer import Pacer


def test_a_burst_of_a_quarter_second_and_then_the_rate():
    pacer, now = Pacer(800_000), 0.0  # 100 kB a second.
    for _ in range(125):
        now = max(now, pacer.ready_at(1000))
        pacer.spend(1000, now)
    assert now == pytest.approx(1.0)


def test_the_encoder_gets_less_while_the_bucket_is_low():
    pacer = Pacer(800_000)
    full = pacer.coding_rate(0)
    pacer.spend(20_000, 0)
    assert pacer.coding_rate(0) < pacer.coding_rate(0.1) < pacer.coding_rate(60) == full < 800_000
    assert Pacer(None).coding_rate(0) is None


def test_a_cap_too_low_for_the_headers_is_refused():
    with pytest.raises(StreamerError, match="too low"):
        Pacer(2000)
