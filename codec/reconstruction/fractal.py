"""The fractal code of a whole picture: a quadtree of maps whose attractor is that picture."""

from codec.bitstream.picture import Picture, blank_picture
from codec.native import kernels

SMALLEST_RANGE, LARGEST_RANGE = 4, 32
# The first round gives every range its mean, and each later one doubles the detail: five doublings
# take a range of 32 pixels down to one. The rest let overlapping domains settle.
ROUNDS = 8


def blank_ranges(cells: tuple[int, int]) -> kernels.Partition:
    return kernels.Partition(cells[1], cells[0], SMALLEST_RANGE)


def attractor(
    ranges: kernels.Partition, cells: tuple[int, int], threads: int, rounds: int = ROUNDS
) -> Picture:
    """Decode by applying all maps again and again, from black."""
    picture, other = blank_picture(cells), blank_picture(cells)
    for _ in range(rounds):
        kernels.apply_maps(ranges, picture, other, False, threads)
        picture, other = other, picture
    return picture
