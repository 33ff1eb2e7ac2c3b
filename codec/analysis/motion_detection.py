"""Motion detection: which cells hold something that really moves.

It works on the means of small blocks, in which little noise is left. Like the encoder's frame map,
it first explains what it can by one change of light and one warp of the background. A block then
moves if it differs both from that background and from its own recent past, by more than it usually
does. Leaves and water usually do.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import CELL
from codec.frame import Frame, Plane
from codec.native import kernels

Mask: TypeAlias = NDArray[np.bool_]
Field: TypeAlias = NDArray[np.floating[Any]]

LARGE = 1_100_000  # Pixels. Past this a block has a side of 8, not 4.
SAMPLES = 600  # Blocks that the light and the warp are fitted to.
ALIGNMENTS = 6  # Tries at following the camera, in one look.
FARTHEST = 48  # Pixels. Past this the background begins again, where the camera now points.
# What a block must differ by: in levels, in the picture's noise, and in its own usual difference.
LEAST_CONTRAST, NOISE_FACTOR, USUAL_FACTOR = 5.0, 4.5, 4.0
UNUSUAL = 0.25  # The share of the time in which a block exceeds its usual difference.
LINGERING = 0.4  # What a block that differs counts for in that, or slow walkers would be learnt.
STEADY_BLUR, SWAYING_BLUR = 0.04, 0.5  # In blocks: how far the warp may be off.
LIGHT_DOUBT = 0.5  # Of a change of light. Highlights clip, and no curve fits them.
SETTLED = 0.1  # A difference that has lately changed by a smaller share of itself stands still.
LEAST_SHARE, SURE_SHARE = 0.125, 0.6  # Of a cell: to count if seen twice, and at once.
RESTLESS, DOUBTED_SHARE = 0.8, 0.25  # A cell that usually differs by more levels needs this too.
MOST_AREA = 0.5  # If more differs, it is the whole scene that has changed.
FIRST_LOOKS = 3  # Which only learn.
# All in seconds.
LOOK_INTERVAL = 0.06
RECENT, BACKGROUND, HABIT = 0.5, 4.0, 1.2  # Memories. In the last, what is usual can grow by e.
CONTINUITY = 0.2  # Looks that are further apart cannot confirm each other.


class _Fit(NamedTuple):
    light: Field  # Offset, gain and bend.
    warp: Field  # In blocks, for x and y: the shift at the centre, its growth across, and down.
    noise: float


def grown(mask: Mask) -> Mask:
    """With the eight neighbours of each element."""
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    wide = tall.copy()
    wide[:, 1:] |= tall[:, :-1]
    wide[:, :-1] |= tall[:, 1:]
    return wide


class MotionDetector:
    """For one camera's frames, in order."""

    def __init__(self) -> None:
        self._scene: _Scene | None = None
        self._looked_at = -math.inf
        self._mask = self._candidates = np.zeros((0, 0), np.bool_)

    def detect(self, frame: Frame, excluded: Mask | None = None) -> Mask:
        """A flag for each cell. Those that are `excluded` never move."""
        passed, scene = frame.timestamp - self._looked_at, self._scene
        if scene is None or scene.size != frame.y.shape:
            self._scene, self._looked_at = _Scene(frame.y), frame.timestamp
            self._mask = self._candidates = np.zeros(self._scene.cells, np.bool_)
        elif not 0 < passed < LOOK_INTERVAL:
            self._looked_at, passed = frame.timestamp, min(max(passed, LOOK_INTERVAL), 2 * RECENT)
            if (shares := scene.look(frame.y, passed, excluded)) is None:
                self._scene = None
                return self.detect(frame)
            self._judge(shares, passed)
        return self._mask

    def _judge(self, shares: Field, passed: float) -> None:
        """A raindrop is seen once. A thing that moves was seen nearby a moment ago."""
        before, self._candidates = self._candidates, shares >= LEAST_SHARE
        self._mask = self._candidates
        if passed < CONTINUITY and self._candidates.any():
            self._mask = self._candidates & grown(before | (shares >= SURE_SHARE))


class _Scene:
    """What is known of each block, in the coordinates of the first picture."""

    def __init__(self, plane: Plane) -> None:
        self.size, self.side = plane.shape, 4 if plane.size < LARGE else 8
        self.cells = -(-plane.shape[0] // CELL), -(-plane.shape[1] // CELL)
        rows, columns = self._shape = tuple(count * CELL // self.side for count in self.cells)
        self._shift, self._sway, self._looks = (0, 0), 0.0, 0
        self._background = self._pooled(plane)
        self._recent = np.zeros_like(self._background)  # A mean of differences from that.
        self._usual = np.full_like(self._background, LEAST_CONTRAST / USUAL_FACTOR)
        self._across = np.linspace(-1, 1, columns, dtype=np.float32)
        self._down = np.linspace(-1, 1, rows, dtype=np.float32)[:, None]
        count = rows * columns
        self._samples = np.sort(np.random.default_rng(0).choice(count, min(SAMPLES, count), False))

    def look(self, plane: Plane, passed: float, excluded: Mask | None) -> Field | None:
        """The share of each cell that moves, or None if this is another scene."""
        per_side, slopes = CELL // self.side, _slopes(self._background)
        hidden = None if excluded is None else excluded.repeat(per_side, 0).repeat(per_side, 1)
        seen, fit = self._align(plane, slopes, hidden)
        lit = fit.light[0] + self._background * (fit.light[1] + self._background * fit.light[2])
        difference = seen - np.minimum(lit, 255, out=lit)
        for slope, (centre, across, down) in zip(slopes, fit.warp, strict=True):
            difference -= slope * (centre + across * self._across + down * self._down)
        size, threshold = np.abs(difference), self._threshold(fit, slopes, lit)
        differs = size > threshold
        if np.count_nonzero(differs) > MOST_AREA * differs.size or self._reach > FARTHEST:
            return None
        moves = differs & (np.abs(difference - self._recent) > threshold / 2 + SETTLED * size)
        self._learn(lit, difference, size, differs, moves, passed)
        self._hide(moves, hidden)
        usual = _cell_sums(self._usual, per_side) / per_side**2
        doubt = DOUBTED_SHARE * np.clip(usual / max(RESTLESS, 2 * fit.noise) - 1, 0, 1)
        shares: Field = _cell_sums(moves.view(np.uint8), per_side) / per_side**2 - doubt
        return shares * (self._looks > FIRST_LOOKS)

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

    def _threshold(self, fit: _Fit, slopes: Field, lit: Field) -> Field:
        blur = STEADY_BLUR + SWAYING_BLUR * self._sway
        least = max(LEAST_CONTRAST, NOISE_FACTOR * fit.noise)
        edges: Field = blur * (np.abs(slopes[0]) + np.abs(slopes[1]))
        edges += np.maximum(USUAL_FACTOR * self._usual, np.float32(least))
        edges += LIGHT_DOUBT * np.abs(lit - self._background)
        return edges

    def _learn(
        self, lit: Field, difference: Field, size: Field, differs: Mask, moves: Mask, passed: float
    ) -> None:
        self._looks += 1
        haste = 2 / (self._looks + 2)  # At first there is no past to respect.
        slow, quick = max(passed / BACKGROUND, haste / 4), 1 - math.exp(-passed / RECENT)
        # What differs but no longer moves has come to stay, or has left for good.
        taken: Field = np.float32(slow) * ~differs + np.float32(quick) * (differs ^ moves)
        taken *= difference
        self._background += slow * (lit - self._background) + taken
        self._recent += quick * (difference - self._recent) - taken
        pace = min(max(passed / HABIT, 1.5 * haste), 0.5)
        exceeds = (size > self._usual) - np.float32(1 - LINGERING) * differs
        self._usual *= (1 - UNUSUAL * pace) + np.float32(pace) * exceeds
        np.maximum(self._usual, np.float32(LEAST_CONTRAST / USUAL_FACTOR / 2), out=self._usual)

    def _hide(self, moves: Mask, hidden: Mask | None) -> None:
        """What is excluded, and the rim that a swaying camera does not always see."""
        rim = -(-self._reach // self.side) + (self._sway > 0.1)
        if rim:
            moves[:rim] = moves[-rim:] = moves[:, :rim] = moves[:, -rim:] = False
        if hidden is not None:
            for _ in range(rim):
                hidden = grown(hidden)
            moves &= ~hidden


def _cell_sums(blocks: NDArray[Any], per_side: int) -> Field:
    rows = sum((blocks[each::per_side] for each in range(1, per_side)), blocks[::per_side])
    sums = sum((rows[:, each::per_side] for each in range(1, per_side)), rows[:, ::per_side])
    return sums.astype(np.float32)


def _slopes(field: Field) -> Field:
    """Across and down."""
    slopes = np.zeros((2, *field.shape), np.float32)
    np.subtract(field[:, 2:], field[:, :-2], out=slopes[0, :, 1:-1])
    np.subtract(field[2:], field[:-2], out=slopes[1, 1:-1])
    slopes *= 0.5
    return slopes


_PRIOR = np.diag([1e-6, 1e-2, 0.3, *[300, 1000, 1000] * 2])  # Keeps a flat picture's fit near zero.


def _fit(terms: NDArray[np.float64], change: Field) -> _Fit:
    """Least squares, with less and less weight for the blocks that do not follow."""
    errors, middle = np.abs(change - np.partition(change, len(change) // 2)[len(change) // 2]), 0.0
    for _ in range(3):
        middle = float(np.partition(errors, len(errors) // 2)[len(errors) // 2])
        weighted = terms / (1 + np.square(errors / (4 * middle + 1))) ** 2
        solution = np.linalg.solve(weighted @ terms.T + _PRIOR, weighted @ change)
        errors = np.abs(change - solution @ terms)
    offset, gain, bend = solution[:3]
    light = [offset - gain + bend, 1 + (gain - 2 * bend) / 128, bend / 128**2]
    warp = solution[3:].reshape(2, 3).astype(np.float32)
    return _Fit(np.array(light, np.float32), warp, 1.48 * middle)
