"""Pictures as they enter and leave the codec."""

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Plane: TypeAlias = NDArray[np.uint8]

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 4352
MAX_SECONDS = 2.0**42  # In microseconds, twice this still fits 64 bits.
MAX_RATIO_TERM = 2**31 - 1
UNSPECIFIED = 2  # ITU-T H.273's code point for a matrix, primaries or transfer that is not known.


def check_size(width: int, height: int) -> None:
    """Raise ValueError unless the codec takes pictures of this size."""
    if width < 1 or height < 1:
        raise ValueError(f"a picture of {width}x{height} is empty")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise ValueError(
            f"a picture of {width}x{height} is too large: "
            f"the limits are {MAX_SIDE} a side and {MAX_PIXELS} pixels"
        )


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}")


def _seconds(name: str, seconds: float) -> float:
    """As a Python float: NumPy's narrower numbers would overflow as microseconds."""
    if not (math.isfinite(seconds) and abs(float(seconds)) < MAX_SECONDS):
        raise ValueError(f"{name} must be a finite number of seconds, not {seconds}")
    return float(seconds)


def _ratio(name: str, value: Fraction) -> Fraction:
    if math.isfinite(value):
        ratio = Fraction(value if isinstance(value, Fraction) else float(value))
        if 0 < (ratio := ratio.limit_denominator(1_000_000)).numerator <= MAX_RATIO_TERM:
            return ratio
    raise ValueError(f"{name} must be a positive ratio of modest size, not {value}")


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """How a stream's pictures are meant to be shown. The codec carries this and never acts on it.

    `matrix`, `primaries` and `transfer` are ITU-T H.273 code points, as in FFmpeg.
    `start_time` is the Unix time of timestamp zero. `display_size` is (width, height), for a
    stream that is to be shown at another size than it was coded.
    """

    frame_rate: Fraction | None = None
    pixel_aspect: Fraction = Fraction(1)
    full_range: bool = False
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    start_time: float | None = None
    display_size: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)  # Each field in one form, so that equals compare.
        store("pixel_aspect", _ratio("pixel_aspect", self.pixel_aspect))
        store("full_range", bool(self.full_range))
        for name in ("matrix", "primaries", "transfer"):
            store(name, operator.index(getattr(self, name)))
            if not 0 <= getattr(self, name) <= 255:
                raise ValueError(f"{name} must be an H.273 code point from 0 to 255")
        if self.frame_rate is not None:
            store("frame_rate", _ratio("frame_rate", self.frame_rate))
        if self.start_time is not None:
            store("start_time", _seconds("start_time", self.start_time))
        if self.display_size is not None:
            store("display_size", tuple(map(operator.index, self.display_size)))
            check_size(*self.display_size)


@dataclass(frozen=True, eq=False)
class Frame:
    """An 8-bit 4:2:0 picture. `u` and `v` are half the size of `y`, rounded up.

    `timestamp` is in seconds, and is carried to the microsecond.
    """

    y: Plane
    u: Plane
    v: Plane
    timestamp: float = 0.0
    format: VideoFormat = VideoFormat()

    def __post_init__(self) -> None:
        for name, plane in (("y", self.y), ("u", self.u), ("v", self.v)):
            if not isinstance(plane, np.ndarray) or plane.dtype != np.uint8 or plane.ndim != 2:
                raise ValueError(f"plane {name} must be a two-dimensional array of uint8")
        height, width = self.y.shape
        check_size(width, height)
        chroma = ((height + 1) // 2, (width + 1) // 2)
        if self.u.shape != chroma or self.v.shape != chroma:
            raise ValueError(
                f"with y of shape {self.y.shape}, u and v must have shape {chroma}, "
                f"not {self.u.shape} and {self.v.shape}"
            )
        check_type("format", self.format, VideoFormat)
        object.__setattr__(self, "timestamp", _seconds("timestamp", self.timestamp))

    @property
    def width(self) -> int:
        return int(self.y.shape[1])

    @property
    def height(self) -> int:
        return int(self.y.shape[0])


def same_pixels(a: Frame, b: Frame) -> bool:
    return a is b or all(map(np.array_equal, (a.y, a.u, a.v), (b.y, b.u, b.v)))


def padded_to_even(plane: Plane) -> Plane:
    """With its last row or column twice, where their number is odd. It may have channels."""
    height, width, *channels = plane.shape
    if not (height % 2 or width % 2):
        return plane
    return np.pad(plane, [(0, height % 2), (0, width % 2), *[(0, 0)] * len(channels)], "edge")
