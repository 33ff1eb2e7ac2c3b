"""How fast the path may be used. Rates are bits a second on the wire, and times are seconds.

Three signs guide the rate. A *queue* shows in the one-way delay. An *overrun* is loss well above
the path's usual, which is how a path with no queue says it is full. And the path's *capacity* shows
in the gap that opens between two datagrams that left together. Steady loss is no sign: a radio
loses datagrams at any rate.
"""

import math
from collections import deque
from itertools import pairwise

from streamer.link.delivery.capacity import Capacity
from streamer.link.delivery.queueing import Queue
from streamer.link.delivery.recovery import Outcome

LEAST_RATE = 16e3
FIRST_RATE = 800e3
PEAK_RATE = 100e6  # Faster bursts overflow socket buffers.

DRAIN_TIME = 0.6  # In which a queue is to be gone.
# A download would take all that we give up. So for the sake of a contested queue, the rate falls
# no lower than the first share of the capacity, and for any other than the second, unless the
# queue is hopeless.
FAIR_SHARE, LEAST_SHARE, MOST_SHARE = 0.4, 0.1, 0.9
HOPELESS_QUEUE = 1.0
# Growth a second, as a logarithm: near a known limit, and away from any.
SLOW_GROWTH, FAST_GROWTH = 0.15, 1.5
LEAST_GROWTH = 25e3  # Bits a second, each second. It lets a slow sender catch up with others.
CAUTION = 2.0  # For which a sign of congestion counts as a known limit,
# or only so long under this share of the rate's recent peak, as after a radio's pause.
BRIEF_CAUTION, FALLEN, PEAK_MEMORY = 0.3, 0.5, 8.0
FAST_SHARE = 0.6  # Of the capacity, below which it is far away.

RECENT, RECENT_OUTCOMES = 0.5, 12  # What counts as now, and at least.
DELIVERY_SPAN = 0.25
PAUSE = 0.1  # A path that holds a datagram so much longer than the last one has paused.
OUTAGE, OUTAGE_OUTCOMES = 0.25, 4  # So long a burst of losses says nothing about the rate.
MOST_LOSS = 0.25  # More than this, even if steady, is taken for our own doing.
LOSS_MEMORY = 300  # Datagrams.
FIRST_LOSS, FIRST_WEIGHT = 0.02, 25


class Congestion:
    def __init__(self, cap: float, *, is_over_tcp: bool = False) -> None:
        self.cap = cap
        self.rate = min(cap, FIRST_RATE)
        self._before_cap = self.rate
        self.queue = Queue()
        self._peak = 0.0  # Of the rates that met no queue.
        self._lost, self._counted = FIRST_LOSS * FIRST_WEIGHT, float(FIRST_WEIGHT)
        self._runs = self._lost  # Of losses in a row.
        self._recent: deque[Outcome] = deque()
        self._burst: list[Outcome] = []  # The losses since the last arrival.
        self._capacity = Capacity(merges=is_over_tcp)
        self._congested_at = self._overrun_at = -math.inf
        self._updated_at = math.inf

    def set_cap(self, cap: float) -> None:
        """A rate that only its cap held back returns at once to what the path carried before."""
        is_capped = self.rate >= self.cap
        self._before_cap = max(self._before_cap, self.rate) if is_capped else self.rate
        self.cap, self.rate = cap, min(self._before_cap, cap)

    @property
    def loss(self) -> float:
        """The share of datagrams that the path usually loses."""
        return self._lost / self._counted

    @property
    def burst(self) -> float:
        """The mean number of datagrams that are lost in a row."""
        return (self._lost + 1) / (self._runs + 1)

    @property
    def pace(self) -> float:
        """The rate within a burst."""
        capacity = self._capacity.likely if self._capacity.is_measured else 1.25 * self.rate
        return min(max(capacity, 1.1 * self.rate), PEAK_RATE)

    @property
    def wants_pairs(self) -> bool:
        """Whether the capacity is in doubt."""
        return self._capacity.in_doubt or self.queue.is_long

    def update(
        self, outcomes: list[Outcome], least_transit: float, clock: float, now: float
    ) -> None:
        counted = [kept for outcome in outcomes for kept in self._admit(outcome)]
        if not counted:
            return
        # A datagram's own time on the wire is no queue.
        likely = self._capacity.likely
        speed = max(self.rate, FAIR_SHARE * likely) if likely < math.inf else self.rate
        delays = (
            outcome.arrived_at - outcome.sent_at - 8 * outcome.size / speed
            for outcome in counted
            if outcome.arrived_at is not None and outcome.sent_at > counted[-1].sent_at - 0.1
        )
        delay = max(0, min(delays) - least_transit)
        self.queue.note(delay, self.rate, self._capacity.most, self.loss, clock)
        overrun = self._is_overrun()
        if not (overrun and self.queue.is_long):
            self._count_losses(counted)
        elapsed, self._updated_at = min(max(0, now - self._updated_at), 0.2), now
        self._peak *= math.exp(-elapsed / PEAK_MEMORY)
        if now > self._congested_at + CAUTION and not self._capacity.in_doubt:
            self._peak = max(self._peak, self.rate)
        self.rate = self._next_rate(overrun, elapsed, now)
        self.rate = min(max(min(self.rate, MOST_SHARE * self._capacity.most), LEAST_RATE), self.cap)

    def _next_rate(self, overrun: bool, elapsed: float, now: float) -> float:
        rate, queued = self.rate, self.queue.is_long
        self._capacity.note_queue(queued, now)
        fair = min(self._fair_rate(), rate * math.exp(FAST_GROWTH * elapsed)) if queued else 0
        if overrun:
            self._capacity.doubt()
            self._congested_at = self._overrun_at = now
            return max(0.3 * rate, min(rate, 0.9 * self._delivered()), fair)
        if queued and self._offered() > LEAST_RATE / 2:
            self._congested_at = now
            return max(min(rate, self._draining_rate()), fair)
        if self.loss > MOST_LOSS and not rate < FAIR_SHARE * self._capacity.likely < math.inf:
            self._congested_at = now
            return rate * math.exp(-SLOW_GROWTH * elapsed)
        # A rate that goes unused is not known to be safe.
        grown = max(rate * math.exp(self._growth(now) * elapsed), rate + LEAST_GROWTH * elapsed)
        return grown if self._offered() > rate / 2 else rate

    def _admit(self, outcome: Outcome) -> list[Outcome]:
        """The outcomes that now count. Losses wait for the arrival that ends their burst."""
        self._capacity.tries += outcome.paired
        if outcome.arrived_at is None:
            self._burst.append(outcome)
            return []
        burst, self._burst, recent = self._burst, [], self._recent
        if len(burst) >= OUTAGE_OUTCOMES and outcome.sent_at - burst[0].sent_at > OUTAGE:
            burst = []
            recent.clear()
        elif outcome.paired and recent and recent[-1].sent_at == outcome.sent_at:
            gap = outcome.arrived_at - (recent[-1].arrived_at or 0)
            self._capacity.add(outcome.size, gap, self.queue.is_long)
        recent.extend([*burst, outcome])
        while len(recent) > RECENT_OUTCOMES and recent[0].sent_at < outcome.sent_at - RECENT:
            recent.popleft()
        return [*burst, outcome]

    def _count_losses(self, outcomes: list[Outcome]) -> None:
        fading = math.exp(-len(outcomes) / LOSS_MEMORY)
        self._lost = fading * self._lost + sum(each.arrived_at is None for each in outcomes)
        ends = (a.arrived_at is None and b.arrived_at is not None for a, b in pairwise(outcomes))
        self._runs = fading * self._runs + sum(ends)
        self._counted = fading * self._counted + len(outcomes)

    def _is_overrun(self) -> bool:
        since = [each for each in self._recent if each.sent_at > self._overrun_at]
        lost, usual = (
            sum(each.arrived_at is None for each in since),
            min(self.loss, MOST_LOSS) * len(since),
        )
        return lost > usual + 3 * math.sqrt(usual) + 0.05 * len(since) + 2

    def _offered(self) -> float:
        first, *rest = self._recent
        span = self._recent[-1].sent_at - first.sent_at
        return 8 * sum(each.size for each in rest) / span if span > 0 else 0

    def _delivered(self) -> float:
        """The rate of the latest arrivals. A radio's pause is left out: it passes by itself."""
        arrivals = [(e.arrived_at, e.sent_at, e.size) for e in self._recent if e.arrived_at]
        pairs = pairwise(sorted(arrivals, reverse=True))
        bits, span, has_paused = 0, 0.0, False
        for count, ((arrived, sent, size), (arrived_before, sent_before, _)) in enumerate(pairs, 1):
            gap = arrived - arrived_before
            if gap > sent - sent_before + PAUSE and not has_paused:
                has_paused = True  # A second such gap is a slow path's.
                continue
            bits, span = bits + 8 * size, span + gap
            if span >= DELIVERY_SPAN and count >= 3:
                break
        return bits / span if span > 0 else self.rate

    def _draining_rate(self) -> float:
        """While there is a queue, what is delivered is all that the path gives us."""
        share = min(0.93, max(0.6, 1 - self.queue.standing / DRAIN_TIME))
        return max(self.rate / 2, share * self._delivered() / (1 - min(self.loss, MOST_LOSS)))

    def _fair_rate(self) -> float:
        capacity = self._capacity.under_load
        hopeless = self.queue.delay > HOPELESS_QUEUE or self.loss > MOST_LOSS
        if hopeless or capacity == math.inf:
            return 0
        insists = self.queue.is_contested and not self.queue.is_truce
        return (FAIR_SHARE if insists else LEAST_SHARE) * capacity

    def _growth(self, now: float) -> float:
        capacity = self._capacity.likely
        known = capacity < math.inf
        roomy = self.rate < FAST_SHARE * capacity if known else self.loss < MOST_LOSS / 4
        caution = BRIEF_CAUTION if self.rate < FALLEN * self._peak else CAUTION
        return FAST_GROWTH if roomy and now > self._congested_at + caution else SLOW_GROWTH
