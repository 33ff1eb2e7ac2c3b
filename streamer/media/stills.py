"""Pictures as arrays of pixels, with colour at full resolution, and the files that hold one."""

from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter
from numpy.typing import NDArray

from codec.frame import Frame, VideoFormat
from streamer.errors import StreamerError
from streamer.media.orientation import Orientation
from streamer.media.pictures import STAND_INS, from_av, to_av
from streamer.media.sources.reader import Reader
from streamer.media.tone_map import HDR_TRANSFERS, tone_map
from streamer.media.writers.target import Target

# Rows, columns and channels. One channel is grey, three are RGB, and four are RGB and alpha.
Pixels: TypeAlias = NDArray[np.uint8]

_LAYOUTS = {1: "gray", 3: "rgb24", 4: "rgba"}
_ENCODERS = {
    ".png": "png",
    ".jpg": "mjpeg",
    ".jpeg": "mjpeg",
    ".bmp": "bmp",
    ".tif": "tiff",
    ".tiff": "tiff",
}
STILL_SUFFIXES = tuple(_ENCODERS)
JPEG_OPTIONS = {"qmin": "2", "qmax": "2"}  # About quality 93 on libjpeg's scale.
# By default swscale repeats chroma samples, which draws edges that the picture does not have.
SMOOTH_CHROMA = Interpolation.BILINEAR | Interpolation.FULL_CHR_H_INT | Interpolation.ACCURATE_RND


def _pixels(picture: av.VideoFrame, reformatter: VideoReformatter, channels: int) -> Pixels:
    orientation = Orientation.of(picture)
    if picture.color_trc in HDR_TRANSFERS:
        picture = tone_map(picture, reformatter)
    converted = reformatter.reformat(
        picture,
        format=_LAYOUTS[channels],
        src_colorspace=None if picture.format.is_rgb else STAND_INS.get(picture.colorspace),
        interpolation=SMOOTH_CHROMA,
        dst_color_range=ColorRange.JPEG,
        threads=1,
    )
    pixels = converted.to_ndarray().reshape(picture.height, picture.width, channels)
    return orientation.upright(pixels).astype(np.uint8, order="C")


def _as_stored(
    picture: av.VideoFrame, reformatter: VideoReformatter, _time: float, _format: VideoFormat
) -> Pixels:
    layout = picture.format
    if not layout.has_palette and len(layout.components) == 1:
        return _pixels(picture, reformatter, 1)
    if layout.has_palette or any(component.is_alpha for component in layout.components):
        pixels = _pixels(picture, reformatter, 4)
        return pixels if pixels[..., 3].min() < 255 else pixels[..., :3].copy()
    return _pixels(picture, reformatter, 3)


def read_pictures(name: str, limit: int) -> list[Pixels]:
    """A still picture, or a video's first frames, upright. Grey and transparency are kept."""
    with closing(Reader(name).read(_as_stored)) as pictures:
        return list(islice(pictures, limit))


def to_rgb(frame: Frame) -> Pixels:
    picture = to_av(frame)
    picture.colorspace = frame.format.matrix
    return _pixels(picture, VideoReformatter(), 3)


def _to_av(pixels: Pixels) -> av.VideoFrame:
    channels = pixels.shape[2]
    array = np.ascontiguousarray(pixels[..., 0] if channels == 1 else pixels)
    return av.VideoFrame.from_ndarray(array, _LAYOUTS[channels])


def to_frame(pixels: Pixels, like: Frame) -> Frame:
    """A frame of these pixels, with the time, frame rate and pixel aspect of `like`."""
    picture = _to_av(np.repeat(pixels, 3, axis=2) if pixels.shape[2] == 1 else pixels)
    format = replace(like.format, display_size=None)
    return from_av(picture, VideoReformatter(), like.timestamp, format)


def is_still(name: str) -> bool:
    return Path(name).suffix.lower() in _ENCODERS


def write_still(target: Target, suffix: str, pixels: Pixels) -> None:
    """The file is touched only once the whole picture is coded."""
    picture, name = _to_av(pixels), _ENCODERS[suffix.lower()]
    encoder = av.CodecContext.create(name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    if pixels.shape[2] == 4 and name in ("mjpeg", "bmp"):
        raise StreamerError(f"a {suffix} cannot hold this picture's transparency: write a .png")
    if name == "mjpeg":
        picture = picture.reformat(
            format="yuvj444p", dst_colorspace=Colorspace.ITU601, dst_color_range=ColorRange.JPEG
        )
        encoder.options = dict(JPEG_OPTIONS)
    elif name == "bmp" and pixels.shape[2] == 3:
        picture = picture.reformat(format="bgr24")
    encoder.width, encoder.height = picture.width, picture.height
    encoder.pix_fmt, encoder.time_base = picture.format.name, Fraction(1)
    with target.naming_errors(), closing(target):
        target.write(b"".join(map(bytes, [*encoder.encode(picture), *encoder.encode(None)])))
