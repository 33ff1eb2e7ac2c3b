"""How much each cell changes while nothing is there. There are two causes, each with its rule.

Noise is slight, and in every cell. Ripples, as of water or rain, may be strong, so a cell must earn
that name: it changes all the time, in fine grain, as its neighbours do, and no vector explains the
change. A thing fails one of these tests, however long it stays in view.

Amounts are distances between thumbnails, in levels.
"""

import numpy as np

from codec.analysis.focus.texture import TextureClasses
from codec.analysis.focus.thumbnail import Differences
from codec.analysis.masks import Field, Mask, grown, quantile, shrunk, summed

LEAST_NOISE, MOST_NOISE = 0.1, 4.5
QUIET_SHARE = 0.25  # So many of the cells, at least, are taken to show nothing but noise.
# Blanked and clipped cells have no noise. They are left out, if this share of the cells remains.
LEAST_LIVELY = 0.2
# A class of texture is at most so many times as noisy as the quiet cells, and a cell as its class.
TEXTURE_SPREAD, NOISE_SPREAD = 3.5, 1.7
USUAL = 0.7  # A cell's noise is the distance that it stays under for this share of the time.
NOISE_LOOKS = 12  # The memory of the noise.
MOST_PULSE = 2.5  # A camera's key frame redraws the noise everywhere, with up to this strength.

RIPPLE_LOOKS = 20  # The memory of ripples.
# Of a cell's changes in those looks, in rising order: the one that must be above zero for a ripple
# to be learnt, the one for it to be kept, and the one that gives its strength.
LEARNT_RANK, KEPT_RANK, USUAL_RANK = 4, 10, 17
UNSTEADINESS = 2.0  # The usual change passes the low one by at most this many times its excess.
MOST_RIPPLE, TOO_STRONG = 19.0, 30.0  # It counts as the first at most. Past the second it is none.
# A change has an outline if it moves the cells' means by this share of itself, and by these levels.
COARSE_SHARE, LEAST_COARSE = 0.45, 3.5
# A ripple is at most so many times the weakest in a square around it: of 5 cells, and of 3.
WIDE_SPREAD, NARROW_SPREAD = 1.6, 4.5
SPILL = 0.8  # The share of a narrow ripple that is expected beside it too.
NOISY_RIPPLE = 1.3  # Noise alone reads as a ripple of up to this many times its level.
VISITED_LOOKS = 300  # For so long after a visitor, a narrow ripple may be someone who fidgets.


class Noise:
    def __init__(self, cells: tuple[int, int]) -> None:
        self.common = LEAST_NOISE
        """That of the quiet cells."""
        self.levels: Field = np.full(cells, LEAST_NOISE, np.float32)
        self._of_class, self._looks = self.levels.copy(), 0

    def now(self, differences: Differences) -> Field:
        """The levels for a frame that differs so from the scenery."""
        pulse = _quiet(_grain(differences, np.s_[::2, ::2])) / self.common
        return min(max(pulse, 1), MOST_PULSE) * self.levels

    def learn(self, differences: Differences, is_scenery: Mask, classes: TextureClasses) -> None:
        distance = _grain(differences, np.s_[:, :])
        self._looks += 1
        pace = 1 / min(self._looks, NOISE_LOOKS)
        if (quiet := _quiet(distance)) < MOST_NOISE:
            self.common = max(self.common + pace * (quiet - self.common), LEAST_NOISE)
        alike = np.clip(
            classes.quantiles(distance, QUIET_SHARE),
            0,
            min(TEXTURE_SPREAD * self.common, MOST_NOISE),
        )
        self._of_class += pace * (alike - self._of_class)
        least = np.maximum(self._of_class, self.common)
        exceeds = (distance > self.levels) - np.float32(1 - USUAL)
        self.levels *= 1 + min(2 * pace, 0.5) * exceeds * is_scenery
        np.clip(self.levels, least, NOISE_SPREAD * least, out=self.levels)


class Ripples:
    def __init__(self, cells: tuple[int, int]) -> None:
        self.levels: Field = np.zeros(cells, np.float32)
        self.wide: Field = self.levels
        """Only those that cover an area, as water does."""
        self._own = self.levels
        self._changes = np.zeros((*cells, RIPPLE_LOOKS), np.float32)
        self._visited_at = np.full(cells, -VISITED_LOOKS)
        self._looks = 0

    def learn(self, change: Differences, is_rigid: Mask, visitors: Mask, noise: float) -> None:
        """`change` is since the last look. `is_rigid` marks the cells that a vector explains."""
        is_thing = is_rigid | _has_outline(change)
        is_covered = grown(visitors) & (self._own > 0)  # The water is still there behind a boat.
        oldest = self._changes[..., self._looks % RIPPLE_LOOKS]
        np.copyto(oldest, _grain(change, np.s_[:, :]) * ~is_thing, where=~is_covered)
        self._looks += 1
        self._visited_at[visitors] = self._looks
        floor = self._rank(noise)
        own = self._own
        core = np.maximum(shrunk(own) - floor, 0)
        self.wide = np.minimum(own, floor + WIDE_SPREAD * grown(grown(shrunk(core))))
        narrow = np.minimum(own, floor + NARROW_SPREAD * grown(core))
        narrow = np.maximum(narrow, SPILL * grown(narrow))
        self.levels = np.where(self._visited_at > self._looks - VISITED_LOOKS, self.wide, narrow)

    def beyond(self, noise: Noise) -> tuple[Field, Field]:
        """`levels` and `wide`, less the part that is only the noise seen again."""
        floor = (NOISY_RIPPLE * noise.common) ** 2
        levels, wide = np.sqrt(np.maximum(np.square([self.levels, self.wide]) - floor, 0))
        return levels, wide

    def _rank(self, noise: float) -> float:
        """Find each cell's own level. Returns the part of it that noise accounts for."""
        ranked = np.sort(self._changes)
        low = np.where(self._own > 0, ranked[..., KEPT_RANK], ranked[..., LEARNT_RANK])
        usual = ranked[..., USUAL_RANK]
        floor = NOISY_RIPPLE * min(quantile(low, QUIET_SHARE), noise)
        levels = np.minimum(usual, low + UNSTEADINESS * np.maximum(low - floor, 0))
        self._own = np.minimum(levels, MOST_RIPPLE) * (levels < TOO_STRONG)
        return floor


def _has_outline(change: Differences) -> Mask:
    coarse, whole = summed(np.square(change.shift)), summed(np.square(change.distance))
    return coarse > np.maximum(COARSE_SHARE**2 * whole, 9 * LEAST_COARSE**2)


def _grain(differences: Differences, cells: tuple[slice, slice]) -> Field:
    """The distance, less the part that the light may have made."""
    square = np.square(differences.distance[cells]) - np.square(differences.shift[cells])
    grain: Field = np.sqrt(np.maximum(square, 0))
    return grain


def _quiet(distance: Field) -> float:
    lively = distance[distance > 0]
    return quantile(lively, QUIET_SHARE) if lively.size > LEAST_LIVELY * distance.size else 0
