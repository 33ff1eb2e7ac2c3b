"""Pictures as the kernels hold them, and the way to and from frames.

A picture is one int16 array, a whole number of 16x16 cells: the luma rows, then half as many rows
in which U and V alternate. A sample is sixteen times an 8-bit level.
"""

import operator
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import CELL, StreamHeader
from codec.frame import Frame
from codec.native import kernels

Picture: TypeAlias = NDArray[np.int16]
Cells: TypeAlias = NDArray[np.int16]
"""A row of CELL_SAMPLES for each cell of a region."""

CELL_SAMPLES = CELL * CELL * 3 // 2
MAX_THREADS = 64
LEVEL = 16
WHITE = 255 * LEVEL


def blank_picture(cells: tuple[int, int]) -> Picture:
    rows, columns = cells
    picture = kernels.allocate(rows * CELL * 3 // 2, columns * CELL)
    picture.fill(0)
    return picture


def picture_like(picture: Picture) -> Picture:
    """Room for a picture of the same size, placed where the kernels are quickest."""
    return kernels.allocate(*picture.shape)


def copy_picture(picture: Picture) -> Picture:
    np.copyto(copy := picture_like(picture), picture)
    return copy


def cells_of(picture: Picture) -> tuple[int, int]:
    return picture.shape[0] * 2 // 3 // CELL, picture.shape[1] // CELL


def channels(picture: Picture) -> tuple[Picture, Picture, Picture]:
    """Views of Y, U and V."""
    luma, chroma = np.split(picture, [len(picture) * 2 // 3])
    return luma, chroma[:, 0::2], chroma[:, 1::2]


def load_frame(frame: Frame, picture: Picture, threads: int = 1) -> None:
    y, u, v = map(np.ascontiguousarray, (frame.y, frame.u, frame.v))
    kernels.load_picture(y, u, v, picture, threads)


def to_frame(picture: Picture, stream: StreamHeader, timestamp: float) -> Frame:
    y = np.empty((stream.height, stream.width), np.uint8)
    u = np.empty(((stream.height + 1) // 2, (stream.width + 1) // 2), np.uint8)
    v = np.empty(u.shape, np.uint8)
    kernels.store_picture(picture, y, u, v)
    return Frame(y, u, v, timestamp, stream.format)


class Workspace:
    """The large arrays that a frame passes through. They are kept, so no frame allocates them."""

    def __init__(self, cells: tuple[int, int], threads: int) -> None:
        if not 1 <= (threads := operator.index(threads)) <= MAX_THREADS:
            raise ValueError(f"threads must be from 1 to {MAX_THREADS}, not {threads}")
        shape = (cells[0] * cells[1], CELL_SAMPLES)
        self.size = cells
        self.threads = threads
        self.cells: Cells = kernels.allocate(*shape)
        self.spare: Cells = kernels.allocate(*shape)
        self.levels: Cells = kernels.allocate(*shape)

    @cached_property
    def wide_coefficients(self) -> NDArray[np.int32]:
        """Only streams without Tool.QUADS need these."""
        return np.empty(self.cells.shape, np.int32)
