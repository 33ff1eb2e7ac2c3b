"""The delta algorithm as a contour detector, and Canny's for comparison. See docs/methods.md."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from codec.frame import Plane
from codec.methods.adrc import halve
from streamer.media.stills import Pixels
from streamer.runtime.extras import needs_extra

SOBEL_GAIN = 4  # Sobel's response to a step of one level, so that one threshold suits both methods.
CANNY_THRESHOLD = 25  # Canny has no use without one.
CANNY_RATIO = 2  # Of the threshold that starts an edge to the one that continues it.
HIERARCHY_THRESHOLD = 24  # With none, noise would join all contours into one.
RANKS = 4
SCALE_GROWTH = 1.5  # Of the threshold at each halving, which also makes mere shading steeper.
LENGTHS = (8, 64, 512)  # Pixels that a connected contour needs for each rank above the first.
# By rank, from none: black, blue, green, orange and pale yellow, each brighter than the last.
PALETTE = np.array([(0, 0, 0), (40, 70, 190), (30, 160, 110), (250, 140, 30), (255, 250, 190)], "B")
GREYS = np.array([[0], [64], [128], [192], [255]], np.uint8)


def _opencv(purpose: str) -> ModuleType:
    with needs_extra("opencv", purpose):
        import cv2
    return cv2


def _distance(a: Pixels, b: Pixels) -> Pixels:
    return np.maximum(a, b) - np.minimum(a, b)


def horizontal(pixels: Pixels) -> Pixels:
    """Each pixel's distance from the one to its left. The first column has none."""
    deltas = np.zeros_like(pixels)
    deltas[:, 1:] = _distance(pixels[:, 1:], pixels[:, :-1])
    return deltas


def vertical(pixels: Pixels) -> Pixels:
    deltas = np.zeros_like(pixels)
    deltas[1:] = _distance(pixels[1:], pixels[:-1])
    return deltas


def _sum(pixels: Pixels) -> Pixels:
    across = horizontal(pixels)
    return across + np.minimum(vertical(pixels), ~across)  # It stops at 255.


def _half_sum(pixels: Pixels) -> Pixels:
    across, down = horizontal(pixels), vertical(pixels)
    return (across & down) + ((across ^ down) >> 1)  # The mean, rounded down, within 8 bits.


def _checkerboard(pixels: Pixels) -> Pixels:
    """Horizontal where row plus column is even, and vertical elsewhere."""
    deltas, down = horizontal(pixels), vertical(pixels)
    deltas[::2, 1::2], deltas[1::2, ::2] = down[::2, 1::2], down[1::2, ::2]
    return deltas


VARIANTS: dict[str, Callable[[Pixels], Pixels]] = {
    "horizontal": horizontal,
    "vertical": vertical,
    "sum": _sum,
    "half-sum": _half_sum,
    "checkerboard": _checkerboard,
}


def canny(pixels: Pixels, threshold: int) -> Pixels:
    """White edges, from the steepest channel. They start at steps of twice `threshold` levels."""
    low = SOBEL_GAIN * threshold
    edges: Plane = _opencv("Canny").Canny(np.ascontiguousarray(pixels), low, CANNY_RATIO * low)
    return edges[..., None]


def monochrome(contours: Pixels) -> Plane:
    """The strongest channel, so that an edge between two colours of one brightness is kept."""
    strongest: Plane = contours[..., 0]
    for channel in range(1, contours.shape[2]):  # Many times as fast as `max` along this axis.
        strongest = np.maximum(strongest, contours[..., channel])
    return strongest


@dataclass(frozen=True, kw_only=True)
class Detector:
    """Differences are dimmed, then cut at the threshold, then ranked, then inverted."""

    variant: str = "sum"
    dim: float = 1.0
    threshold: int | None = None
    mono: bool = False
    hierarchy: str | None = None
    min_rank: int = 1
    invert: bool = False

    def draw(self, pixels: Pixels) -> Pixels:
        """The contours of a grey or RGB picture. Alpha is left out."""
        pixels = pixels[..., :3]
        contours = self.detect(pixels)
        if self.hierarchy:
            ranks = self.rank(pixels, monochrome(contours))
            colours = GREYS if self.mono else PALETTE
            shown = np.arange(RANKS + 1) >= self.min_rank
            contours = (colours * shown[:, None]).take(ranks, axis=0)
        elif self.mono:
            contours = monochrome(contours)[..., None]
        return ~contours if self.invert else contours

    def detect(self, pixels: Pixels) -> Pixels:
        if self.variant == "canny":
            contours = canny(pixels, self._threshold)
            return (contours * self.dim).astype(np.uint8) if self.dim != 1 else contours
        contours = VARIANTS[self.variant](pixels)
        if self.dim != 1:
            contours = (np.arange(256) * self.dim).astype(np.uint8).take(contours)
        return contours * (contours >= self._threshold) if self._threshold else contours

    def rank(self, pixels: Pixels, strength: Plane) -> NDArray[np.uint8]:
        """Each pixel's rank in the hierarchy: 0 off the contours, and from 1 to RANKS on them."""
        if self.hierarchy == "scale":
            return self._by_scale(pixels, strength)
        if self.hierarchy == "connectivity":
            return _by_connectivity(strength)
        return _by_brightness(strength, max(self._threshold, 1))

    @property
    def _threshold(self) -> int:
        if self.threshold is not None:
            return self.threshold
        if self.variant == "canny":
            return CANNY_THRESHOLD
        return HIERARCHY_THRESHOLD if self.hierarchy else 0

    def _by_scale(self, pixels: Pixels, strength: Plane) -> NDArray[np.uint8]:
        """A contour gains a rank for each halving of the picture that it outlasts."""
        height, width = strength.shape
        alive = strength > 0
        ranks = alive.astype(np.uint8)
        for level in range(1, RANKS):
            pixels = halve(pixels)
            coarse = replace(self, threshold=round(self._threshold * SCALE_GROWTH**level))
            found = monochrome(coarse.detect(pixels)) > 0
            # A step inside a coarse pixel may show only in the next one's difference.
            found[:, :-1] |= found[:, 1:]
            found[:-1] |= found[1:]
            alive &= found.repeat(1 << level, axis=0).repeat(1 << level, axis=1)[:height, :width]
            ranks += alive
        return ranks


def _by_connectivity(strength: Plane) -> NDArray[np.uint8]:
    """By the number of pixels that touch, at a side or a corner."""
    cv2 = _opencv("the hierarchy by connectivity")
    _, labels = cv2.connectedComponents(np.ascontiguousarray(strength), connectivity=8)
    ranks = np.digitize(np.bincount(labels.ravel()), (0, *LENGTHS)).astype(np.uint8)
    ranks[0] = 0  # The background.
    found: NDArray[np.uint8] = ranks.take(labels)
    return found


def _by_brightness(strength: Plane, threshold: int) -> NDArray[np.uint8]:
    """A rank for each doubling of the threshold."""
    bounds = threshold << np.arange(RANKS)
    return np.digitize(np.arange(256), bounds).astype(np.uint8).take(strength)
