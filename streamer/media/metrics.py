"""How close planes are to their originals."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from codec.frame import Plane

WINDOW = 7  # SSIM's side. With the two constants, it is scikit-image's default.
C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
STRIP_ROWS = 64  # SSIM's arrays then stay in the cache, whatever the picture's size.


def squared_error(original: Plane, copy: Plane) -> float:
    """The mean."""
    difference = np.subtract(original, copy, dtype=np.int16)
    squares = np.square(difference, out=difference).view(np.uint16)  # None passes 255 squared.
    return int(squares.sum(axis=1, dtype=np.uint32).sum()) / squares.size


def psnr(squared_error: float) -> float:
    return 10 * math.log10(255**2 / squared_error) if squared_error else math.inf


def ssim(original: Plane, copy: Plane) -> float:
    """The mean over every window that lies wholly inside the planes. With none, not a number."""
    if min(original.shape) < WINDOW:
        return math.nan
    overlap = WINDOW - 1
    strips = (slice(t, t + STRIP_ROWS + overlap) for t in range(0, len(copy) - overlap, STRIP_ROWS))
    total = sum(float(_window_scores(original[rows], copy[rows]).sum()) for rows in strips)
    return total / math.prod(side - overlap for side in copy.shape)


def overall_psnr(pairs: Iterable[tuple[Plane, Plane]]) -> float:
    """Of the mean squared error."""
    return psnr(float(np.mean([squared_error(*pair) for pair in pairs])))


def ssim_and_psnr(pairs: Iterable[tuple[Plane, Plane]]) -> tuple[float, float]:
    """The mean SSIM, and the overall PSNR."""
    pairs = list(pairs)
    return float(np.mean([ssim(*pair) for pair in pairs])), overall_psnr(pairs)


def _window_scores(original: Plane, copy: Plane) -> NDArray[np.float64]:
    """The usual formula, multiplied through so that its terms are whole numbers until the end."""
    a, b, area = original.astype(np.int32), copy.astype(np.int32), WINDOW**2
    sum_a, sum_b = _window_sums(a), _window_sums(b)
    product, squares = 2 * sum_a * sum_b, sum_a**2 + sum_b**2
    covariance = 2 * area * _window_sums(a * b) - product
    variances = area * _window_sums(a * a + b * b) - squares
    c1, c2 = C1 * area**2, C2 * area * (area - 1)
    return (product + c1) * (covariance + c2) / ((squares + c1) * (variances + c2))


def _window_sums(values: NDArray[np.int32]) -> NDArray[np.int32]:
    for _ in range(2):  # Down the columns, and then along the rows.
        twos = values[:-1] + values[1:]
        fours = twos[:-2] + twos[2:]
        values = (fours[:-3] + twos[4:-1] + values[6:]).T
    return values
