"""From the blocks that move to the cells that hold a thing.

A patch counts if no habit explains it, and if it is seen to change twice: a clock's digit changes
once and then stands still.
"""

import math
from typing import cast

import numpy as np

from codec.analysis.masks import AnyArray, Field, Mask, grown, quantile, shrunk, summed
from codec.analysis.motion.background import Look
from codec.analysis.motion.habit import MASSIVE, SOLID, Habit

LEAST_SHARE = 0.125  # Of a cell's blocks, that must move for it to hold a patch.
# A patch has changed if this share of its blocks have. A caption takes so many times as much.
FRESH_SHARE, CAPTION_DOUBT = 0.12, 2
TRACE = 38  # This density is enough to follow a thing across ground of its own shade.
# A key frame or a gust agitates the whole picture. It is calm if this share of the cells stay under
# this density.
CALM_SHARE, CALM = 0.85, 26
TALL = 0.1  # Of the picture's height. No clock is, so a massive patch that is counts at once.
CAPTIONS = 0.15  # The share of the height, at the top and at the foot, in which cameras write.

# All in seconds.
SECOND_CHANGE = 0.5  # The longest wait for it.
TICK = 0.6  # With looks further apart, a clock changes in each, so a caption needs a massive patch.
STEADFAST = 0.19  # In weather, a patch that is not massive must last so long.
FOLLOWING = 2.0  # For which a trace is enough, after a thing was seen for sure.


class Things:
    def __init__(self, cells: tuple[int, int]) -> None:
        self.mask: Mask = np.zeros(cells, np.bool_)
        self.has_suspects = False
        """Whether the last look saw something that the next may confirm."""
        self._habit = Habit(cells)
        # When each cell last changed afresh, and when the thing in it was last seen for sure.
        self._fresh_at, self._sure_at = np.full((2, *cells), -np.inf)
        self._since = np.full(cells, np.inf)  # From when each suspect has been one in every look.
        middles = (np.arange(cells[0]) + 0.5) / cells[0]
        self._is_caption = (np.minimum(middles, 1 - middles) < CAPTIONS)[:, None]

    def judge(self, look: Look, now: float, interval: float, is_slow: bool) -> None:
        """`is_slow` says that the frames are too far apart for a thing to be seen twice."""
        self.has_suspects = False
        if not (self.mask.any() or look.moves.any()):
            self._since.fill(np.inf)
            return
        own, moving = self._densities(look), self.shares(look.moves)
        patches = (moving >= LEAST_SHARE) | (own >= SOLID)
        density = grown(own) * patches
        is_massive = density >= MASSIVE
        suspects = patches & ~self._habit.explains(patches, density, now, interval)
        suspects &= (density >= SOLID) | ~look.is_restless
        if interval > TICK:
            suspects &= is_massive | ~self._is_caption
        self.has_suspects = bool(suspects.any())
        sure = self._changes_again(suspects, moving, look, now, interval)
        sure |= _is_tall(suspects) & is_massive
        self._since = np.where(suspects, shrunk(np.minimum(self._since, now)), np.inf)
        if self._habit.is_everywhere:
            sure &= is_massive | (self._since <= now - STEADFAST)
        sure |= suspects & (grown(self.mask) | (is_slow & ~self._is_caption))
        self._follow(suspects & grown(sure), own >= TRACE, now)

    def shares(self, blocks: Mask) -> Field:
        """Of each cell's blocks."""
        per_side = len(blocks) // len(self.mask)
        shares: Field = _by_cell(np.add, blocks.view(np.uint8), per_side) / np.float32(per_side**2)
        return shares

    def _densities(self, look: Look) -> Field:
        """For each cell, the highest mean of the evidence around a block, less the agitation."""
        sums = summed(summed(look.evidence.astype(np.uint16)))
        densities: Field = _by_cell(np.maximum, sums, len(sums) // len(self.mask)) / np.float32(81)
        agitation = max(quantile(densities, CALM_SHARE) - CALM, 0) * look.is_steady
        return np.where(densities < MASSIVE, densities - agitation, densities)

    def _changes_again(
        self, suspects: Mask, moving: Field, look: Look, now: float, interval: float
    ) -> Mask:
        least = np.maximum(FRESH_SHARE * summed(moving), LEAST_SHARE)
        least *= np.where(self._is_caption, CAPTION_DOUBT, 1)
        is_fresh: Mask = suspects & (summed(self.shares(look.is_fresh)) >= least)
        was_fresh: Mask = grown(self._fresh_at > now - max(SECOND_CHANGE, 1.5 * interval))
        self._fresh_at[is_fresh] = now
        return is_fresh & was_fresh

    def _follow(self, sure: Mask, has_trace: Mask, now: float) -> None:
        self._sure_at = np.where(sure, now, grown(np.where(self.mask, self._sure_at, -np.inf)))
        self.mask = sure | (has_trace & (self._sure_at > now - FOLLOWING))


def _is_tall(patches: Mask) -> Mask:
    """The top cell of each tall column of them."""
    height = max(3, math.ceil(TALL * len(patches)) + 1)
    counts = np.cumsum(np.pad(patches, ((1, height - 1), (0, 0))), 0)
    is_tall: Mask = counts[height:] - counts[:-height] == height
    return is_tall


def _by_cell(combine: np.ufunc, blocks: AnyArray, per_side: int) -> AnyArray:
    rows = blocks[::per_side].copy()
    for each in range(1, per_side):
        combine(rows, blocks[each::per_side], out=rows)
    cells = rows[:, ::per_side].copy()
    for each in range(1, per_side):
        combine(cells, rows[:, each::per_side], out=cells)
    return cast(AnyArray, cells)
