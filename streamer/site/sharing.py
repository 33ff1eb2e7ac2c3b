"""How cameras share one cap and one data plan, by need. Rates are bits a second."""

from collections.abc import Sequence
from math import exp, inf
from typing import NamedTuple

from streamer.link.wire.datagrams import Usage
from streamer.services.data_plan.plan import BURST, BURST_BYTES, Spending, earned

INTERVAL = 0.25  # Seconds between two sharings.
MEMORY, RISING_MEMORY = 1.0, 0.6  # Seconds of a camera's rate. A visitor cannot wait.
# A camera that uses less than this share of what it has is content with some room above its use.
HUNGRY, ROOM, LEAST_ROOM = 0.7, 1.7, 6e3
# Being held back is no proof of hunger: a still picture that sharpens says so too, and could use
# little more. So it only lowers the bar, and multiplies what the camera is content with.
HELD_HUNGRY, HELD_ROOM = 0.5, 2
RESERVE = 0.15  # Of an even share, for a quiet camera, so that it can begin at once.
KNOCKING = 1e3  # What a camera needs while it has no link.


class Need(NamedTuple):
    rate: float  # What it has lately used.
    share: float  # What it had.
    is_connected: bool
    is_held: bool  # By a cap or a plan.
    most: float = inf  # Its own cap.


class Grant(NamedTuple):
    """To one camera."""

    cap: float | None = None
    plan_rate: float | None = None  # Of both directions.
    usage: Usage | None = None
    is_spent: bool = False


def smoothed(rate: float, size: int) -> float:
    """A camera's rate, after an INTERVAL in which it used so many bytes."""
    change = 8 * size / INTERVAL - rate
    return rate + (1 - exp(-INTERVAL / (RISING_MEMORY if change > 0 else MEMORY))) * change


def shares(total: float, needs: Sequence[Need], least: float = 0) -> list[float]:
    """Those who want less than an even share get it, and the rest is split evenly.

    What nobody wants is split too, since anyone may soon. A camera with a link gets `least`.
    """

    def wish(need: Need) -> float:
        if not need.is_connected:
            return KNOCKING
        if need.rate > (HELD_HUNGRY if need.is_held else HUNGRY) * need.share:
            return need.most
        content = (ROOM * need.rate + LEAST_ROOM) * (HELD_ROOM if need.is_held else 1)
        return min(max(content, RESERVE * total / len(needs), least), need.most)

    wishes, granted, left = list(map(wish, needs)), [0.0] * len(needs), total
    for place, index in enumerate(sorted(range(len(needs)), key=wishes.__getitem__)):
        granted[index] = min(wishes[index], left / (len(needs) - place))
        left -= granted[index]
    takers = [index for index, need in enumerate(needs) if need.is_connected] or range(len(needs))
    for index in takers:
        granted[index] += left / len(takers)
    return granted


class Portion:
    """A camera's part of a site's plan, as the link sees a plan. `own` is any plan of its own."""

    def __init__(self, grant: Grant, own: Spending | None, now: float) -> None:
        self.grant, self._own = grant, own
        self.witnessed: tuple[float, float] | None = None  # The two wall clocks, for the site.
        self._credit, self._now = min(BURST_BYTES, BURST * self._rate / 8), now

    @property
    def rate(self) -> float:
        return min(self._rate, self._own.rate if self._own else inf)

    @property
    def is_spent(self) -> bool:
        return self.grant.is_spent or bool(self._own and self._own.is_spent)

    @property
    def ready_at(self) -> float:
        wait = -8 * self._credit / self._rate if self._rate and not self.is_spent else BURST
        return max(self._now + wait, self._own.ready_at if self._own else -inf)

    @property
    def usage(self) -> Usage | None:
        return self._own.usage if self._own and self._own.rate < self._rate else self.grant.usage

    def update(self, now: float, spent: int = 0) -> None:
        passed, self._now = max(0, now - self._now), max(now, self._now)
        self._credit = earned(self._credit, self._rate, passed) - spent

    def witness(self, own: float, theirs: float) -> None:
        self.witnessed = own, theirs
        if self._own:
            self._own.witness(own, theirs)

    @property
    def _rate(self) -> float:
        return self.grant.plan_rate or 0
