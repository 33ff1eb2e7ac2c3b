"""Turns and mirrors, from a video's display matrix or a still's EXIF tag."""

import struct
from typing import NamedTuple, Self, TypeVar

import av
import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)


class Orientation(NamedTuple):
    """One of eight: a transposition, and then the direction of the rows and of the columns."""

    transposed: bool = False
    down: int = 1
    across: int = 1

    @classmethod
    def of(cls, picture: av.VideoFrame) -> Self:
        """The nearest one. PyAV's `rotation` would not tell a mirror from a half turn."""
        if (matrix := picture.side_data.get("DISPLAYMATRIX")) is None:
            return cls()
        # The pixel at (x, y) is shown at (a x + c y, b x + d y).
        a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
        transposed = abs(b) + abs(c) > abs(a) + abs(d)
        down, across = (b, c) if transposed else (d, a)
        return cls(transposed, -1 if down < 0 else 1, -1 if across < 0 else 1)

    def upright(self, rows: NDArray[T]) -> NDArray[T]:
        """A view."""
        return (rows.swapaxes(0, 1) if self.transposed else rows)[:: self.down, :: self.across]
