from streamer.link.delivery.budget import Budget
from streamer.link.delivery.redundancy import Conditions, parity_share

USUAL = Conditions(0.05, 1.0, 0.1, 0.04, 1, Budget().tolerance, overlaps=True)


def share(**changes):
    return parity_share(USUAL._replace(**changes))


def test_parity_follows_the_loss_its_bursts_and_the_round_trip():
    assert share(loss=0.2) > share() > share(loss=0.02) > share(loss=0.001) == 0
    assert share(round_trip=0.6) >= share() > share(round_trip=0.005) == 0
    assert share(parts=6, burst=3) > share(parts=6)


def test_a_stream_with_rate_to_spare_buys_less():
    assert share(is_thrifty=True) < share()


def test_overlapping_windows_need_less_on_a_long_path():
    assert share(round_trip=0.6) < share(round_trip=0.6, overlaps=False)


def test_there_is_none_where_a_repair_is_in_time():
    budget = Budget(0.5)
    assert share(interval=budget.batch, tolerance=budget.tolerance) == 0
    assert share(interval=budget.batch, tolerance=budget.tolerance, round_trip=0.6) > 0


def test_a_run_of_bursts_does_not_double_the_bill():
    assert share(burst=3) > 0.8
    assert share(burst=3, is_thrifty=True) == 0.5
    assert share(loss=0.2, burst=3, is_thrifty=True) == 1
