"""When the whole frame has moved or changed its light, and saying so pays."""

import numpy as np

from codec.bitstream.picture import Picture
from codec.bitstream.state import NO_TERMS, State, Terms
from codec.native import kernels

# What a change must save, in squared steps: for its own bits, and for each cell that it touches.
LIGHT_PRICE, LIGHT_CELL_PRICE = 20, 0.01
WARP_PRICE, WARP_CELL_PRICE = 5, 0.2
LIGHT_SHARE = 0.3  # Of the error, at least. With less, it is things that have moved.

# Shares of the textured cells that agree with a warp: to look no further, and to be taken at all.
SURE, LIKELY = 0.6, 0.25
FARTHEST = 40 * 16  # Past this the base and the mean begin again, where the camera now points.
LOOK_INTERVAL = 4  # Frames between looks, while the camera rests or cannot be followed.
MOVING_SHARE = 0.1  # Of the vectors' components. With more, the camera may not be resting.


def choose_light(target: Picture, parent: State, step: int) -> Terms:
    light, saved, share = kernels.fit_light(target, parent.picture, step)
    pays = saved > LIGHT_PRICE + LIGHT_CELL_PRICE * parent.still.size and share > LIGHT_SHARE
    return tuple(light) if pays else NO_TERMS


class Tracker:
    """Follows the camera against the base, which does not drift, or else against the mean."""

    def __init__(self) -> None:
        self._frames = 0
        self._is_lost = self._by_mean = self._has_jumped = self._has_moved = False

    def choose_warp(self, target: Picture, parent: State, step: int) -> Terms:
        self._frames += 1
        is_due = self._frames % LOOK_INTERVAL == 1
        if not is_due and (self._is_lost or not (self._has_moved or _is_moving(parent))):
            return parent.warp
        tries = [(False, False), (False, True), (True, True)]  # By the mean, and widely.
        if not is_due:
            tries = tries[tries.index((self._by_mean, self._has_jumped)) :]
        for by_mean, widely in tries:
            if (memory := parent.mean if by_mean else parent.base) is None:
                break
            warp, agreement, saved = kernels.fit_warp(target, memory, parent.warp, widely, step)
            if agreement > (LIKELY if widely else SURE) and max(map(abs, warp)) < FARTHEST:
                self._is_lost, self._by_mean, self._has_jumped = False, by_mean, widely
                self._has_moved = saved > WARP_PRICE + WARP_CELL_PRICE * parent.still.size
                return tuple(warp) if self._has_moved else parent.warp
        self._is_lost = parent.warp == NO_TERMS  # One miss may be a blurred frame.
        return NO_TERMS


def _is_moving(state: State) -> bool:
    return bool(np.count_nonzero(state.motion) > MOVING_SHARE * state.motion.size)
