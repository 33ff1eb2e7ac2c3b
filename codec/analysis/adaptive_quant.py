"""Adaptive quantisation: spending bits where they will last.

A bit spent on a cell that then stands still improves every later frame. So frames follow a beat:
the stronger the beat, the finer the step of the cells that are standing still.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import CELL
from codec.bitstream.picture import Picture, cells_of, channels, copy_picture, picture_like
from codec.bitstream.state import State, Terms
from codec.native import kernels

# By beat: the number of times that 2 divides the count of frames since the base.
STEP_OFFSETS = (2, 0, -2, -2, -2, -2, -2, -2)
STILL_FINENESS = (0, 0, 0, 0, 1, 1, 1, 2)
SKIP_BIAS = (1, 1, 0.3, 0.3, 0, 0, 0, 0)  # What one frame passes over, a stronger beat takes up.
BANDS = 16  # The frames between two beats that refine.
# With focus, a still cell's target does not change at all. It is refined, by each fineness, only
# for so many frames after it was last coded for another reason.
REFINED_FRAMES = (0, 3 * BANDS, 8 * BANDS + 2)
TOLERANCE = 0.3  # In steps: the root-mean-square change of a cell that counts as standing still.
# With this share of the vectors' components past a quarter pixel, the camera itself is moving.
# Nothing lasts then, so there is no beat, and a patient search is what saves bits.
PANNING_SHARE = 0.25
PANNING_HOLD = 0.4  # Of that share, to go on counting as moving.
PANNING_EARLY_EXIT = 0.5
PANNING_PRICE = 0.85
NOTICEABLE_NOISE = 0.1  # In steps. Above this, it is averaged out of every frame.
NOISE_STEPS = 3.5  # A step of this many sigmas leaves nearly all noise in the dead zone.
FRAME_NOISE_STEPS = 2.5  # The same once still cells are averaged.


class Plan(NamedTuple):
    """How one frame is to be quantised."""

    step_offset: int
    early_exit: float  # This and the next two multiply the preset's.
    skip_bias: float
    block_price: float
    fineness: NDArray[np.uint8]  # For each cell, the half octaves taken off its step.
    tolerated: NDArray[np.float32]  # For each cell, an error found not worth coding, or zero.


class AdaptiveQuant:
    def __init__(self, base: Picture, threads: int, has_focus: bool = False) -> None:
        self._has_focus = has_focus
        cells = cells_of(base)
        self._mean, self._threads = copy_picture(base), threads
        self._held = picture_like(base)
        self._sightings = np.ones(cells, np.uint8)
        self._ordinary = np.zeros(cells, np.uint8)
        self._still = np.zeros(cells, np.uint8)  # As last looked at, up to BANDS frames ago.
        self._tolerated = np.zeros(cells, np.float32)
        self._age = 0
        self._changed_at = np.zeros(cells, np.int64)  # The age at which each last had news.
        self._refined = self._ordinary  # The last plan's fineness.
        self._panning = False
        self._step, self._unsearched = 0, BANDS  # The bands yet to be searched at that step.
        self._noise = math.inf  # In steps. Unknown, so the first frame measures it.
        self.noise_step = 0.0
        """The step index below which frames would spend their bits on noise."""

    def forget_errors(self) -> None:
        """Have every cell that differs from the picture searched again."""
        self._tolerated[:] = 0
        self._unsearched = BANDS

    def relight(self, light: Terms) -> None:
        """So that cells which only follow the light still count as standing still."""
        if any(light):
            for picture in self._mean, self._held:
                kernels.relight(picture, light, picture, self._threads)

    def rests(self, parent: State, step: int, evenly: bool) -> bool:
        """Pass over a frame whose target has not changed, unless there is work left on it."""
        if self._unsearched or step < self._step or parent.still.min() < 2:
            return False
        rows, degree = self._refinement(self._age + 1, evenly)
        if degree and (self._changed_at[rows] >= self._age - REFINED_FRAMES[degree]).any():
            return False
        self._age += 1
        return True

    def plain(self, step: int) -> Plan:
        self._count_search(step)
        return Plan(0, 1, 1, 1, self._ordinary, self._tolerated)

    def plan(self, target: Picture, parent: State, step: int, evenly: bool, steadily: bool) -> Plan:
        """This also takes the sensor's noise out of the target's still cells.

        Refining the whole picture at once is cheapest, but makes one large packet. `evenly` refines
        a band of rows in each frame instead, for a link that must carry each packet at once.
        `steadily` keeps the step itself off the beat too, for a bitrate that has no room to spare.
        """
        self._age += 1
        self._count_search(step)
        if self._has_focus:
            self._changed_at[(parent.still == 0) & (self._refined == 0)] = self._age
        beat, fineness, motion = _beat(self._age), self._ordinary, parent.motion
        if STILL_FINENESS[beat] or self._noise > NOTICEABLE_NOISE:
            self._find_still(target, parent, step)
        rows, degree = self._refinement(self._age, evenly)
        if degree:
            fineness = np.zeros_like(fineness)
            fineness[rows] = self._still[rows] * degree
            if self._has_focus and not self._unsearched:
                fineness[self._changed_at < self._age - 1 - REFINED_FRAMES[degree]] = 0
            self._tolerated[rows] = 0
        self._refined = fineness
        if beat >= 2:
            share = PANNING_SHARE * (PANNING_HOLD if self._panning else 1)
            self._panning = bool(np.count_nonzero(np.abs(motion) > 1) > share * motion.size)
        if self._panning:
            return Plan(0, PANNING_EARLY_EXIT, 0, PANNING_PRICE, fineness, self._tolerated)
        return Plan(
            0 if steadily else STEP_OFFSETS[beat], 1, SKIP_BIAS[beat], 1, fineness, self._tolerated
        )

    def _refinement(self, age: int, evenly: bool) -> tuple[slice, int]:
        """The rows whose still cells a frame refines, and by what fineness."""
        if not evenly or self._has_little_to_refine():
            return slice(None), STILL_FINENESS[_beat(age)]
        turn, band = divmod(age, BANDS)
        rows = slice(band * len(self._still) // BANDS, (band + 1) * len(self._still) // BANDS)
        return rows, STILL_FINENESS[_beat((turn + 1) * BANDS)]

    def _has_little_to_refine(self) -> bool:
        """No more than a band, so that one frame can take it all and the others can rest."""
        if not self._has_focus or self._unsearched:
            return False
        changed = np.count_nonzero(self._changed_at >= self._age - REFINED_FRAMES[-1])
        return bool(changed * BANDS <= self._changed_at.size)

    def _count_search(self, step: int) -> None:
        self._unsearched = BANDS if step < self._step else max(self._unsearched - 1, 0)
        self._step = step

    def _find_still(self, target: Picture, parent: State, step: int) -> None:
        memory = self._mean, self._sightings, self._held
        width, height = parent.stream.width, parent.stream.height
        self._noise = kernels.average_still_cells(
            target, width, height, *memory, self._still, step, TOLERANCE, self._threads
        )
        sigmas = 0 if self._panning else FRAME_NOISE_STEPS * self._noise
        self.noise_step = step + 16 * math.log2(max(sigmas, 1e-3))


def _beat(age: int) -> int:
    return min((age & -age).bit_length(), len(STEP_OFFSETS)) - 1


def finest_useful_step(picture: Picture) -> int:
    """The step index below which a base would spend its bits on noise.

    One picture cannot tell noise from texture, so this looks at its smoothest cells.
    """
    luma = channels(picture)[0]
    upper, lower = luma[0::4], luma[1::4]
    diagonal = np.abs(upper[:, 0::2] - upper[:, 1::2] - lower[:, 0::2] + lower[:, 1::2])
    sizes = diagonal.reshape(-1, 4, luma.shape[1] // CELL, 8).sum(axis=(1, 3)).ravel()
    # For Gaussian noise the mean size of such a difference is 1.6 sigma.
    sigma = int(np.partition(sizes, len(sizes) // 8)[len(sizes) // 8]) / 32 / 1.6
    return round(16 * math.log2(max(1, NOISE_STEPS * sigma / 8)))
