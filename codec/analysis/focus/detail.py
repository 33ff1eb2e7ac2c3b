"""What a thumbnail cannot show: how each cell differs from the scenery at full size.

A small clock's 2 and 3 can have the same thumbnail. Errors here are mean squares, in levels.
"""

from typing import NamedTuple

import numpy as np

from codec.analysis.focus.texture import TextureClasses
from codec.analysis.masks import Field, Mask, quantile
from codec.bitstream.picture import Picture, cells_of
from codec.native import kernels

COMMON_SHARE = 0.4  # The common error is the one that this share of the cells stay under.
# The memory of a cell's usual error. It starts with so many sightings of no error.
USUAL_SIGHTINGS, DOUBTED_SIGHTINGS = 12, 2


class Leeway(NamedTuple):
    """The error that a held cell may have, in multiples of five measures."""

    step: float  # The square of the quantiser's step.
    common: float
    alike: float  # The common error of the cell's class of texture.
    usual: float
    ripple: float  # The square of the cell's ripple.


LOOSE = Leeway(step=0.2, common=5.0, alike=5.0, usual=10.0, ripple=60.0)
STRICT = Leeway(step=0.055, common=1.8, alike=0.0, usual=2.8, ripple=12.0)


class Detail:
    def __init__(self, cells: tuple[int, int]) -> None:
        self._errors: Field = np.zeros(cells, np.float32)
        self._usual: Field = np.zeros(cells, np.float32)
        self._alike = self._errors
        self._common, self._sightings = 0.0, DOUBTED_SIGHTINGS

    def measure(self, camera: Picture, held: Picture, classes: TextureClasses) -> None:
        self._errors = errors = np.empty(cells_of(camera), np.float32)
        kernels.mean_squared_errors(camera, held, errors)
        self._common = quantile(errors, COMMON_SHARE)
        self._alike = classes.quantiles(errors, COMMON_SHARE)

    def learn(self, is_scenery: Mask) -> None:
        """Take the last measure for what these cells do while nobody is there."""
        self._sightings = min(self._sightings + 1, USUAL_SIGHTINGS)
        self._usual += is_scenery * (self._errors - self._usual) / self._sightings

    def excess(self, leeway: Leeway, step: float, ripples: Field) -> Field:
        """Each cell's last error, as a share of what is allowed. Both are roots, like distances."""
        common = max(leeway.step * step**2, leeway.common * self._common)
        allowed = np.maximum(leeway.alike * self._alike, common) + leeway.ripple * np.square(
            ripples
        )
        np.maximum(allowed, leeway.usual * self._usual, out=allowed)
        excess: Field = np.sqrt(self._errors / allowed)
        return excess
