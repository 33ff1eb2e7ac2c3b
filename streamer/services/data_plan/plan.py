"""A data plan: how much may be spent now, so that it lasts until it renews.

The plan has a calendar of its own, which only running time moves. A wall clock can correct that
once after a reboot, and only if the receiver's agrees. So no one clock can refill the plan.
"""

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import StrEnum
from math import inf
from typing import NamedTuple, Self

from streamer.link.wire.datagrams import Usage
from streamer.runtime.text import parse_size

DAY = 86_400  # Seconds.
LEAST_DAILY = 5e6  # Bytes. Staying connected takes half of that.
MOST_BYTES = 1e15
# Shares of the plan. The rest is for what the receiver sent and we never saw.
AIM, HALT = 0.98, 0.995
BURST_BYTES = 24_000  # That may be spent at once, or else
BURST = 4.0  # seconds of the rate, if that is more.
SAVINGS_TIME = 6 * 3600  # In which savings are spent, by a camera that wants them.
# What the last hours have left unspent is a reserve for visits. In seconds: the most of the steady
# rate that it holds, and the time in which it can be spent.
RESERVE, RESERVE_TIME = 2 * 3600, 120.0
AGREEMENT = 600.0  # Seconds, between two clocks.
YEARS = 0.0, 2.5e11  # The Unix times that a calendar can take.


@dataclass(frozen=True)
class Plan:
    """`size` is bytes. A monthly one `renews` on that day, or on the last of a shorter month."""

    size: int
    is_monthly: bool
    renews: int = 1

    @classmethod
    def parse(cls, text: str, renews: int | None = None, cameras: int = 1) -> Self:
        match = re.fullmatch(r"(.*?) *(?:/| per | a ) *(month|mo|day|d)", text.strip().lower())
        if not match or (size := parse_size(match[1])) is None:
            raise ValueError(f"{text[:40]!r} is not a data plan such as 5G/month or 200M/day")
        is_monthly = match[2].startswith("m")
        if not cameras * LEAST_DAILY * (30 if is_monthly else 1) <= size <= MOST_BYTES:
            raise ValueError(
                "a data plan must be from 5M/day or 150M/month a camera to 1000T, in bytes"
            )
        if renews is not None and not (is_monthly and renews in range(1, 32)):
            raise ValueError("only a monthly plan renews on a given day, which is from 1 to 31")
        return cls(size, is_monthly, renews or 1)

    def period(self, time: float) -> tuple[float, float]:
        """The one that holds a Unix time. It runs from local midnight."""
        today = datetime.fromtimestamp(max(time, 40 * DAY)).date()
        days = [today, today + timedelta(1)]
        if self.is_monthly:
            month = 12 * today.year + today.month - 1
            month -= today < self._renewal(month)
            days = [self._renewal(month), self._renewal(month + 1)]
        start, end = (datetime.combine(day, datetime.min.time()).timestamp() for day in days)
        return start, end

    def _renewal(self, months: int) -> date:
        year, month = months // 12, months % 12 + 1
        return date(year, month, min(self.renews, calendar.monthrange(year, month)[1]))


class Dating(StrEnum):
    GUESSED = "guessed"  # From one clock, which may have been anything.
    BEHIND = "behind"  # By the time for which the host was off.
    SURE = "sure"


class Account(NamedTuple):
    """What outlives the process. Times are Unix times by the plan's own calendar."""

    time: float
    since: float  # When counting began in this period.
    until: float
    used: int
    dating: Dating


def new_account(plan: Plan, wall_time: float) -> Account:
    """Of a period that is under way, it may spend only the share that is still to come."""
    time = min(max(wall_time, 40 * DAY), YEARS[1] / 2)
    return Account(time, time, plan.period(time)[1], 0, Dating.GUESSED)


def earned(credit: float, rate: float, seconds: float) -> float:
    """The bytes that may be spent at once, after so long at this many bits a second."""
    return min(max(BURST_BYTES, BURST * rate / 8), credit + seconds * rate / 8)


class Spending:
    """`now` is a clock that never steps. Rates are bits a second, of both directions."""

    def __init__(self, plan: Plan, account: Account, now: float) -> None:
        self.plan, self.account, self._now = plan, account, now
        self.rate = self._credit = self._steady = 0.0
        self._reserve = inf  # Bytes. What was saved before a restart is there too.
        self._open()
        self.update(now)
        # A sender that keeps restarting must not get a burst each time.
        self._credit = max(0, min(BURST_BYTES, BURST_BYTES + self._savings))

    @property
    def is_spent(self) -> bool:
        return self.account.used >= max(HALT * self._allowed, self._least_allowed)

    @property
    def ready_at(self) -> float:
        """When what was spent will have been earned."""
        wait = -8 * self._credit / self.rate if self.rate and not self.is_spent else inf
        return self._now + min(wait, self.account.until - self.account.time)

    @property
    def usage(self) -> Usage:
        time, since, until, used, _ = self.account
        forecast = used + used * (until - time) / max(time - since, 1)
        forecast = round(max(used, min(forecast, AIM * self._allowed)))
        allowance = round(max(self._allowed, self._least_allowed))
        size = self.plan.size
        return Usage(size, used, forecast, allowance if allowance < size else None)

    def update(self, now: float, spent: int = 0) -> None:
        passed, self._now = max(0, now - self._now), max(now, self._now)
        time, since, until, used, dating = self.account
        self.account = Account(time + passed, since, until, used + spent, dating)
        if self.account.time >= until:
            self._renew()
        self._credit = earned(self._credit, self.rate, passed) - spent
        left, savings = self.account.until - self.account.time, self._savings
        quickest = min(SAVINGS_TIME, self._length / 8, left) if savings > 0 else left
        unspent = self._steady * passed - spent
        self._steady = max(0, self._even + savings / max(quickest, 1))
        self._reserve = max(0, min(self._reserve + unspent, savings, RESERVE * self._steady))
        with_reserve = self._even + self._reserve / RESERVE_TIME if self._reserve else 0
        self.rate = 8 * max(self._steady, with_reserve)

    def witness(self, own: float, theirs: float) -> None:
        """Take the two hosts' wall clocks, as they are now."""
        account = self.account
        if not (abs(own - theirs) < AGREEMENT and 40 * DAY < own < YEARS[1] / 2):
            return
        if account.dating == Dating.GUESSED and abs(own - account.time) > AGREEMENT:
            elapsed, (start, until) = account.time - account.since, self.plan.period(own)
            account = account._replace(time=own, since=max(own - elapsed, start), until=until)
        elif account.dating == Dating.BEHIND:
            account = account._replace(time=max(own, account.time))
        self.account = account._replace(dating=Dating.SURE)
        self._open()
        self.update(self._now)

    @property
    def _allowed(self) -> float:
        return self.plan.size * min(1, (self.account.until - self.account.since) / self._length)

    @property
    def _least_allowed(self) -> float:
        """Enough for a first picture, however little of the period is left."""
        return min(self.plan.size / 100, 4 * BURST_BYTES)

    @property
    def _savings(self) -> float:
        """Bytes, against spending evenly."""
        left = self.account.until - self.account.time
        return AIM * self._allowed - self.account.used - self._even * left

    def _open(self) -> None:
        start, end = self.plan.period(min(self.account.time, self.account.until - 1))
        if abs(end - self.account.until) > DAY / 2:  # The user has changed the plan.
            self.account = self.account._replace(since=max(start, self.account.since), until=end)
        self._length = end - start
        self._even = AIM * self.plan.size / self._length

    def _renew(self) -> None:
        since, until = self.plan.period(self.account.time)
        self.account = self.account._replace(since=since, until=until, used=0)
        self._open()
