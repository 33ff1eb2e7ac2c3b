"""The choice of quantiser step: from a quality, or to meet a bitrate."""

import math

from codec.reconstruction.residual import MAX_STEP

DEFAULT_QUALITY = 55
LOSSLESS_QUALITY = 100
LOSSLESS_STEP = 24  # Nothing is quantised then, but the search still weighs errors by a step.
TRANSPARENT_QUALITY = 83  # With only a bitrate, bits beyond this quality are left unspent.

BUCKET_SECONDS = 0.2
BASE_SECONDS = 0.75  # What a base may borrow.
FIRST_INTERVAL = 0.04  # Assumed until there are two timestamps.
MEMORY_SECONDS = 0.3  # Of the running mean of the rate.
RECOVERY_SECONDS = 0.5  # The bucket is steered back to RESTING_CREDIT over this time.
RESTING_CREDIT = 0.8  # Nearly full, so that a burst of motion finds room.
STEPS_PER_DOUBLING = 13  # Step indices that halve a frame's size, roughly.
# Each finer step makes all still cells worth coding again, so the step falls slowly.
FASTEST_FALL = 24.0  # Step indices a second.
# After a short squeeze they are still as fine as they were, so it falls back at once, but for this.
FORGETTING = 12.0  # Step indices a second.
# A base is finer than its frames. After one that had to be coarse, they start this much nearer to
# it, or they would add nothing for a second.
HEAD_START = 20
BLOCKY_STEP = 124  # Past this index, fewer frames or fewer pixels give a better picture.


def check_quality(quality: float | None) -> None:
    if quality is not None and not 0 <= quality <= 100:
        raise ValueError(f"quality must be from 0 to 100, not {quality}")


def step_for(quality: float) -> float:
    """Ten points of quality halve the step."""
    return 172 - 1.6 * quality


class RateControl:
    """A token bucket, filled by the frames' timestamps, and a step that keeps it nearly full."""

    def __init__(self, quality: float | None, bitrate: float | None) -> None:
        self.quality = quality
        self.bitrate = bitrate
        self.noise_step = 0.0
        """The finest step that would not go on the sensor's noise."""
        self.slack = 0.0
        """Seconds that deepen the bucket, so that the step can be steadier."""
        self._step, self._settled = 0.0, float(MAX_STEP)
        self._credit = BUCKET_SECONDS  # Seconds of the bitrate, so it survives a change of rate.
        self._time: float | None = None
        self._interval = FIRST_INTERVAL
        self._load: float | None = None  # Mean bits a second, as if coded at step index 0.

    def set_quality(self, quality: float | None) -> None:
        """The step goes there at once, and not by its slow fall."""
        self.quality, self._step, self._load = quality, 0.0, None
        self._settled = MAX_STEP

    @property
    def finest(self) -> float:
        if self.quality == LOSSLESS_QUALITY:
            return LOSSLESS_STEP
        if self.quality is not None:
            return step_for(self.quality)
        usual = step_for(DEFAULT_QUALITY)
        if self.bitrate is None:
            return usual
        return min(max(step_for(TRANSPARENT_QUALITY), self.noise_step), usual)

    @property
    def _steers(self) -> bool:
        return self.bitrate is not None and self.quality != LOSSLESS_QUALITY

    @property
    def is_held(self) -> bool:
        """Whether the bitrate makes the picture coarser than it would be."""
        return self._steers and self._step > self.finest + 1

    @property
    def coded_quality(self) -> float:
        if self.quality is not None and not self.is_held:
            return self.quality
        return max(0, (step_for(0) - self._step) / (step_for(0) - step_for(1)))

    @property
    def _depth(self) -> float:
        return BUCKET_SECONDS + self.slack

    @property
    def shortfall(self) -> float | None:
        """By how many indices the step that fits the bitrate is too coarse, if that is known.

        Below zero, bits are to spare. A quality that was asked for is never too coarse.
        """
        if self.bitrate is None or self._load is None or not self._steers:
            return None
        fitting = STEPS_PER_DOUBLING * math.log2(max(self._load, 1) / self.bitrate)
        return fitting - max(BLOCKY_STEP, self.finest)

    def has_room(self, timestamp: float) -> bool:
        """Whether the frames so far have been paid for by this time."""
        return self._steers or self._time is None or self._credit + timestamp - self._time >= 0

    def start_frame(self, timestamp: float) -> int:
        """Earn the time since the last frame, and return the step index to try first."""
        if self._time is not None and timestamp > self._time:
            self._interval = timestamp - self._time
        self._time = timestamp
        self._credit = min(self._depth, self._credit + self._interval)
        if not self._steers:
            self._step = self.finest
        elif self.bitrate is not None and self._load is not None:
            surplus = (self._credit - RESTING_CREDIT * self._depth) / (
                RECOVERY_SECONDS + self.slack
            )
            allowed = self.bitrate * max(0.25, 1 + surplus)
            wanted = STEPS_PER_DOUBLING * math.log2(max(self._load, 1) / allowed)
            passed = min(self._interval, 0.5)
            self._settled = min(self._step, self._settled + FORGETTING * passed)
            self._step = max(wanted, min(self._step - FASTEST_FALL * passed, self._settled))
        self._step = min(max(self._step, self.finest), MAX_STEP)
        return round(self._step)

    def coarser(self, step: int, size: int, is_base: bool) -> int | None:
        """A step index to try again with, if a packet of `size` bytes is too large at `step`."""
        if self.bitrate is None or not self._steers or step >= MAX_STEP:
            return None
        seconds = self._credit + BASE_SECONDS if is_base else self._credit
        excess = 8 * size / (self.bitrate * max(seconds, min(self._interval, BUCKET_SECONDS) / 2))
        if excess <= 1:
            return None
        slope = 1.4 * STEPS_PER_DOUBLING if is_base else STEPS_PER_DOUBLING
        return min(MAX_STEP, step + 2 + round(slope * math.log2(excess)))

    def finish_frame(self, step: int, size: int, is_base: bool) -> None:
        if self.bitrate is None:
            return
        self._credit -= 8 * size / self.bitrate
        if is_base:
            self._step = self._settled = step - HEAD_START
            self._load = None
            return
        self._step = max(self._step, step)
        load = 8 * size / self._interval * 2 ** (step / STEPS_PER_DOUBLING)
        weight = 1.0 if self._load is None else min(1.0, self._interval / MEMORY_SECONDS)
        self._load = (1 - weight) * (self._load or 0) + weight * load
