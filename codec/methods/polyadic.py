"""Polyadic coding of any integer array, by the stream's own coder in native/polyadic.h."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from codec.native import kernels

MAX_MAGNITUDE = 32767  # So that a radix fits 16 bits.
LIMB_BITS = 16


class Packed(NamedTuple):
    """`data` holds the radices, the classes and the numbers. The rest tells how it was made."""

    data: bytes
    first_class: int  # Elements that fit the old radices. An array with fresh ones has no classes.
    second_class: int
    limbs: list[list[int]]  # Of each number, least significant first.

    @property
    def numbers(self) -> list[int]:
        return [sum(limb << LIMB_BITS * i for i, limb in enumerate(limbs)) for limbs in self.limbs]


def _as_matrix(shape: tuple[int, ...]) -> tuple[int, int]:
    return math.prod(shape[:-1]), math.prod(shape[-1:])


@dataclass(frozen=True)
class Polyadic:
    """Cuts values into arrays of `rows` x `columns`, and packs each into words of `word_bits`.

    With two tiers, each array takes fresh radices where they are cheaper, unless `renews` is
    false. Then radices only grow, as in the paper.
    """

    rows: int = 4
    columns: int = 4
    word_bits: int = 32
    tiers: int = 2
    renews: bool = True

    def __post_init__(self) -> None:
        if min(self.rows, self.columns, self.word_bits) < 1:
            raise ValueError("rows, columns and word_bits must be at least 1")
        if self.tiers not in (1, 2):
            raise ValueError(f"there can be 1 or 2 tiers, not {self.tiers}")

    def pack(self, values: ArrayLike) -> Packed:
        """Values of any shape are read as a matrix whose rows run along the last axis."""
        values = np.asarray(values)
        if values.dtype.kind not in "iu":
            raise ValueError(f"polyadic coding takes integers, not {values.dtype}")
        if values.size and max(int(values.max()), -int(values.min())) > MAX_MAGNITUDE:
            raise ValueError(f"polyadic coding takes magnitudes of at most {MAX_MAGNITUDE}")
        data, fresh, second_class, limbs = kernels.write_polyadic(
            self._cut(values), self.word_bits, self.tiers == 2, self.renews
        )
        sizes = self._cut(np.ones_like(values)).sum(axis=(1, 2))
        classed = int(sizes[~np.array(fresh, bool)].sum())
        return Packed(data, classed - second_class, second_class, limbs)

    def unpack(self, data: bytes, shape: tuple[int, ...]) -> NDArray[np.int32]:
        """The data has no checksum: damage gives wrong values, or OverflowError if it runs out."""
        down, rows, across, columns = self._grid(shape)
        arrays = np.zeros((down * across, rows, columns), np.int32)
        kernels.read_polyadic(data, arrays, self.word_bits, self.tiers == 2)
        padded = arrays.reshape(down, across, rows, columns).swapaxes(1, 2)
        height, width = _as_matrix(shape)
        return padded.reshape(down * rows, across * columns)[:height, :width].reshape(shape)

    def _grid(self, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
        """Arrays down the matrix, their rows, arrays across it, and their columns."""
        height, width = _as_matrix(shape)
        rows, columns = min(self.rows, height or 1), min(self.columns, width or 1)
        return -(-height // rows), rows, -(-width // columns), columns

    def _cut(self, values: NDArray[np.integer]) -> NDArray[np.int32]:
        """The arrays in reading order. Zeros fill those at the right and lower edges."""
        down, rows, across, columns = grid = self._grid(values.shape)
        height, width = _as_matrix(values.shape)
        padded = np.zeros((down * rows, across * columns), np.int32)
        padded[:height, :width] = values.reshape(height, width)
        return np.ascontiguousarray(padded.reshape(grid).swapaxes(1, 2).reshape(-1, rows, columns))
