import pytest

from streamer.link.delivery.pacer import Pacer


def times(pacer, count):
    now, sent = 0.0, []
    for _ in range(count):
        now = max(now, pacer.ready_at(1000))
        pacer.spend(1000, now)
        sent.append(now)
    return sent


def test_a_burst_of_a_quarter_second_and_then_the_budget():
    assert times(Pacer(800e3, 1e9), 125)[-1] == pytest.approx(1.0)  # 100 kB a second.


def test_a_burst_leaves_at_the_pace():
    assert times(Pacer(800e3, 1600e3), 11)[-1] == pytest.approx(0.05, abs=0.003)


def test_a_debt_is_kept_in_bits_when_the_rate_changes():
    pacer = Pacer(800e3, 1e9)
    pacer.spend(50_000, 0)
    pacer.set_rates(400e3, 1e9, 0)
    assert pacer.ready_at(0) == pytest.approx(1 - 0.25)
