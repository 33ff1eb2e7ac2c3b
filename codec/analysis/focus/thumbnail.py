"""Pictures at a quarter of their size, in which little noise is left, and how two differ."""

from typing import NamedTuple

import numpy as np

from codec.analysis.masks import Field
from codec.bitstream.picture import Picture, blank_picture
from codec.frame import Frame
from codec.native import kernels

SHRINK = 4


class Differences(NamedTuple):
    """For each cell of the full-size picture, in levels."""

    distance: Field  # The root mean square, colour included.
    peak: Field  # The largest difference of one sample.
    shift: Field  # The mean difference of luma, with its sign.


class Thumbnail:
    def __init__(self, cells: tuple[int, int]) -> None:
        self._cells = rows, columns = cells
        self.picture = blank_picture((-(-rows // SHRINK), -(-columns // SHRINK)))

    def take_frame(self, frame: Frame) -> None:
        y, u, v = map(np.ascontiguousarray, (frame.y, frame.u, frame.v))
        kernels.shrink_planes(y, u, v, self.picture)

    def take_picture(self, picture: Picture) -> None:
        kernels.shrink_picture(picture, self.picture)

    def compare(self, other: "Thumbnail") -> Differences:
        distance, peak, shift = np.empty((3, *self._cells), np.float32)
        kernels.compare_thumbnails(self.picture, other.picture, distance, peak, shift)
        return Differences(distance, peak, shift)
