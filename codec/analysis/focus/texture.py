"""Cells in classes by their texture. A camera's encoder leaves more noise where that is rich."""

import numpy as np

from codec.analysis.masks import Field
from codec.bitstream.picture import Picture, cells_of
from codec.native import kernels

MOST_CLASSES, LEAST_CELLS = 12, 40  # The second is for each class.


class TextureClasses:
    def __init__(self, picture: Picture) -> None:
        texture = np.empty(cells_of(picture), np.float32)
        kernels.mean_squared_errors(picture, np.roll(picture, picture.shape[1] + 1), texture)
        count = min(max(texture.size // LEAST_CELLS, 1), MOST_CLASSES)
        ranked = np.argsort(texture, axis=None, kind="stable")
        self._members = ranked[texture.size % count :].reshape(count, -1)
        self._class_of = np.zeros(texture.shape, np.intp)
        self._class_of.ravel()[self._members] = np.arange(count)[:, None]

    def quantiles(self, values: Field, share: float) -> Field:
        """For each cell, the value that this share of its class stay under."""
        place = int(share * self._members.shape[1])
        found: Field = np.partition(values.ravel()[self._members], place)[:, place]
        return found[self._class_of]
