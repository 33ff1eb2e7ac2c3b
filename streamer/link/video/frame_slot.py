"""Where the newest frame waits for the encoder. A newer one takes its place."""

from typing import NamedTuple

from codec import Frame
from streamer.link.wire.side_data import SideData, side_of

BACKLOG_SPEED = 20  # Frames that come so many times faster than they were taken were held up.


class Offer(NamedTuple):
    frame: Frame
    at: float
    side: SideData


class FrameSlot:
    def __init__(self) -> None:
        self.offered = 0
        self.dropped = 0  # Frames that a newer one replaced before they were coded.
        self.interval = 0.04  # Seconds between offers, smoothed.
        self.is_due = False  # Whether the newest frame is still to be coded.
        self._newest: Offer | None = None  # It is kept, to be coded again after a loss.
        self._was_taken = True

    def put(self, frame: Frame, now: float, *, is_outage: bool) -> None:
        """A frame that is replaced leaves a gap only in an outage, or if its source stalled."""
        side, last = side_of(frame), self._newest
        if last is not None:
            self.interval += (min(now - last.at, 1) - self.interval) / 8
            if self.is_due:
                step = frame.timestamp - last.frame.timestamp
                is_backlog = now - last.at < step / BACKLOG_SPEED
                side = side.after(last.side, on_purpose=not (is_outage or is_backlog))
        self.offered += 1
        self.dropped += not self._was_taken
        self._newest, self.is_due, self._was_taken = Offer(frame, now, side), True, False

    def take(self) -> Offer:
        assert self._newest is not None
        self.is_due, self._was_taken = False, True
        return self._newest

    def repeat(self) -> None:
        """Have the newest frame coded again."""
        self.is_due = self._newest is not None

    def forget_replaced(self) -> None:
        """The frames that the newest one replaced were lost to an outage, and are a gap."""
        if self._newest is not None:
            self._newest = self._newest._replace(side=side_of(self._newest.frame))
