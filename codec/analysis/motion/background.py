"""What the motion detector knows of the scene, and how a picture differs from that.

It works on the means of small blocks, in which little noise is left. Like the encoder's frame map,
it first explains what it can by one change of light and one warp of the background. A block then
moves if it differs both from that background and from its own recent past, by more than it usually
does. Leaves and water usually do.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from codec.analysis.masks import AnyArray, Field, Mask, grown, quantile, summed
from codec.analysis.motion.likeness import find_replaced, slopes_of
from codec.bitstream.header import CELL
from codec.frame import Plane
from codec.native import kernels

LARGE = 1_100_000  # Pixels. Past this a block has a side of 8, not 4.
SAMPLES = 600  # Blocks that the light and the warp are fitted to.
ALIGNMENTS = 6  # Tries at following the camera, in one look.
FARTHEST = 48  # Pixels. Past this the background begins again, where the camera now points.
# What a block must differ by: in levels, in the picture's noise, and in its own usual difference.
LEAST_CONTRAST, NOISE_FACTOR, USUAL_FACTOR = 5.0, 3.5, 3.2
NOISE_MEDIANS = 1.8  # The noise is at most so many times the median departure from the recent past.
DRIFT = 1.3  # A difference counts as usual for no more than so many times that departure.
# The evidence grows with the square of the difference, and is whole at this share of the threshold.
WHOLE_EVIDENCE, CONVINCING = 100, 0.85
UNUSUAL = 0.25  # The share of the time in which a block exceeds its usual difference.
LINGERING = 0.4  # What a block that differs counts for in that, or slow walkers would be learnt.
TRUSTING = 1.5  # For these first seconds it counts for more, as nothing is known yet.
SWAYING = 0.7  # Of the sway, which is 1 once the camera has moved by two pixels in a look.
# Every so many looks, a block's usual difference is raised to this share of its neighbours', or
# chance would leave it low.
SMOOTHING_LOOKS, NEIGHBOURLY = 3, 0.8
STEADY_BLUR, SWAYING_BLUR = 0.04, 0.3  # In blocks: how far the warp may be off.
LIGHT_DOUBT = 0.3  # Of a change of light. Highlights clip, and no curve fits them.
SETTLED = 0.1  # A difference that has lately changed by a smaller share of itself stands still.
SHARPENING = 0.2  # A camera's encoder goes on mending what has appeared, by this share of it.
RESTLESS = 5.0  # Levels of usual difference.
MOST_AREA = 0.5  # If more differs, it is the whole picture that has changed.
# So it may be if the light seems to have changed by these levels, as with a hand over the lens.
DRASTIC_LIGHT = 12.0
# Memories, in seconds. In the last, what is usual can grow by e.
RECENT, BACKGROUND, HABIT = 0.5, 4.0, 1.2
RECENT_LOOKS = 5  # The first is at least so long, for a slow camera.


class Look(NamedTuple):
    """For each block."""

    differs: Mask  # From the background.
    moves: Mask  # And from its recent past.
    is_fresh: Mask  # And from the last look.
    evidence: NDArray[np.uint8]  # How near it comes to moving.
    is_restless: Mask  # For each cell, whether it usually differs by much, as water does.
    is_steady: bool  # Whether the camera is.


class Upheaval(NamedTuple):
    """The whole picture has changed, and the background has begun again."""

    differs: Mask  # The blocks that show something else. There are none if only the light changed.


class _Fit(NamedTuple):
    light: Field  # Offset, gain and bend.
    warp: Field  # In blocks, for x and y: the shift at the centre, its growth across, and down.
    noise: float


class Background:
    """What is known of each block, in the coordinates of the first picture."""

    def __init__(self, plane: Plane) -> None:
        self.size, self.side = plane.shape, 4 if plane.size < LARGE else 8
        self.cells = -(-plane.shape[0] // CELL), -(-plane.shape[1] // CELL)
        rows, columns = self._shape = tuple(count * CELL // self.side for count in self.cells)
        self._sway, self._age, self._looks = 0.0, 0.0, 0
        self._begin(plane)
        self._usual = np.full_like(self._background, LEAST_CONTRAST / USUAL_FACTOR)
        self._across = np.linspace(-1, 1, columns, dtype=np.float32)
        self._down = np.linspace(-1, 1, rows, dtype=np.float32)[:, None]
        count = rows * columns
        self._samples = np.sort(np.random.default_rng(0).choice(count, min(SAMPLES, count), False))

    def look(
        self, plane: Plane, passed: float, excluded: Mask | None, is_relit: bool
    ) -> Look | Upheaval:
        """`is_relit` says that the camera has changed how it sees, so that no light will fit."""
        per_side, slopes = CELL // self.side, slopes_of(self._background)
        hidden = None if excluded is None else excluded.repeat(per_side, 0).repeat(per_side, 1)
        seen, fit = self._align(plane, slopes, hidden)
        lit, difference = self._explain(seen, fit, slopes)
        relighting = np.abs(lit - self._background)
        size, departure = np.abs(difference), np.abs(difference - self._recent)
        noise = min(fit.noise, NOISE_MEDIANS * quantile(departure.ravel()[self._samples], 0.5))
        threshold = self._threshold(noise, slopes, relighting)
        strength = np.minimum(size, 2 * (departure - SETTLED * size)) / threshold
        differs, moves = size > threshold, strength > 1

        is_lost = np.count_nonzero(moves) > MOST_AREA * moves.size or self._reach > FARTHEST
        if is_lost or is_relit or relighting.ravel()[self._samples].mean() > DRASTIC_LIGHT:
            replaced = find_replaced(slopes, slopes_of(seen), self._usual, hidden)
            if is_lost or is_relit or replaced.any():
                self._begin(plane)
                return Upheaval(replaced)

        is_fresh = moves & (
            np.abs(difference - self._last) > np.maximum(threshold / 2, SHARPENING * size)
        )
        evidence = np.square(np.clip(strength, 0, CONVINCING)) * (WHOLE_EVIDENCE / CONVINCING**2)
        self._learn(lit, difference, np.minimum(size, DRIFT * departure), differs, moves, passed)
        usual = self._usual[per_side // 2 :: per_side, per_side // 2 :: per_side]
        return Look(
            self._in_picture(differs, hidden),
            self._in_picture(moves, hidden),
            self._in_picture(is_fresh, hidden),
            self._in_picture(evidence.astype(np.uint8), hidden),
            is_restless=grown(usual > max(RESTLESS, 2 * fit.noise)),
            is_steady=self._sway < SWAYING,
        )

    def _explain(self, seen: Field, fit: _Fit, slopes: Field) -> tuple[Field, Field]:
        """The background in the new light, and the difference that neither light nor warp makes."""
        lit = fit.light[0] + self._background * (fit.light[1] + self._background * fit.light[2])
        difference = seen - np.minimum(lit, 255, out=lit)
        for slope, (centre, across, down) in zip(slopes, fit.warp, strict=True):
            difference -= slope * (centre + across * self._across + down * self._down)
        return lit, difference

    def _begin(self, plane: Plane) -> None:
        self._shift = 0, 0
        self._background = self._pooled(plane)
        self._recent = np.zeros_like(self._background)  # A mean of differences from that,
        self._last = np.zeros_like(self._background)  # and the newest of them.

    @property
    def _reach(self) -> int:
        return max(map(abs, self._shift))

    def _pooled(self, plane: Plane) -> Field:
        means = np.empty(self._shape, np.float32)
        kernels.pool_blocks(np.ascontiguousarray(plane), self.side, *self._shift, means)
        return means

    def _align(self, plane: Plane, slopes: Field, hidden: Mask | None) -> tuple[Field, _Fit]:
        """Pool the picture again and again, until it lies within a pixel of the background."""
        samples = self._samples
        if hidden is not None and not (is_hidden := hidden.ravel()[samples]).all():
            samples = samples[~is_hidden]
        terms, start = self._terms(samples, slopes), self._shift
        for attempt in range(ALIGNMENTS):
            seen = self._pooled(plane)
            fit = _fit(terms, (seen.ravel()[samples] - self._background.ravel()[samples]))
            right, down = (
                -round(float(min(max(each, -2), 2)) * self.side) for each in fit.warp[:, 0]
            )
            if not (right or down) or attempt == ALIGNMENTS - 1:
                break
            self._shift = self._shift[0] + right, self._shift[1] + down
        self._sway = max(0.95 * self._sway, min(1, math.dist(start, self._shift) / 2))
        return seen, fit

    def _terms(self, samples: NDArray[np.int64], slopes: Field) -> NDArray[np.float64]:
        """What each number of a fit does to these blocks."""
        rows, columns = np.divmod(samples, self._shape[1])
        level = self._background.ravel()[samples] / 128 - 1
        places = 1, self._across[columns], self._down[rows, 0]
        warps = (slope.ravel()[samples] * place for slope in slopes for place in places)
        return np.array([np.ones_like(level), level, level * level, *warps], np.float64)

    def _threshold(self, noise: float, slopes: Field, relighting: Field) -> Field:
        blur = STEADY_BLUR + SWAYING_BLUR * self._sway
        least: Field = blur * (np.abs(slopes[0]) + np.abs(slopes[1]))
        least += max(LEAST_CONTRAST, NOISE_FACTOR * noise)
        least += LIGHT_DOUBT * relighting
        np.maximum(least, USUAL_FACTOR * self._usual, out=least)
        return least

    def _learn(
        self, lit: Field, difference: Field, size: Field, differs: Mask, moves: Mask, passed: float
    ) -> None:
        self._looks, self._age = self._looks + 1, self._age + passed
        haste = 2 / (self._looks + 2)  # At first there is no past to respect.
        slow, quick = (
            max(passed / BACKGROUND, haste / 4),
            1 - math.exp(-min(passed / RECENT, 1 / RECENT_LOOKS)),
        )
        # What differs but no longer moves has come to stay, or has left for good.
        taken: Field = np.float32(slow) * ~differs + np.float32(quick) * (differs ^ moves)
        taken *= difference
        self._background += slow * (lit - self._background) + taken
        self._recent += quick * (difference - self._recent) - taken
        self._last = difference - taken
        pace = min(max(passed / HABIT, 1.5 * haste), 0.5)
        doubt = (1 - LINGERING) * min(self._age / TRUSTING, 1)
        exceeds = (size > self._usual) - np.float32(doubt) * differs
        self._usual *= (1 - UNUSUAL * pace) + np.float32(pace) * exceeds
        if self._looks % SMOOTHING_LOOKS == 0:
            np.maximum(self._usual, NEIGHBOURLY / 9 * summed(self._usual), out=self._usual)
        np.maximum(self._usual, np.float32(LEAST_CONTRAST / USUAL_FACTOR / 2), out=self._usual)

    def _in_picture(self, blocks: AnyArray, hidden: Mask | None) -> AnyArray:
        """Where the camera now sees them, less those that are hidden."""
        if self._shift != (0, 0):
            blocks = self._shifted(blocks)
        if hidden is not None:
            blocks[hidden] = 0
        return blocks

    def _shifted(self, blocks: AnyArray) -> AnyArray:
        """Those that the camera does not see whole are left out."""
        moved, sources, targets = np.zeros_like(blocks), [], []
        for shift, length in zip(self._shift[::-1], self._shape, strict=True):
            whole, unseen = round(shift / self.side), min(-(-abs(shift) // self.side), length)
            first, end = (0, length - unseen) if shift > 0 else (unseen, length)
            sources.append(slice(first, end))
            targets.append(slice(max(first + whole, 0), max(end + whole, 0)))
        moved[*targets] = blocks[*sources]
        return cast(AnyArray, moved)


_PRIOR = np.diag([1e-6, 1e-2, 0.3, *[300, 1000, 1000] * 2])  # Keeps a flat picture's fit near zero.


def _fit(terms: NDArray[np.float64], change: Field) -> _Fit:
    """Least squares, with less and less weight for the blocks that do not follow."""
    errors, middle = np.abs(change - quantile(change, 0.5)), 0.0
    for _ in range(3):
        middle = quantile(errors, 0.5)
        weighted = terms / (1 + np.square(errors / (4 * middle + 1))) ** 2
        solution = np.linalg.solve(weighted @ terms.T + _PRIOR, weighted @ change)
        errors = np.abs(change - solution @ terms)
    offset, gain, bend = solution[:3]
    light = [offset - gain + bend, 1 + (gain - 2 * bend) / 128, bend / 128**2]
    warp = solution[3:].reshape(2, 3).astype(np.float32)
    return _Fit(np.array(light, np.float32), warp, 1.48 * middle)
