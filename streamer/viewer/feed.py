"""What the viewer keeps of one camera. This is all that runs on the camera's thread."""

import time
from collections.abc import Callable
from math import inf
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec import Frame
from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder
from streamer.link.video.statistics import Statistics
from streamer.link.wire.records import Component
from streamer.link.wire.side_data import read_mask, side_of
from streamer.media import stale

STEP_WEIGHT = 1 / 16

# All in seconds.
BASE_INTERVAL = 1.0  # Taking the base copies a picture, and it changes slowly.
MODES_LINGER = 2.0  # Block modes are still read for this long after a page last wanted them.
IDLE_PATIENCE = 75.0  # An idle camera sends a picture a minute.
WAKING = 3.0  # For its first live one to come.


class Shot(NamedTuple):
    """The newest frame, and what the decoder knew of it."""

    picture: Frame
    base: Frame
    changed: NDArray[np.bool_]
    mode_map: NDArray[np.uint16] | None
    arrived_at: float  # On the monotonic clock.
    unix_time: float  # The same moment.

    @property
    def age(self) -> float:
        return time.monotonic() - self.arrived_at

    @property
    def motion_share(self) -> float:
        mask = read_mask(side_of(self.picture).motion or b"")
        return 0 if mask is None else round(float(mask.mean()), 5)


class Feed:
    """A Sink that outlives the camera's connections. Any thread may read `shot`."""

    def __init__(self, on_shot: Callable[[], None]) -> None:
        self.shot: Shot | None = None
        self.in_use = False
        self.step: float | None = None  # The quantiser's index, smoothed.
        self.moving_frames = 0
        self.moved_at: float | None = None  # In Unix time.
        self._on_shot = on_shot
        self._is_current = False  # Whether `shot` is of the present connection.
        self._base_due = self._modes_until = self._idle_at = -inf
        self._has_video, self._is_idle, self._interval = True, False, 0.0

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        now = time.monotonic()
        if self.shot is None or now >= self._base_due:
            base, self._base_due = decoder.background, now + BASE_INTERVAL
        else:
            base = self.shot.base
        mode_map = decoder.report().mode_map if now < self._modes_until else None
        self.shot = Shot(frame, base, decoder.changed, mode_map, now, time.time())
        if (header := read_header(packet)).step is not None and header.parent is not None:
            self.step = (self.step or header.step) * (1 - STEP_WEIGHT) + header.step * STEP_WEIGHT
        if side_of(frame).motion:
            self.moving_frames, self.moved_at = self.moving_frames + 1, self.shot.unix_time
        self._is_current = self._has_video = True
        self._on_shot()

    def close(self, ended: bool) -> None:
        self.in_use = self._is_current = False
        self._base_due = -inf

    def want_modes(self) -> None:
        self._modes_until = time.monotonic() + MODES_LINGER

    def note(self, camera: Statistics, fps: float | None) -> None:
        """The link's figures, and any frame rate that the receiver has asked for."""
        self._has_video = camera.connected and Component.SOURCE not in camera.faults
        self._is_idle, self._interval = camera.limit == "idle", 1 / fps if fps else 0
        if self._is_idle:
            self._idle_at = time.monotonic()

    @property
    def state(self) -> Literal["live", "idle", "waking", "stale"]:
        """A sender whose source has stalled is still heard, so the frame's age counts too."""
        if not (self._has_video and self._is_current and (shot := self.shot)):
            return "stale"
        if shot.age < stale.patience(shot.picture) + stale.STALE_FRAMES * self._interval:
            return "idle" if self._is_idle else "live"
        if time.monotonic() < self._idle_at + WAKING and shot.age < IDLE_PATIENCE:
            return "idle" if self._is_idle else "waking"
        return "stale"

    @property
    def is_live(self) -> bool:
        return self.state != "stale"
