"""Conversions between the codec's frames and PyAV's."""

from dataclasses import replace

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from codec.frame import UNSPECIFIED, Frame, Plane, VideoFormat, padded_to_even
from streamer.media.filters import sited_left
from streamer.media.orientation import Orientation
from streamer.media.tone_map import HDR_TRANSFERS, tone_map

RESERVED = (0, 3)  # Code points that mean nothing for YUV, but that some encoders write.
# Matrices that swscale refuses, and a near one that it takes. It refuses YUV tagged as RGB too.
STAND_INS = {0: Colorspace.ITU601, 3: Colorspace.ITU601, 10: Colorspace.BT2020}
CONVERTIBLE_MATRICES = (1, 2, 4, 5, 6, 7, 9, *STAND_INS)
INTERPOLATION = "BICUBIC"  # FFmpeg's default. PyAV's blurs chroma more.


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


def check_convertible(picture: av.VideoFrame) -> None:
    """Raise ValueError for the few pictures that swscale cannot read."""
    layout = picture.format
    if layout.name.startswith("yaf32"):  # PyAV 18's would abort the process.
        raise ValueError(f"the pixel format {layout.name} is not supported")
    if picture.colorspace not in CONVERTIBLE_MATRICES and not layout.is_rgb:
        raise ValueError(f"the colour matrix {picture.colorspace} of H.273 is not supported")


def _over_black(picture: av.VideoFrame, reformatter: VideoReformatter) -> av.VideoFrame:
    """Dropping alpha would bare whatever colour the transparent pixels happen to hold."""
    layout = picture.format
    if not (layout.has_palette or any(component.is_alpha for component in layout.components)):
        return picture
    rgba = reformatter.reformat(picture, format="rgba", threads=1).to_ndarray()
    if rgba[..., 3].min() == 255:
        return picture
    rgb = (rgba[..., :3].astype(np.uint16) * rgba[..., 3:] + 127) // 255
    flat = av.VideoFrame.from_ndarray(rgb.astype(np.uint8), "rgb24")
    flat.color_primaries, flat.color_trc = picture.color_primaries, picture.color_trc
    return flat


def _planes(picture: av.VideoFrame) -> list[Plane]:
    return [_rows(plane, plane.width) for plane in picture.planes]


def _odd_420(picture: av.VideoFrame, reformatter: VideoReformatter) -> list[Plane]:
    """From 4:4:4 of odd size. swscale would stretch its chroma, so it is given an even one."""
    y, u, v = map(padded_to_even, _planes(picture))
    even = fill(av.VideoFrame(y.shape[1], y.shape[0], "yuv444p"), [y, u, v])
    halved = reformatter.reformat(
        sited_left(even), format="yuv420p", interpolation=INTERPOLATION, threads=1
    )
    return [_planes(picture)[0], *_planes(halved)[1:]]


def to_odd_444(frame: Frame, reformatter: VideoReformatter) -> av.VideoFrame:
    """The way back from `_odd_420`."""
    even = sited_left(to_av(replace(frame, y=padded_to_even(frame.y))))
    whole = reformatter.reformat(even, format="yuv444p", interpolation=INTERPOLATION, threads=1)
    picture = av.VideoFrame(frame.width, frame.height, "yuv444p")
    picture.color_range = even.color_range
    return fill(picture, [plane[: frame.height, : frame.width] for plane in _planes(whole)])


def _known(code_point: int) -> int:
    return UNSPECIFIED if code_point in RESERVED else code_point


def from_av(
    picture: av.VideoFrame, reformatter: VideoReformatter, timestamp: float, format: VideoFormat
) -> Frame:
    """An upright, opaque 8-bit 4:2:0 copy of any picture, with HDR tone-mapped.

    Its colour tags replace those of `format`.
    """
    check_convertible(picture)
    orientation, rgb_matrix = Orientation.of(picture), Colorspace.ITU601
    if picture.format.name not in ("yuv420p", "yuvj420p"):
        picture = _over_black(picture, reformatter)
    if picture.color_trc in HDR_TRANSFERS:
        picture, rgb_matrix = tone_map(picture, reformatter), Colorspace.ITU709
    layout = picture.format
    is_rgb = layout.is_rgb or layout.has_palette or layout.name.startswith("xyz")
    # Players assume limited range, so only pictures that are YUV already keep a full one.
    full_range = picture.color_range == ColorRange.JPEG and not is_rgb
    matrix = rgb_matrix if is_rgb else STAND_INS.get(picture.colorspace)
    is_odd_444 = (picture.width | picture.height) % 2 and layout.chroma_width(2) == 2
    if layout.name != ("yuvj420p" if full_range else "yuv420p") or matrix is not None:
        picture = reformatter.reformat(
            picture,
            format="yuv444p" if is_odd_444 else "yuv420p",
            src_colorspace=None if is_rgb else matrix,
            dst_colorspace=matrix,
            interpolation=INTERPOLATION,
            dst_color_range=color_range(full_range),
            threads=1,
        )
    planes = _odd_420(picture, reformatter) if is_odd_444 else _planes(picture)
    y, u, v = (orientation.upright(plane).copy() for plane in planes)
    format = replace(
        format,
        pixel_aspect=1 / format.pixel_aspect if orientation.transposed else format.pixel_aspect,
        full_range=full_range,
        matrix=_known(picture.colorspace),
        primaries=_known(picture.color_primaries),
        transfer=_known(picture.color_trc),
    )
    return Frame(y, u, v, timestamp, format)
