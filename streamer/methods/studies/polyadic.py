"""Polyadic coding of a picture's HH subband, beside zstd and the range coder."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pywt  # type: ignore[import-untyped]
import zstandard
from numpy.typing import NDArray

from codec.methods.polyadic import MAX_MAGNITUDE, Polyadic
from codec.native import kernels
from streamer.errors import StreamerError
from streamer.media.stills import Pixels, read_pictures
from streamer.methods.studies.report import Row, column

LUMA = (0.299, 0.587, 0.114)  # BT.601.
EDGES = "periodization"  # The one mode in which a subband has a quarter of the pixels.
ZSTD_LEVEL = 19

Levels: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True)
class PolyadicRow(Row):
    coder: str = column("coder")
    coefficients: int = column("coefficients", ",")
    bytes: int = column("bytes", ",")
    ratio: float = column("ratio", ".3f")
    rmse: float = column("RMSE", ".3f")
    class_1: int | None = column("class 1", ",")
    class_2: int | None = column("class 2", ",")


class _Trip(NamedTuple):
    """A subband's way through a coder and back."""

    size: int
    decoded: Levels
    classes: tuple[int, int] | None = None


def find_wavelet(name: str) -> pywt.Wavelet:
    if name.lower() not in pywt.wavelist(kind="discrete"):
        raise StreamerError(
            f"{name!r} is not a discrete wavelet of PyWavelets, "
            "such as haar, db4, sym5, coif2, bior4.4, rbio2.2 or dmey"
        )
    return pywt.Wavelet(name.lower())


def _polyadic(coder: Polyadic, levels: Levels) -> _Trip:
    packed = coder.pack(levels)
    classes = (packed.first_class, packed.second_class) if coder.tiers == 2 else None
    return _Trip(len(packed.data), coder.unpack(packed.data, levels.shape), classes)


def _zstd(levels: Levels) -> _Trip:
    """One byte a level wherever that is enough."""
    narrow = levels.astype(np.int8 if np.abs(levels).max() < 128 else np.int16)
    data = zstandard.compress(narrow.tobytes(), ZSTD_LEVEL)
    decoded = np.frombuffer(zstandard.decompress(data), narrow.dtype)
    return _Trip(len(data), decoded.reshape(levels.shape).astype(np.int32))


def _range_coder(levels: Levels) -> _Trip:
    data, decoded = kernels.write_by_context(levels), np.zeros_like(levels)
    kernels.read_by_context(data, decoded)
    return _Trip(len(data), decoded)


class _Subbands:
    """One level of a picture's luma, with HH quantised and the other subbands exact."""

    def __init__(self, pixels: Pixels, wavelet: pywt.Wavelet, step: float) -> None:
        self._wavelet, self._step = wavelet, step
        self._luma = np.rint(pixels[..., :3] @ LUMA if pixels.shape[2] > 1 else pixels[..., 0] / 1)
        self._low, (*self._details, hh) = pywt.dwt2(self._luma, wavelet, EDGES)
        if np.abs(hh).max() > MAX_MAGNITUDE * step:
            raise StreamerError(f"a step of {step:g} gives levels above {MAX_MAGNITUDE}: raise it")
        self.levels: Levels = np.rint(hh / step).astype(np.int32, order="C")

    def mean_squared_error(self, levels: Levels) -> float:
        """Of the picture that is rebuilt with these levels for its HH subband."""
        subbands = self._low, (*self._details, levels * self._step)
        height, width = self._luma.shape
        rebuilt = pywt.idwt2(subbands, self._wavelet, EDGES)[:height, :width]
        return float(np.square(rebuilt - self._luma).mean())


def study(
    name: str,
    frames: int,
    wavelet: pywt.Wavelet,
    step: float,
    shape: tuple[int, int],
    word_bits: int,
) -> Iterator[PolyadicRow]:
    """The ratio is against one byte a coefficient. The RMSE is that of the decoded pictures."""
    polyadic = partial(Polyadic, *shape, word_bits)
    coders: dict[str, Callable[[Levels], _Trip]] = {
        "one tier": partial(_polyadic, polyadic(tiers=1)),
        "two tiers, paper": partial(_polyadic, polyadic(renews=False)),
        "two tiers, stream": partial(_polyadic, polyadic()),
        "zstd": _zstd,
        "range coder": _range_coder,
    }
    pictures = [_Subbands(pixels, wavelet, step) for pixels in read_pictures(name, frames)]
    count = sum(picture.levels.size for picture in pictures)
    for label, coder in coders.items():
        trips = [coder(picture.levels) for picture in pictures]
        size = sum(trip.size for trip in trips)
        errors = [p.mean_squared_error(t.decoded) for p, t in zip(pictures, trips, strict=True)]
        classes = [trip.classes for trip in trips if trip.classes]
        first, second = map(sum, zip(*classes, strict=True)) if classes else (None, None)
        ratio, rmse = count / size if size else math.inf, math.sqrt(np.mean(errors))
        yield PolyadicRow(name, label, count, size, ratio, rmse, first, second)
