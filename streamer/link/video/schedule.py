"""With a latency budget, the receiver shows each frame a fixed time after it was offered."""

from collections import deque
from math import inf

from streamer.link.delivery.budget import Budget
from streamer.link.delivery.recovery import Least
from streamer.link.wire.bundle import Bundle, Delivery, Timing

# In seconds.
LONGEST_INTERVAL = 0.5  # Between the frames of one bundle.
BEHIND = 0.5  # A decoder this late takes no more, so that the sender drops frames.
MAX_FRAMES = 4096
MAX_BYTES = 128 << 20


class Schedule:
    """Bundles go in whole, and come out a frame at a time."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._frames: deque[tuple[float, Delivery]] = deque()
        self._bytes = 0
        self._own_delay = Least()  # The path's, plus the error in the sender's idea of our clock.
        self._offered_at = -inf

    @property
    def due_at(self) -> float:
        return self._frames[0][0] if self._frames else inf

    def has_room(self, now: float) -> bool:
        is_full = len(self._frames) >= MAX_FRAMES or self._bytes >= MAX_BYTES
        return not is_full and now < self.due_at + BEHIND

    def overdue(self, now: float) -> int:
        return next((i for i, (due, _) in enumerate(self._frames) if due > now), len(self._frames))

    def add(self, delivery: Delivery) -> None:
        (packets, timing, checkpoint, _), arrived_at = delivery
        self._bytes += _size(delivery.bundle)
        if timing is None:
            self._frames.append((arrived_at, delivery))
            return
        self._own_delay.note(arrived_at - timing.offered_at - timing.coding, arrived_at)
        wait = self._own_delay.value + self._budget.playout
        # Only the last frame's time travels, so the others are spread evenly before it.
        interval = min(
            max(0, timing.offered_at - self._offered_at) / len(packets), LONGEST_INTERVAL
        )
        self._offered_at = timing.offered_at
        for place, (packet, side) in enumerate(delivery.bundle.frames(), 1 - len(packets)):
            own = Timing(timing.offered_at + place * interval, timing.coding - place * interval)
            due = max(arrived_at, own.offered_at + wait)
            bundle = Bundle([packet], own, checkpoint and place == 0, [side] if side else ())
            self._frames.append((due, Delivery(bundle, due)))

    def take(self, now: float) -> Delivery | None:
        if not self._frames or self.due_at > now:
            return None
        _, delivery = self._frames.popleft()
        self._bytes -= _size(delivery.bundle)
        return delivery


def _size(bundle: Bundle) -> int:
    return sum(map(len, bundle.packets)) + sum(map(len, bundle.sides))
