"""A model of one direction of a bad network path. It does no I/O, and takes time as an argument."""

import math
from dataclasses import dataclass, replace
from random import Random

from streamer.bench.trace import Trace, Turns


@dataclass(frozen=True)
class NetworkPath:
    """Times are seconds, and the rate is bits a second on the wire."""

    rate: float = math.inf
    delay: float = 0.0  # One way.
    loss: float = 0.0
    burst: float = 1.0  # The mean number of datagrams that are lost in a row.
    jitter: float = 0.0  # The most that is added to the delay.
    queue: float = 0.2  # Ahead of the rate limit. What finds it full is dropped.
    reorders: bool = False  # Whether jitter can let a datagram overtake.
    duplicates: float = 0.0
    trace: Trace | None = None  # In place of the rate.
    outages: tuple[tuple[float, float], ...] = ()  # When each starts, and how long it lasts.

    @property
    def mean_rate(self) -> float:
        return self.trace.rate if self.trace else self.rate

    @property
    def way_back(self) -> "NetworkPath":
        """A trace is of an uplink, which is the thinner direction."""
        return replace(self, trace=None)


class Channel:
    """Time is counted from the start of the trace, and of the outages' schedule."""

    def __init__(self, path: NetworkPath, random: Random) -> None:
        self.path = path
        self._random = random
        self._busy_until = self._last_arrival = -math.inf
        self._losing = False
        self._turns = path.trace and Turns(path.trace)

    def carry(self, size: int, now: float) -> list[float]:
        """When a datagram of this many bytes arrives: never, once or twice."""
        path = self.path
        is_out = any(start <= now < start + length for start, length in path.outages)
        if is_out or self._busy_until - now > path.queue:
            return []
        begin = max(self._busy_until, now)
        self._busy_until = (
            self._turns.end(begin, size) if self._turns else begin + 8 * size / path.rate
        )
        if self._loses():
            return []
        copies = 1 + (self._random.random() < path.duplicates)
        return [self._arrival() for _ in range(copies)]

    def _loses(self) -> bool:
        path, chance = self.path, self.path.loss
        if path.burst > 1 and chance < 1:
            ending = 1 / path.burst
            chance = 1 - ending if self._losing else ending * chance / (1 - chance)
        self._losing = self._random.random() < chance
        return self._losing

    def _arrival(self) -> float:
        arrival = self._busy_until + self.path.delay + self._random.uniform(0, self.path.jitter)
        if not self.path.reorders:
            arrival = self._last_arrival = max(arrival, self._last_arrival)
        return arrival


def both_ways(path: NetworkPath, seed: int) -> tuple[Channel, Channel]:
    """The channel from the sender, and the one back. Each has random numbers of its own."""
    return Channel(path, Random(2 * seed)), Channel(path.way_back, Random(2 * seed + 1))
