"""When a camera goes to or from infra-red, which it shows in grey."""

import math

import numpy as np

from codec.frame import Frame

STRIDE = 16  # Between the samples of colour.
# From one look to the next, the colours' spread changes by this factor, to or from under GREY.
FACTOR, GREY = 2.0, 3.0
LEAST_SPREAD = 0.5  # Levels, added so that no speck of colour doubles it.
SETTLING = 1.5  # Seconds that the camera then takes to find its exposure.


class InfraredSwitch:
    def __init__(self, first: Frame) -> None:
        self._spread, self._switched_at = _spread_of(first), -math.inf

    def is_under_way(self, frame: Frame, now: float) -> bool:
        before, self._spread = self._spread, _spread_of(frame)
        less, more = sorted((before, self._spread))
        if less < GREY and more > FACTOR * less:
            self._switched_at = now
        return now < self._switched_at + SETTLING


def _spread_of(frame: Frame) -> float:
    """About the picture's own mean colour, since some cameras tint their infra-red."""
    planes = (plane[::STRIDE, ::STRIDE].astype(np.float32) for plane in (frame.u, frame.v))
    return LEAST_SPREAD + sum(float(np.abs(plane - plane.mean()).mean()) for plane in planes)
