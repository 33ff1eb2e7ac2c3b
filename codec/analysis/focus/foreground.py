"""Which cells hold a thing: they differ from the scenery by more than they waver."""

import math

import numpy as np

from codec.analysis.focus.thumbnail import Differences
from codec.analysis.masks import Field, Mask, grown, shrunk, summed

# A cell stands out if one of its differences passes so many levels, plus so many waverings.
LEAST_DISTANCE, DISTANCE_WAVERINGS = 1.0, 2.2
LEAST_PEAK, PEAK_WAVERINGS = 3.0, 5.5
LEAST_SHIFT, SHIFT_WAVERINGS = 1.2, 1.05
WAVE = 4.0  # A wave can fill a cell, so for the shift a ripple counts triple past these levels.
# A raindrop is seen once. After so many such cells lately, one must stand out twice running.
DROPS, DROP_SECONDS = 6, 5.0
# It still counts at once if it passes its threshold this many times over, or if so many of the nine
# cells around it stand out.
AT_ONCE, CLUSTER = 3.0, 5
BESIDE, BESIDE_CELLS = 0.75, 2  # This share of the threshold is enough so near to a thing.
LINGERING = 0.15  # Seconds for which a cell is still taken to hold a thing.
CROWDED = 0.6  # With things in a larger share of the cells, no scenery is worth holding.


class Foreground:
    def __init__(self, cells: tuple[int, int]) -> None:
        self.mask: Mask = np.zeros(cells, np.bool_)
        self.share = 0.0
        """Of the cells that the mask has."""
        self._stood_out = self._sure = self._lone = self.mask
        self._seen_at = np.full(cells, -np.inf)
        self._drops, self._counted_at = 0.0, 0.0

    def find(self, excess: Field, now: float) -> None:
        before, self._stood_out = self._stood_out, excess > 1
        if not (self.share or before.any() or self._stood_out.any()):
            return
        things = self._sure = self._without_drops(before, excess, now)
        for _ in range(BESIDE_CELLS):
            things = things | (grown(things) & (excess > BESIDE))
        self._seen_at[things] = now
        self.mask = shrunk(grown(self._seen_at > now - LINGERING))  # With its holes filled.
        if np.count_nonzero(self.mask) > CROWDED * self.mask.size:
            self.mask.fill(True)
        self.share = np.count_nonzero(self.mask) / self.mask.size

    def _without_drops(self, before: Mask, excess: Field, now: float) -> Mask:
        stands_out = self._stood_out
        self._drops *= math.exp((self._counted_at - now) / DROP_SECONDS)
        self._drops += np.count_nonzero(self._lone & ~grown(stands_out))
        self._counted_at = now
        is_clustered = summed(stands_out.view(np.uint8)) >= CLUSTER
        is_confirmed = before | grown(self._sure) | is_clustered | (excess > AT_ONCE)
        self._lone = stands_out & ~is_confirmed
        return stands_out & is_confirmed if self._drops > DROPS else stands_out


def thresholds_for(noise: Field, ripples: Field) -> Differences:
    """What it takes for each cell to stand out."""
    wavering = np.maximum(noise, ripples)
    return Differences(
        LEAST_DISTANCE + DISTANCE_WAVERINGS * wavering,
        LEAST_PEAK + PEAK_WAVERINGS * wavering,
        LEAST_SHIFT + SHIFT_WAVERINGS * (wavering + 2 * np.maximum(ripples - WAVE, 0)),
    )


def excess_of(differences: Differences, thresholds: Differences) -> Field:
    """Each cell's difference, as a share of its threshold."""
    excess: Field = differences.distance / thresholds.distance
    np.maximum(excess, differences.peak / thresholds.peak, out=excess)
    return np.maximum(excess, np.abs(differences.shift) / thresholds.shift, out=excess)
