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
    return float(np.einsum("ij,ij", difference, difference, dtype=np.int64)) / difference.size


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
    a, b = original.astype(np.int32), copy.astype(np.int32)
    mean_a, mean_b = _window_means(a), _window_means(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    unbiased = WINDOW**2 / (WINDOW**2 - 1)
    covariance = unbiased * (_window_means(a * b) - product)
    variances = unbiased * (_window_means(a * a + b * b) - squares)
    return (2 * product + C1) * (2 * covariance + C2) / ((squares + C1) * (variances + C2))


def _window_means(values: NDArray[np.int32]) -> NDArray[np.float64]:
    for _ in range(2):
        sums = values[: len(values) - WINDOW + 1].copy()
        for shift in range(1, WINDOW):
            sums += values[shift : shift + len(sums)]
        values = sums.T
    return values / WINDOW**2
