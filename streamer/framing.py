"""What happens to a picture at the camera, before it is coded."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import TypeAlias

from codec import Frame
from codec.adrc import halve_frame
from codec.frame import Plane, check_size
from streamer.errors import StreamerError
from streamer.media.decimation import Decimator

Region: TypeAlias = tuple[int, int, int, int]
"""Left, top, width and height, in pixels of the source's first picture."""

IGNORED_REFRESH = 60.0  # Seconds.
MAX_FRAME_RATE = 1000


class Framing:
    """Drops frames, holds and blanks regions, crops and scales, in that order.

    `size` is (width, height). Either may be None, to keep the shape.
    """

    def __init__(
        self,
        *,
        fps: float | None = None,
        size: tuple[int | None, int | None] | None = None,
        crop: Region | None = None,
        ignore: Sequence[Region] = (),
        private: Sequence[Region] = (),
        half_size: bool = False,
    ) -> None:
        if fps is not None and not 1 / 3600 <= fps <= MAX_FRAME_RATE:
            raise ValueError(f"fps must be from one an hour to {MAX_FRAME_RATE}, not {fps}")
        if size is not None:
            if (
                len(size) != 2
                or not any(size)
                or not all(_is_count(s, 1) for s in size if s is not None)
            ):
                raise ValueError(f"size must be a width and a height in pixels, not {size}")
            check_size(size[0] or 1, size[1] or 1)
        self._fps, self._size, self._half_size = fps, size, half_size
        self._crop = None if crop is None else _checked(crop)
        self._ignore, self._private = list(map(_checked, ignore)), list(map(_checked, private))
        self._first: tuple[int, int] | None = None
        self.decimator = Decimator(fps)
        self._held: Frame | None = None

    def __call__(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        return filter(None, map(self.apply, frames))

    def apply(self, frame: Frame) -> Frame | None:
        """None if the frame is dropped. The frame itself is not changed."""
        if self._fps is not None:
            if not self.decimator.keeps(frame.timestamp):
                return None
            rate = min(frame.format.frame_rate or MAX_FRAME_RATE, Fraction(self._fps))
            frame = replace(frame, format=replace(frame.format, frame_rate=Fraction(rate)))
        if self._ignore or self._private:
            frame = self._covered(frame)
        if self._crop is not None:
            y, u, v = self._windows(frame, self._crop)
            frame = replace(frame, y=y, u=u, v=v)
        if self._size is not None:
            frame = _scaled(frame, *self._size)
        return halve_frame(frame) if self._half_size else frame

    def _covered(self, source: Frame) -> Frame:
        frame = replace(source, y=source.y.copy(), u=source.u.copy(), v=source.v.copy())
        held = self._held
        fresh = held and 0 <= frame.timestamp - held.timestamp < IGNORED_REFRESH
        if held and fresh and held.y.shape == frame.y.shape:
            for region in self._ignore:
                for now, then in zip(
                    self._windows(frame, region), self._windows(held, region), strict=True
                ):
                    now[:] = then
        elif self._ignore:
            self._held = frame
        for region in self._private:
            y, u, v = self._windows(frame, region)
            y[:], u[:], v[:] = 0 if frame.format.full_range else 16, 128, 128
        return frame

    def _windows(self, frame: Frame, region: Region) -> tuple[Plane, Plane, Plane]:
        """Views of a region, widened to whole chroma samples. It follows a change of size."""
        across, down = self._first = self._first or (frame.width, frame.height)
        left, top, width, height = region
        if left >= across or top >= down:
            raise StreamerError(
                f"the region {left},{top},{width},{height} lies outside the {across}x{down} picture"
            )
        x, y = left * frame.width // across // 2, top * frame.height // down // 2
        right = math.ceil((left + width) * frame.width / across / 2)
        bottom = math.ceil((top + height) * frame.height / down / 2)
        luma = frame.y[2 * y : 2 * bottom, 2 * x : 2 * right]
        return luma, frame.u[y:bottom, x:right], frame.v[y:bottom, x:right]


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and least <= int(value) < 1 << 31


def _checked(region: Region) -> Region:
    whole = hasattr(region, "__len__") and len(region) == 4
    if not whole or not all(map(_is_count, region, (0, 0, 1, 1))):
        raise ValueError(f"a region is (left, top, width, height) in whole pixels, not {region}")
    left, top, width, height = map(int, region)
    return left, top, width, height


def _scaled(frame: Frame, width: int | None, height: int | None) -> Frame:
    from av.video.reformatter import VideoReformatter

    from streamer.media.pictures import from_av, to_av

    shape, format = Fraction(frame.width, frame.height), frame.format
    if width and height:  # Players undo the stretch.
        format = replace(format, pixel_aspect=format.pixel_aspect * shape / Fraction(width, height))
    width = width or max(2, 2 * round((height or 0) * shape / 2))
    height = height or max(2, 2 * round(width / shape / 2))
    try:
        check_size(width, height)
    except ValueError as error:
        raise StreamerError(f"cannot scale: {error}") from None
    reformatter = VideoReformatter()
    picture = reformatter.reformat(to_av(frame), width, height, interpolation="BICUBIC", threads=1)
    return replace(from_av(picture, reformatter, frame.timestamp, format), format=format)
