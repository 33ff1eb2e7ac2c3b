"""What happens to a picture at the camera, before it is coded."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from codec import Frame
from codec.analysis.masks import Mask
from codec.bitstream.header import CELL
from codec.frame import Plane, check_size
from streamer.errors import StreamerError
from streamer.media.decimation import Decimator
from streamer.sender.settings import MAX_FRAME_RATE, Region, SenderSettings

IGNORED_REFRESH = 60.0  # Seconds.


class Preprocessor:
    """Drops frames, freezes and blanks regions, crops and scales, in that order."""

    def __init__(self, settings: SenderSettings) -> None:
        self._settings = settings
        self._first: tuple[int, int] | None = None
        self.decimator = Decimator(settings.fps)
        self._frozen: Frame | None = None
        self._shape: tuple[int, ...] = ()
        self.excluded: Mask | None = None
        """The cells of its last frame in which nothing counts as motion."""
        self.scale = 1.0
        """How large that frame shows a pixel of the source's first picture."""
        self._motionless = *settings.ignore, *settings.private, *settings.motion_mask

    def apply(self, frame: Frame) -> Frame | None:
        """None if the frame is dropped. The frame itself is not changed."""
        if self._settings.fps is not None:
            if not self.decimator.keeps(frame.timestamp):
                return None
            rate = min(frame.format.frame_rate or MAX_FRAME_RATE, Fraction(self._settings.fps))
            frame = replace(frame, format=replace(frame.format, frame_rate=Fraction(rate)))
        if self._settings.ignore or self._settings.private:
            frame = self._covered(frame)
        if frame.y.shape != self._shape:
            self._note_size(frame)
        return self._framed(frame)

    def _note_size(self, frame: Frame) -> None:
        self._shape, self._first = frame.y.shape, self._first or (frame.width, frame.height)
        self.excluded = self._cells_of_regions(frame) if self._motionless else None
        crop = self._settings.crop
        before = frame.y.size if crop is None else self._windows(frame, crop)[0].size
        growth = frame.y.size / math.prod(self._first)
        self.scale = math.sqrt(growth * self._framed(frame).y.size / before)

    def _framed(self, frame: Frame) -> Frame:
        if self._settings.crop is not None:
            y, u, v = self._windows(frame, self._settings.crop)
            frame = replace(frame, y=y, u=u, v=v)
        if self._settings.size is not None:
            frame = _scaled(frame, *self._settings.size)
        return frame

    def _cells_of_regions(self, like: Frame) -> Mask:
        """Found by sending a picture of the regions the same way."""
        blank = replace(like, y=np.zeros_like(like.y))
        for region in self._motionless:
            self._windows(blank, region)[0][:] = 255
        marks = self._framed(blank).y > 32
        for axis in 0, 1:
            marks = np.logical_or.reduceat(marks, range(0, marks.shape[axis], CELL), axis)
        return marks

    def _covered(self, source: Frame) -> Frame:
        frame = replace(source, y=source.y.copy(), u=source.u.copy(), v=source.v.copy())
        frozen = self._frozen
        fresh = frozen and 0 <= frame.timestamp - frozen.timestamp < IGNORED_REFRESH
        if frozen and fresh and frozen.y.shape == frame.y.shape:
            for region in self._settings.ignore:
                for now, then in zip(
                    self._windows(frame, region), self._windows(frozen, region), strict=True
                ):
                    now[:] = then
        elif self._settings.ignore:
            self._frozen = frame
        for region in self._settings.private:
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
