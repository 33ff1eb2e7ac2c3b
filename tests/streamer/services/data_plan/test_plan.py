"""Whole months of a data plan, in virtual time."""

from datetime import datetime
from random import Random

import pytest
from scenes import passing_frames
from simulation import Simulation, looped

from streamer.bench.channel import NetworkPath
from streamer.link.wire.limits import Limit
from streamer.services.data_plan.plan import DAY, Dating, Plan, Spending, new_account

PLAN = Plan.parse("5G/month")
STEP = 300  # Seconds.


def moment(*fields):
    return datetime(*fields).timestamp()


MARCH = moment(2027, 3, 1)


def spend(spending, start, seconds, wish):
    """The bytes of each step, for a camera that would like `wish(time)` bits a second."""
    spent = []
    for now in range(start + STEP, start + seconds + 1, STEP):
        size = 0 if spending.is_spent else int(min(wish(now), spending.rate) * STEP / 8)
        spending.update(now - 1, size)
        spending.update(now)
        spent.append(size)
    return spent


def fresh(plan=PLAN, time=MARCH):
    return Spending(plan, new_account(plan, time), 0)


@pytest.mark.parametrize(
    ("text", "size", "is_monthly"),
    [("5G/month", 5e9, True), (" 200 MB / Day", 2e8, False), ("1.5GiB per month", 3 << 29, True)],
)
def test_a_plan_is_read_as_people_write_it(text, size, is_monthly):
    assert Plan.parse(text) == Plan(size, is_monthly)


@pytest.mark.parametrize(
    ("text", "renews", "cause"),
    [
        ("5G", None, "such as"),
        ("5G/year", None, "such as"),
        ("5/month", None, "150M"),
        ("1G/day", 3, "only a monthly"),
        ("5G/month", 32, "1 to 31"),
    ],
)
def test_other_plans_are_refused(text, renews, cause):
    with pytest.raises(ValueError, match=cause):
        Plan.parse(text, renews)


def test_a_short_month_renews_on_its_last_day():
    plan = Plan.parse("5G/month", 31)
    assert plan.period(moment(2027, 2, 10)) == (moment(2027, 1, 31), moment(2027, 2, 28))
    assert plan.period(moment(2027, 2, 28, 1)) == (moment(2027, 2, 28), moment(2027, 3, 31))


def test_a_greedy_camera_uses_each_month_evenly_and_stays_within_it():
    spending, start = fresh(), 0
    for month in 4, 5, 6:
        end = round(moment(2027, month, 1) - MARCH)
        spent = spend(spending, start, end - start, lambda now: 1e7)
        assert 0.96 * PLAN.size < sum(spent) <= PLAN.size
        assert min(spent) > 0.5 * sum(spent) / len(spent)
        start = end


def test_quiet_hours_pay_for_busy_ones():
    spent = spend(fresh(), 0, 30 * DAY, lambda now: 1e6 if now % DAY > 0.75 * DAY else 2e3)
    assert sum(spent) <= PLAN.size
    even = PLAN.size * STEP / (31 * DAY)
    last_evening = spent[-DAY // 4 // STEP : -1]
    assert sum(last_evening) > 3 * even * len(last_evening)


def test_an_empty_hour_pays_for_a_sharp_visit_and_the_plan_still_holds():
    spending, visits = fresh(Plan.parse("200M/day")), []
    for now in range(1, DAY):
        is_visit = now % 3600 >= 3570
        rate = 0 if spending.is_spent else min(250e3 if is_visit else 4e3, spending.rate)
        spending.update(now, round(rate / 8))
        visits += [rate] * is_visit
    assert min(visits[:-30]) == 250e3  # The even rate is 18 kbit/s.
    assert spending.account.used < 200e6


def test_a_period_under_way_gives_only_its_share():
    spent = spend(fresh(time=moment(2027, 4, 21)), 0, 10 * DAY, lambda now: 1e7)
    assert 0.3 * PLAN.size < sum(spent) <= PLAN.size / 3


def test_the_forecast_follows_what_is_spent():
    spending = fresh()
    spend(spending, 0, 10 * DAY, lambda now: 5e3)
    assert spending.usage.forecast == pytest.approx(5e3 / 8 * 31 * DAY, rel=0.01)


def test_restarts_and_a_wild_clock_do_not_refill_it():
    random, spending, total = Random(0), fresh(), 0
    spending.witness(MARCH, MARCH)
    for day in range(30):
        total += sum(spend(spending, 0, DAY, lambda now: 1e7))
        spending = Spending(PLAN, spending.account._replace(dating=Dating.BEHIND), 0)
        true = MARCH + (day + 1) * DAY
        clocks = [true, true + random.choice((-400, 40, 4000)) * DAY]
        spending.witness(*random.sample(clocks, 2))
    assert total == spending.account.used <= PLAN.size


def test_time_without_power_counts_once_two_clocks_agree():
    spending = fresh()
    spend(spending, 0, 20 * DAY, lambda now: 1e7)
    spending = Spending(PLAN, spending.account._replace(dating=Dating.BEHIND), 0)
    assert spending.account.used > 3e9
    spending.witness(april := moment(2027, 4, 2), april + 5)
    assert (spending.account.used, spending.account.until) == (0, moment(2027, 5, 1))


def test_a_first_start_in_1970_is_dated_later_and_keeps_what_it_spent():
    spending = fresh(time=0)
    spent = sum(spend(spending, 0, DAY, lambda now: 1e7))
    spending.witness(MARCH + 5 * DAY, MARCH + 5 * DAY)
    assert (spending.account.used, spending.account.until) == (spent, moment(2027, 4, 1))


@pytest.mark.parametrize(("text", "longest_freeze"), [("300M/day", 1.5), ("20M/day", 30)])
def test_the_link_keeps_to_it_and_shows_pictures_to_the_end(text, longest_freeze):
    plan, seconds = Plan.parse(text), 240
    spending = fresh(plan, MARCH - seconds - 60)
    frames = looped(list(passing_frames(96, 64, 40)), seconds, rate=10)
    run = Simulation(NetworkPath(delay=0.05, loss=0.02), quality=95, spending=spending)
    figures = run.run(frames, patience=50).figures(frames, 5, seconds)
    allowed = plan.size * (seconds + 60) / DAY
    assert 0.6 * allowed < sum(size for _, size in run.wire + run.back_wire) <= allowed
    assert figures["freeze"] < longest_freeze
    assert run.inbound.status.limit == Limit.PLAN
    assert run.inbound.status.usage.size == plan.size
