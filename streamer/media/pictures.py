"""Conversions between the codec's frames and PyAV's."""

from dataclasses import replace

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from codec.frame import Frame, Plane, VideoFormat


def _rows(plane: VideoPlane, row_bytes: int) -> Plane:
    """A view of a plane without the padding at the end of its rows."""
    padded = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return padded[:, :row_bytes]


def color_range(full_range: bool) -> ColorRange:
    return ColorRange.JPEG if full_range else ColorRange.MPEG


def shown_size(frame: Frame) -> tuple[int, int]:
    return frame.format.display_size or (frame.width, frame.height)


def fill(picture: av.VideoFrame, planes: list[Plane]) -> av.VideoFrame:
    """Copy rows of bytes into a picture's planes."""
    for plane, rows in zip(picture.planes, planes, strict=True):
        _rows(plane, rows.shape[1])[:] = rows
    return picture


def to_av(frame: Frame) -> av.VideoFrame:
    picture = fill(av.VideoFrame(frame.width, frame.height, "yuv420p"), [frame.y, frame.u, frame.v])
    picture.color_range = color_range(frame.format.full_range)
    return picture


def from_av(
    picture: av.VideoFrame, reformatter: VideoReformatter, timestamp: float, format: VideoFormat
) -> Frame:
    """An upright 8-bit 4:2:0 copy of any picture. Its colour tags replace those of `format`."""
    turns = round(picture.rotation / 90)
    is_rgb = picture.format.is_rgb or picture.format.has_palette
    # Players assume limited range, so only pictures that are YUV already keep a full one.
    full_range = picture.color_range == ColorRange.JPEG and not is_rgb
    picture = reformatter.reformat(
        picture,
        format="yuv420p",
        dst_colorspace=Colorspace.ITU601 if is_rgb else None,
        dst_color_range=color_range(full_range),
        threads=1,
    )
    y, u, v = (np.rot90(_rows(plane, plane.width), turns).copy() for plane in picture.planes)
    format = replace(
        format,
        pixel_aspect=1 / format.pixel_aspect if turns % 2 else format.pixel_aspect,
        full_range=full_range,
        matrix=picture.colorspace,
        primaries=picture.color_primaries,
        transfer=picture.color_trc,
    )
    return Frame(y, u, v, timestamp, format)
