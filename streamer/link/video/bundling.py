"""Which coded frames travel together. Sizes are bytes, and times are seconds."""

from math import inf

from streamer.link.delivery.budget import Budget
from streamer.link.wire.bundle import MAX_PACKETS

STILL_BYTES = 400  # Of frames that show nothing new, before they leave.
HEAD_BYTES = 8  # Of a bundle, at most.
FULL_FRAGMENTS = 3  # With so many, what the last one leaves empty hardly counts.


class Bundler:
    def __init__(self, budget: Budget) -> None:
        self.packets: list[bytes] = []
        self.sides: list[bytes] = []
        self.due_at = inf
        self.is_news = False
        self.offered_at = inf  # Of the last packet.
        self._budget, self._size = budget, HEAD_BYTES

    def would_spill(self, size: int, fragment: int) -> bool:
        """Whether what waits had better leave first, in the one datagram that it fills."""
        return bool(self._budget and self.packets) and self._size <= fragment < self._size + size

    def add(
        self,
        packet: bytes,
        side: bytes,
        is_news: bool,
        offered_at: float,
        fragment: int,
        now: float,
    ) -> None:
        self.packets.append(packet)
        self.sides.append(side)
        self.is_news |= is_news
        self.offered_at = offered_at
        self._size += len(packet) + len(side) + 2
        due_at = offered_at + self._budget.batch if is_news else now + self._budget.still_wait
        most = FULL_FRAGMENTS * fragment if self._budget else STILL_BYTES
        is_full = self._size >= most or len(self.packets) >= MAX_PACKETS - 1
        self.due_at = min(self.due_at, now if is_full else due_at)

    def clear(self) -> None:
        self.packets, self.due_at, self.is_news, self._size = [], inf, False, HEAD_BYTES
        self.sides = []
