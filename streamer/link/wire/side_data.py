"""What travels with a frame beside its pixels, on the link and in a recording. See docs/fsv.md."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec import CodecError, Frame
from codec.analysis.motion.detector import MotionDetector
from codec.bitstream.fields import Cursor, pack_unsigned
from codec.bitstream.header import CELL, MICROSECONDS
from codec.frame import MAX_SECONDS, MAX_SIDE
from streamer.runtime.spans import GAP, Span

REEL_BYTES = 8
MAX_METADATA_BYTES = 16 << 10
MAX_SIDE_BYTES = 1 << 20
_REEL, _MOTION, _METADATA, _SINCE, _IDLE = range(5)
_KIND_BITS = 3

# On a link, masks may take this share of the packets' bytes, and so many bytes a second.
MASK_SHARE, MASK_RATE, MASK_BURST = 0.004, 36, 400
MASK_INTERVAL = 0.25  # Seconds, after which a mask that does not fit is sent in larger squares.
COARSEST = 3  # Doublings of a cell.


class SideData(NamedTuple):
    reel: bytes = b""
    """Names a run of the sender in which timestamps rise. With one, it identifies a frame."""
    motion: bytes | None = None
    """A packed mask: empty if nothing moves, and None if that is not known."""
    metadata: bytes = b""  # JSON.
    since: float | None = None
    """The timestamp of the frame before, if all between the two was left out on purpose."""
    idle: Span | None = None
    """Earlier timestamps, between which nobody wanted the camera."""

    def after(self, dropped: "SideData", *, on_purpose: bool) -> "SideData":
        """For the frame that takes a dropped one's place."""
        joins = on_purpose and self.since is not None and dropped.since is not None
        idle = self.idle or dropped.idle
        if self.idle and dropped.idle and self.idle[0] <= dropped.idle[1] + GAP:
            idle = dropped.idle[0], self.idle[1]
        return self._replace(since=dropped.since if joins else self.since, idle=idle)


NO_SIDE_DATA = SideData()


@dataclass(frozen=True, eq=False)
class SidedFrame(Frame):
    side: SideData = field(default=NO_SIDE_DATA)


def side_of(frame: Frame) -> SideData:
    return frame.side if isinstance(frame, SidedFrame) else NO_SIDE_DATA


def with_side(frame: Frame, side: SideData) -> SidedFrame:
    return SidedFrame(frame.y, frame.u, frame.v, frame.timestamp, frame.format, side)


def with_motion(frame: Frame, side: SideData, detector: MotionDetector | None) -> SidedFrame:
    """If the side data has no mask, the detector makes one from the decoded picture."""
    if side.motion is None and detector:
        side = side._replace(motion=pack_mask(detector.detect(frame)))
    return with_side(frame, side)


def pack_mask(mask: NDArray[np.bool_], doublings: int = 0) -> bytes:
    """Its size in cells, how much coarser it is, and the lengths of its runs, off and on."""
    if not mask.any():
        return b""
    rows, columns = mask.shape
    for axis in (0, 1) if doublings else ():
        mask = np.logical_or.reduceat(mask, range(0, mask.shape[axis], 1 << doublings), axis)
    edges = np.flatnonzero(np.diff(mask.ravel(), prepend=False, append=False))
    return pack_unsigned(rows, columns, doublings, *np.diff(edges, prepend=0).tolist())


def read_mask(packed: bytes) -> NDArray[np.bool_] | None:
    """None if it is empty, or damaged."""
    cursor, runs = Cursor(packed), []
    try:
        rows, columns, doublings = cursor.unsigned(), cursor.unsigned(), cursor.unsigned()
        while cursor.position < len(packed):
            runs.append(cursor.unsigned())
    except CodecError:
        return None
    if not (
        0 < min(rows, columns) <= max(rows, columns) <= MAX_SIDE // CELL and doublings <= COARSEST
    ):
        return None
    shape = -(-rows >> doublings), -(-columns >> doublings)
    if (rest := shape[0] * shape[1] - sum(runs)) < 0:
        return None
    flags: NDArray[np.bool_] = (
        (np.arange(len(runs) + 1) % 2 == 1).repeat([*runs, rest]).reshape(shape)
    )
    return flags.repeat(1 << doublings, 0).repeat(1 << doublings, 1)[:rows, :columns]


class SideWriter:
    """The reel and the mask are written only when they change. `rationed` masks may be late."""

    def __init__(self, rationed: bool = False) -> None:
        self._rationed, self._credit = rationed, float(MASK_BURST)
        self._time = self._masked_at = -inf
        self.restart()

    def restart(self) -> None:
        """The reader may know nothing."""
        self._reel = b""
        self._motion: bytes | None = None

    def pack(self, side: SideData, timestamp: float, packet_bytes: int = 0) -> bytes:
        def ago(moment: float) -> int:
            return max(0, round((timestamp - moment) * MICROSECONDS))

        fields = {}
        if side.reel != self._reel:
            fields[_REEL] = self._reel = side.reel
        if (motion := self._next_mask(side.motion, timestamp, packet_bytes)) is not None:
            fields[_MOTION] = motion
        if side.metadata:
            fields[_METADATA] = side.metadata
        if side.since is not None and timestamp - side.since > 0.8 * GAP:
            fields[_SINCE] = pack_unsigned(ago(side.since))
        if side.idle:
            fields[_IDLE] = pack_unsigned(*map(ago, side.idle))
        return b"".join(
            pack_unsigned(len(data) << _KIND_BITS | kind) + data for kind, data in fields.items()
        )

    def _next_mask(self, exact: bytes | None, timestamp: float, packet_bytes: int) -> bytes | None:
        earned = MASK_SHARE * packet_bytes + MASK_RATE * max(0, timestamp - self._time)
        self._credit, self._time = min(self._credit + earned, MASK_BURST + packet_bytes), timestamp
        if exact is None or exact == self._motion:
            return None
        packed = exact
        if self._rationed and exact and len(exact) > self._credit:
            is_late = self._credit > 0 and abs(timestamp - self._masked_at) >= MASK_INTERVAL
            if (self._motion and not is_late) or (mask := read_mask(exact)) is None:
                return None
            for doublings in range(1, COARSEST + 1):
                if len(packed := pack_mask(mask, doublings)) <= self._credit:
                    break
        self._credit = max(self._credit - len(packed) - 3, -MASK_BURST)
        self._motion, self._masked_at = exact, timestamp
        return packed


def read_side(data: bytes, before: SideData, timestamp: float) -> SideData:
    """Raises CodecError if it is damaged. Unknown fields are passed over."""
    if not data:
        return SideData(before.reel, before.motion)
    cursor, fields = Cursor(data), {}
    while cursor.position < len(data):
        size, kind = divmod(cursor.unsigned(), 1 << _KIND_BITS)
        fields[kind] = cursor.take(size)
    reel, metadata = fields.get(_REEL, before.reel), fields.get(_METADATA, b"")
    if len(reel) > REEL_BYTES or len(metadata) > MAX_METADATA_BYTES or len(data) > MAX_SIDE_BYTES:
        raise CodecError("a frame's side data is too long")

    def moments(kind: int, count: int) -> list[float]:
        numbers = Cursor(fields[kind])
        ages = (min(numbers.unsigned() / MICROSECONDS, MAX_SECONDS) for _ in range(count))
        return sorted(timestamp - age for age in ages)

    since = moments(_SINCE, 1)[0] if _SINCE in fields else None
    start, end = moments(_IDLE, 2) if _IDLE in fields else (0, 0)
    idle = (start, end) if start < end else None
    return SideData(reel, fields.get(_MOTION, before.motion), metadata, since, idle)
