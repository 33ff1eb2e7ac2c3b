"""A modem that sleeps in each pause, and holds the next packet while it wakes.

That differs from an outage in that the packet arrives. All times are seconds.
"""

from collections import deque
from collections.abc import Iterable

from streamer.link.delivery.recovery import Outcome

LEAST_PAUSE = 0.9  # No radio sleeps sooner.
LEAST_WAKING, LONGEST_WAKING = 0.15, 5.0
REMEMBERED_PAUSES = 32


class Radio:
    def __init__(self) -> None:
        self._wakings: deque[float] = deque([0.0], maxlen=REMEMBERED_PAUSES)
        self._first: int | None = None  # The datagram that ended a pause, until it is reported.

    @property
    def wake_time(self) -> float:
        return max(self._wakings)

    @property
    def delay(self) -> float:
        """By which the answer that is awaited may be late."""
        return 0.0 if self._first is None else self.wake_time

    def note_sent(self, sequence: int, pause: float) -> None:
        if pause >= LEAST_PAUSE and self._first is None:
            self._first = sequence

    def note_report(self, outcomes: Iterable[Outcome], least_transit: float) -> None:
        for outcome in outcomes:
            if outcome.sequence == self._first and outcome.arrived_at is not None:
                waking = outcome.arrived_at - outcome.sent_at - least_transit
                self._wakings.append(waking if LEAST_WAKING < waking < LONGEST_WAKING else 0.0)
            if self._first is not None and outcome.sequence >= self._first:
                self._first = None
