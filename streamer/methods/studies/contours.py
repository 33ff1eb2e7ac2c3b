"""The delta contour detector beside Canny: processor time, and how far their contours agree."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.media.stills import Pixels, read_pictures
from streamer.methods.contours import VARIANTS, Detector, monochrome
from streamer.methods.studies.report import Row, column
from streamer.runtime.extras import needs_extra

with needs_extra("opencv", "the study of contours"):
    import cv2

REPEATS = 3  # The quickest counts.
NEAR = np.ones((3, 3), np.uint8)  # Contours agree if they lie within one pixel of each other.

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class ContoursRow(Row):
    variant: str = column("variant")
    threshold: int | None = column("threshold")
    ms: float = column("ms a\npicture", ".2f")
    speedup: float = column("speed\nx Canny", ".1f")
    share: float = column("contour\npixels", ".1%")
    precision: float | None = column("precision", ".3f")
    recall: float | None = column("recall", ".3f")
    f_score: float | None = column("F", ".3f")


def _timed(detector: Detector, pictures: list[Pixels]) -> tuple[float, list[Mask]]:
    """Milliseconds a picture, and each picture's contours."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        drawn = [detector.draw(picture) for picture in pictures]
        times.append(time.process_time() - start)
    return max(min(times), 1e-9) * 1000 / len(pictures), [plane[..., 0] > 0 for plane in drawn]


def matched(masks: list[Mask], others: list[Mask]) -> float | None:
    """The share of the pixels of `masks` that have one of `others` near, or None of none."""
    near = (cv2.dilate(other.view(np.uint8), NEAR) > 0 for other in others)
    hits = sum(np.count_nonzero(a & b) for a, b in zip(masks, near, strict=True))
    total = sum(map(np.count_nonzero, masks))
    return float(hits / total) if total else None


def _threshold_for(variant: str, pictures: list[Pixels], count: int) -> int:
    """The threshold at which a variant marks the nearest to `count` pixels."""
    strengths = (monochrome(VARIANTS[variant](picture)) for picture in pictures)
    histogram = np.sum([np.bincount(s.ravel(), minlength=256) for s in strengths], axis=0)
    at_least = histogram[::-1].cumsum()[::-1]
    return 1 + int(np.abs(at_least[1:] - count).argmin())


def study(name: str, frames: int) -> Iterator[ContoursRow]:
    """Each variant is set to mark as many pixels as Canny, so that none wins by marking more."""
    cv2.setNumThreads(1)
    pictures = [np.ascontiguousarray(pixels[..., :3]) for pixels in read_pictures(name, frames)]
    canny_ms, edges = _timed(Detector(variant="canny"), pictures)
    count, area = int(sum(map(np.count_nonzero, edges))), sum(mask.size for mask in edges)
    yield ContoursRow(name, "canny", None, canny_ms, 1.0, count / area, None, None, None)
    for variant in VARIANTS:
        threshold = _threshold_for(variant, pictures, count)
        ms, masks = _timed(Detector(variant=variant, threshold=threshold, mono=True), pictures)
        precision, recall = matched(masks, edges), matched(edges, masks)
        f_score = None
        if precision is not None and recall is not None:
            f_score = 2 * precision * recall / (precision + recall or 1)
        share = float(sum(map(np.count_nonzero, masks)) / area)
        yield ContoursRow(
            name, variant, threshold, ms, canny_ms / ms, share, precision, recall, f_score
        )
