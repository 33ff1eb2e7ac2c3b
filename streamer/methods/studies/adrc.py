"""ADRC interpolation beside bicubic and Lanczos: luma is halved, doubled again and compared."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from codec.frame import Plane
from codec.methods.adrc import Weights, double, halve, shipped_weights
from streamer.errors import StreamerError
from streamer.media.metrics import WINDOW, ssim_and_psnr
from streamer.media.sources.source import open_source
from streamer.methods.studies.report import Row, column
from streamer.runtime.extras import needs_extra

with needs_extra("opencv", "the comparison with Lanczos"):
    import cv2

REPEATS = 3  # The quickest counts.


@dataclass(frozen=True)
class AdrcRow(Row):
    method: str = column("method")
    ssim: float = column("SSIM", ".4f")
    psnr_db: float = column("PSNR\ndB", ".2f")
    ms: float = column("ms a\npicture", ".2f")


def _resize(interpolation: int, plane: Plane) -> Plane:
    return np.asarray(cv2.resize(plane, None, fx=2, fy=2, interpolation=interpolation), np.uint8)


def _milliseconds(method: Callable[[Plane], Plane], planes: list[Plane]) -> float:
    start = time.thread_time()
    for plane in planes:
        method(plane)
    return (time.thread_time() - start) * 1000 / len(planes)


def study(name: str, frames: int, own: Weights | None = None) -> Iterator[AdrcRow]:
    cv2.setNumThreads(1)
    with open_source(name) as source:
        originals = [f.y[: f.height & ~1, : f.width & ~1] for f in islice(source, frames)]
    if min(min(plane.shape) for plane in originals) < WINDOW:
        raise StreamerError(f"{name} is too small to study: it needs {WINDOW + 1} pixels a side")
    halves = [halve(plane) for plane in originals]
    methods: dict[str, Callable[[Plane], Plane]] = {
        "bicubic": partial(_resize, cv2.INTER_CUBIC),
        "lanczos": partial(_resize, cv2.INTER_LANCZOS4),
        "least squares": partial(double, weights=shipped_weights("least-squares")),
        "newton": partial(double, weights=shipped_weights("ssim")),
    }
    if own is not None:
        methods["own"] = partial(double, weights=own)
    for label, method in methods.items():
        ssim, psnr = ssim_and_psnr(zip(originals, map(method, halves), strict=True))
        ms = min(_milliseconds(method, halves) for _ in range(REPEATS))
        yield AdrcRow(name, label, ssim, psnr, ms)
