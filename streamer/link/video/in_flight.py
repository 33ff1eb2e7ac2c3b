"""The bundles that the receiver has yet to confirm, and whether they are still worth sending."""

from collections import deque
from math import inf
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.link.delivery.budget import Budget
from streamer.link.delivery.transmitter import OutgoingBundle, QueuedFragment, Transmitter
from streamer.link.wire.datagrams import WINDOW, Report

MAX_REJECTIONS = 3  # In a row. Each is answered with a base, which builds on nothing.
SLOWDOWN = 2.5

# All in seconds.
MAX_LAG = 0.6  # Coding pauses while a confirmation is this much later than the round trip.
LONGEST_REPAIR = 0.25  # More than this is quicker coded afresh,
STALE = 0.6  # and so is a bundle that left this much more than two round trips ago.
OUTDATED_BASE = 1.0  # The longest backlog of a base that is kept after a SLOWDOWN.


class SentBundle(NamedTuple):
    bundle: OutgoingBundle
    number: int  # The codec's name for its last packet.
    packets: list[bytes]
    offered_at: float  # Of the last packet. Infinite if that was held back.
    coding: float


class InFlight:
    def __init__(self, wire: Transmitter, budget: Budget) -> None:
        self.next_serial = 1
        self._wire, self._budget = wire, budget
        self._bundles: deque[SentBundle] = deque()
        self._first_sound = 1  # The first serial since the last recovery.
        self._rejections, self._rejected_at = 0, -inf

    def __bool__(self) -> bool:
        return bool(self._bundles)

    def send(self, sent: SentBundle, now: float) -> None:
        self._bundles.append(sent)
        self.next_serial += 1
        self._move_floor()
        self._wire.send(sent.bundle, now)

    def confirm(self, report: Report, now: float, *, is_scheduled: bool) -> list[SentBundle]:
        confirmed = []
        while self._bundles and self._bundles[0].bundle.serial <= report.decoded:
            confirmed.append(self._bundles.popleft())
        # A receiver that holds frames until they are due confirms them before it has decoded them.
        decoding_delay = 3 * self._budget.latency if is_scheduled else 0
        if confirmed and now > self._rejected_at + decoding_delay:
            self._rejections = 0
        self._move_floor()
        return confirmed

    def is_rejected(self, report: Report, now: float) -> bool:
        """Whether the decoder has refused one of them. Raises if it does so again and again."""
        if not self._first_sound <= report.rejected < self.next_serial:
            return False
        self._rejected_at = now
        self._rejections += 1
        if self._rejections >= MAX_REJECTIONS:
            raise StreamerError(
                "the receiver cannot decode this stream: run the same version at both ends"
            )
        return True

    def abandon(self) -> None:
        self._first_sound = self.next_serial
        self._bundles.clear()
        self._move_floor()

    def is_lagging(self, now: float) -> bool:
        if not self._bundles:
            return False
        longest = 2 * self._wire.recovery.round_trip + MAX_LAG + self._budget.latency
        is_late = now > self._bundles[0].bundle.sent_at + longest
        return is_late or len(self._bundles) >= WINDOW - 1

    def is_outdated(self, now: float) -> bool:
        """Whether what is waiting was coded for a far faster path."""
        wire, bundles = self._wire, [sent.bundle for sent in self._bundles]
        longest = OUTDATED_BASE if any(bundle.is_base for bundle in bundles) else LONGEST_REPAIR
        return (
            any(bundle.rate > SLOWDOWN * wire.path.rate for bundle in bundles)
            and wire.pacer.time_for(wire.backlog, now) > longest
        )

    def should_repair(self, lost: list[QueuedFragment], now: float) -> bool:
        """A rewind gives up every unconfirmed bundle, which is too dear for the large ones."""
        if any(sent.bundle.is_large for sent in self._bundles):
            return True
        oldest = now - STALE - self._budget.latency - 2 * self._wire.recovery.round_trip
        if lost[0].bundle.sent_at < oldest:
            return False
        seconds = 8 * sum(fragment.size for fragment in lost[1:]) / self._wire.path.rate
        return seconds <= LONGEST_REPAIR + self._budget.slack

    def _move_floor(self) -> None:
        waiting = self._bundles
        self._wire.raise_floor(waiting[0].bundle.serial if waiting else self.next_serial)
        self._wire.expecting = bool(waiting)
