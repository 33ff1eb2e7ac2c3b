"""When the next datagram may leave. Sizes are bytes on the wire, and rates are bits a second."""

from math import inf

# Both in seconds. Timers are no finer than the second one.
BUDGET_DEPTH = 0.25
BURST_DEPTH = 0.002


class TokenBucket:
    """Allows `rate` units a second, and a burst of `depth` seconds. It can go into debt."""

    def __init__(self, rate: float, depth: float) -> None:
        self.rate, self._depth = rate, depth
        self._full_at = -inf

    def set_rate(self, rate: float, now: float) -> None:
        self._full_at = now + max(0, self._full_at - now) * self.rate / rate
        self.rate = rate

    def spend(self, amount: float, now: float) -> None:
        self._full_at = max(self._full_at, now) + amount / self.rate

    def ready_at(self, amount: float) -> float:
        """An amount larger than the bucket waits for a full one."""
        return self._full_at - max(0, self._depth - amount / self.rate)

    def paid_at(self, amount: float, now: float) -> float:
        """When all of this amount will have been let through, bit by bit."""
        return max(self._full_at, now) + amount / self.rate - self._depth

    def fullness(self, now: float) -> float:
        return min(1, max(0, 1 - (self._full_at - now) / self._depth))


class Pacer:
    """Keeps the mean rate within a budget, and bursts within the pace that the path can carry."""

    def __init__(self, budget: float, pace: float) -> None:
        self._budget = TokenBucket(budget, BUDGET_DEPTH)
        self._pace = TokenBucket(pace, BURST_DEPTH)

    def set_rates(self, budget: float, pace: float, now: float) -> None:
        self._budget.set_rate(budget, now)
        self._pace.set_rate(pace, now)

    def spend(self, size: int, now: float) -> None:
        self._budget.spend(8 * size, now)
        self._pace.spend(8 * size, now)

    def ready_at(self, size: int) -> float:
        return max(self._budget.ready_at(8 * size), self._pace.ready_at(0))

    def spare_at(self, size: int, reserve: float) -> float:
        """When this much can leave, and that share of the budget still be there."""
        return self.ready_at(size + round(reserve * BUDGET_DEPTH * self._budget.rate / 8))

    def time_for(self, size: int, now: float) -> float:
        """Seconds until this much more will have left."""
        return max(self._budget.paid_at(8 * size, now), self._pace.paid_at(8 * size, now)) - now

    def fullness(self, now: float) -> float:
        return self._budget.fullness(now)
