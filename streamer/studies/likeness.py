"""How close planes are to their originals."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from codec.frame import Plane

WINDOW = 7  # SSIM's side. With the two constants, it is scikit-image's default.
C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2


def _window_means(values: NDArray[np.int32]) -> NDArray[np.float64]:
    for _ in range(2):
        sums = values[: len(values) - WINDOW + 1].copy()
        for shift in range(1, WINDOW):
            sums += values[shift : shift + len(sums)]
        values = sums.T
    return values / WINDOW**2


def ssim(original: Plane, copy: Plane) -> float:
    """The mean over every window that lies wholly inside the planes."""
    a, b = original.astype(np.int32), copy.astype(np.int32)
    mean_a, mean_b = _window_means(a), _window_means(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    unbiased = WINDOW**2 / (WINDOW**2 - 1)
    covariance = unbiased * (_window_means(a * b) - product)
    variances = unbiased * (_window_means(a * a + b * b) - squares)
    scores = (2 * product + C1) * (2 * covariance + C2) / ((squares + C1) * (variances + C2))
    return float(scores.mean())


def psnr(pairs: Iterable[tuple[Plane, Plane]]) -> float:
    """In dB, of the mean squared error."""
    error = np.mean([np.square(a.astype(np.int32) - b).mean() for a, b in pairs])
    return 10 * math.log10(255**2 / error) if error else math.inf


def likeness(pairs: Iterable[tuple[Plane, Plane]]) -> tuple[float, float]:
    """The mean SSIM, and the PSNR."""
    pairs = list(pairs)
    return float(np.mean([ssim(a, b) for a, b in pairs])), psnr(pairs)
