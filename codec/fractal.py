"""The fractal code of a whole picture: a quadtree of maps whose attractor is that picture."""

import numpy as np
from numpy.typing import NDArray

from codec.native import kernels
from codec.picture import Picture, blank_picture

SMALLEST_RANGE = 4
# The first round gives every range its mean, and each later one doubles the detail: five doublings
# take a range of 32 pixels down to one. The rest let overlapping domains settle.
ROUNDS = 8


def blank_ranges(cells: tuple[int, int]) -> kernels.Partition:
    return kernels.Partition(cells[1], cells[0], SMALLEST_RANGE)


def find_ranges(
    picture: Picture,
    cells: tuple[int, int],
    step: int,
    bit_price: float,
    smallest: int,
    contexts: NDArray[np.uint16],
    threads: int,
) -> kernels.Partition:
    """Choose ranges and maps by rate and distortion. `bit_price` is in squared steps."""
    ranges = blank_ranges(cells)
    kernels.search_ranges(picture, step, bit_price, smallest, contexts, ranges, threads)
    return ranges


def attractor(ranges: kernels.Partition, cells: tuple[int, int], threads: int) -> Picture:
    """Decode by applying all maps again and again, from black."""
    picture, other = blank_picture(cells), blank_picture(cells)
    for _ in range(ROUNDS):
        kernels.apply_maps(ranges, picture, other, threads)
        picture, other = other, picture
    return picture
