"""Whether the one-way delay shows a queue, and whose it is. Times are seconds."""

from collections import deque
from math import inf
from statistics import median

# A sender puts up with a queue that holds so many of its own bits. A slow one puts up with a longer
# one, so among several behind one bottleneck it is the fastest that gives way.
TARGET_BITS = 6000
LEAST_TARGET, MOST_TARGET = 0.02, 0.07
# A delay that jumps about from report to report is jitter. So many times its usual jump is allowed.
JITTER_ALLOWANCE, MOST_JITTER = 5, 0.2
JUMPS = 31
FIRST_JITTER = 0.07  # It is taken for granted, less and less, until there are so many.
NATURAL_BITS = 4000  # A jump of this many is only somebody else's datagram, passing the bottleneck.

# A queue that has stood for this long, though we gave way, is kept up by somebody who does not.
STUBBORN = 3.5
# Senders like us do not overflow a queue. So with this much loss, any queue counts, and for more.
OVERFLOW_LOSS, OVERFLOW_WEIGHT = 0.025, 2
# Time without a queue counts so many times against that. Between truces it is less in a contest,
# with that loss, and for a sender with under this share of the capacity.
FORGIVENESS, WARY_FORGIVENESS, STARVED = 3, 1, 0.15
LONGEST_STEP = 0.4
# Senders like us would take each other for such. So all give way for a moment now and then,
# together, since they go by the receiver's clock. A queue that then drains was only theirs.
TRUCE_INTERVAL, TRUCE = 10.0, 1.5


class Queue:
    def __init__(self) -> None:
        self.delay = 0.0  # Above the least.
        self.jitter = 0.0  # The part of that which means nothing.
        self.is_long = False
        self.is_truce = False
        self._jumps: deque[float] = deque(maxlen=JUMPS)
        self._long_for, self._noted_at = 0.0, inf

    @property
    def standing(self) -> float:
        return max(0, self.delay - self.jitter)

    def note(self, delay: float, rate: float, capacity: float, loss: float, clock: float) -> None:
        """`clock` is the receiver's."""
        self._jumps.append(abs(delay - self.delay))
        self.delay = delay
        jump = max(0, median(self._jumps) - NATURAL_BITS / capacity)
        shown = JITTER_ALLOWANCE * jump if len(self._jumps) >= JUMPS // 6 else 0
        self.jitter = min(max(shown, FIRST_JITTER * (1 - len(self._jumps) / JUMPS)), MOST_JITTER)
        target = min(max(TARGET_BITS / rate, LEAST_TARGET), MOST_TARGET)
        self.is_long = self.standing > target
        passed, self._noted_at = min(max(0, clock - self._noted_at), LONGEST_STEP), clock
        may_overflow = loss > OVERFLOW_LOSS
        if delay > max(LEAST_TARGET if may_overflow else target, self.jitter):
            self._long_for += passed * (OVERFLOW_WEIGHT if may_overflow else 1)
        else:
            is_wary = may_overflow or self.is_contested or rate < STARVED * capacity < inf
            self._long_for -= passed * (
                WARY_FORGIVENESS if is_wary and not self.is_truce else FORGIVENESS
            )
        self._long_for = min(max(0, self._long_for), STUBBORN + TRUCE)
        self.is_truce = clock % TRUCE_INTERVAL < TRUCE

    @property
    def is_contested(self) -> bool:
        return self._long_for >= STUBBORN
