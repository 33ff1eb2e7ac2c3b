"""When the ends keep a picture, from which they can go on after a restart."""

from collections.abc import Callable
from math import inf

from codec import Frame
from codec.bitstream.packet import PacketHeader
from codec.rewinding import RewindingEncoder

FIRST_CHECKPOINT, RAREST_CHECKPOINT = 1.0, 600.0  # Seconds. The time between two doubles.


class Checkpointer:
    """`keep` is given each checkpoint. Without it there are none."""

    def __init__(self, encoder: RewindingEncoder, keep: Callable[[Frame], None] | None) -> None:
        self._encoder, self._keep = encoder, keep
        self._due_at, self._interval = inf, FIRST_CHECKPOINT
        self._is_kept = False  # Whether the picture is as it was at the last checkpoint.

    def mark(self, header: PacketHeader, now: float) -> bool:
        """Takes the frame that has just been coded. Returns whether it is a checkpoint."""
        if header.parent is None:
            self._due_at, self._interval = now + FIRST_CHECKPOINT, FIRST_CHECKPOINT
        self._is_kept &= header.unchanged and header.parent is not None
        if self._keep is None or self._is_kept or now < self._due_at:
            return False
        self._keep(self._encoder.picture)
        self._is_kept = True
        self._interval = min(2 * self._interval, RAREST_CHECKPOINT)
        self._due_at = now + self._interval
        return True
