"""A latency budget, and what the link buys with it. All times are seconds."""

from dataclasses import dataclass

REPORT_INTERVAL, RAREST_REPORTS = 0.1, 0.4
GRACE = 0.02  # A report waits so long, to tell of both an arrival and its decoding.
TOLERANCE = 0.045  # With no budget, a picture that waits this long for parity is not yet late.
MARGIN = 0.02  # Of a budget, left for decoding and for timers.
# Frames that show nothing new wait the first at least. Past the second, QUIC's acknowledgements
# would not wait to ride with them.
STILL_WAIT, LONGEST_STILL_WAIT = 0.5, 1.3
LONGEST_BATCH = LONGEST_SLACK = 1.0


@dataclass(frozen=True)
class Budget:
    """`latency` is how much later than the path's own delay a picture may be."""

    latency: float = 0.0

    def __bool__(self) -> bool:
        return self.latency > 0

    @property
    def playout(self) -> float:
        """How much later than the path's own delay the receiver shows a picture."""
        return max(0, self.latency - MARGIN)

    @property
    def batch(self) -> float:
        """For which a frame waits for others to fill its datagram. A loss shows only when the next
        one comes, so this is spent twice before a repair can start."""
        return min(0.3 * self.latency, LONGEST_BATCH)

    @property
    def still_wait(self) -> float:
        """For which a frame that shows nothing new waits. Its repair is in no hurry either."""
        return min(max(STILL_WAIT, 2 * self.batch), LONGEST_STILL_WAIT)

    @property
    def tolerance(self) -> float:
        """For which a lost datagram can be waited for."""
        return max(TOLERANCE, self.playout - self.batch)

    @property
    def slack(self) -> float:
        """Of the rate, by which one frame may be larger than usual."""
        return min(self.latency / 4, LONGEST_SLACK)

    @property
    def report_interval(self) -> float:
        return min(max(REPORT_INTERVAL, self.latency / 2), RAREST_REPORTS)
