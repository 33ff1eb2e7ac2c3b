"""Gives each frame its side data, at the camera, where the picture is as the sensor saw it."""

import secrets
from math import inf

from codec import Frame
from codec.analysis.masks import Mask
from codec.analysis.motion.detector import MotionDetector
from streamer.link.wire.side_data import REEL_BYTES, SideData, SidedFrame, pack_mask, with_side

# A wait for a frame is a pause of the source past this many seconds, and so many of its intervals.
PAUSE, PAUSE_INTERVALS = 2.0, 3


class Annotator:
    """Motion counts from `least_size` pixels of the source, and from `least_seconds`."""

    def __init__(self, least_size: float = 0, least_seconds: float = 0) -> None:
        self._detector, self._least_size = MotionDetector(least_seconds), least_size
        self._reel = b""
        self._last, self._interval = inf, inf
        self._mask: tuple[Mask | None, bytes] = None, b""

    def begin_reel(self) -> None:
        """With the next frame, though its timestamp does not go back."""
        self._last = inf

    def annotate(
        self, frame: Frame, excluded: Mask | None, metadata: bytes = b"", scale: float = 1
    ) -> SidedFrame:
        """`scale` is how large the frame shows a pixel of the source."""
        interval, since = frame.timestamp - self._last, None
        if interval < 0:
            self._reel, self._interval = secrets.token_bytes(REEL_BYTES), inf
        else:
            rate = frame.format.frame_rate
            usual = 1 / rate if self._interval == inf and rate else self._interval
            since = self._last if interval <= max(PAUSE, PAUSE_INTERVALS * usual) else None
            self._interval = interval
        self._last = frame.timestamp
        mask = self._detector.detect(frame, excluded, self._least_size * scale)
        if mask is not self._mask[0]:
            self._mask = mask, pack_mask(mask)
        return with_side(frame, SideData(self._reel, self._mask[1], metadata, since))
