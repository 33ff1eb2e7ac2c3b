"""Reads the picture that both ends agreed on. Its planes must be the same on every machine.

So the decoder is held to its exact mode, and colour is converted here in integers: swscale's
rounding varies with the processor and with FFmpeg's version.
"""

from contextlib import closing

import av
import numpy as np
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from codec.bitstream.agreed import AgreedBase, resample
from codec.frame import Frame, VideoFormat
from streamer.media.orientation import Orientation
from streamer.media.sources.reader import Reader

EXACT_REPACKING = Interpolation.POINT | Interpolation.BITEXACT | Interpolation.ACCURATE_RND

# To limited range, in 65536ths. RGB takes BT.601's matrix, as it does in any other source.
FROM_RGB = ((16829, 33039, 6416), (-9714, -19070, 28784), (28784, -24103, -4681))
FROM_FULL_RANGE = (56284, 57569, 57569)
BLACK = (16, 128, 128)
FULL_RANGE_BLACK = (0, 128, 128)

Samples = NDArray[np.int32]


def _samples(picture: av.VideoFrame, index: int, channels: int = 1) -> Samples:
    """The top 8 bits of one plane's samples, as rows, columns and channels."""
    plane, bits = picture.planes[index], picture.format.components[index].bits
    dtype = "u1" if bits <= 8 else ">u2" if picture.format.is_big_endian else "<u2"
    rows = np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)
    samples = rows[:, : plane.width * channels].astype(np.int32) >> (bits - 8)
    return samples.reshape(plane.height, plane.width, channels)


def _limited_yuv(picture: av.VideoFrame, reformatter: VideoReformatter) -> list[Samples]:
    """Three planes in 65536ths above black, with chroma at whatever size it has."""
    if picture.format.name.startswith("yuv") and picture.format.is_planar:
        gains = FROM_FULL_RANGE if picture.color_range == ColorRange.JPEG else (1 << 16,) * 3
        blacks = FULL_RANGE_BLACK if picture.color_range == ColorRange.JPEG else BLACK
        return [(_samples(picture, i)[..., 0] - blacks[i]) * gains[i] for i in range(3)]
    depth = picture.format.components[0].bits
    if picture.format.name.startswith("gray") and depth <= 16:
        rgb = _samples(picture, 0).repeat(3, axis=2)
    else:  # For RGB and palettes, this only moves bytes.
        layout = "rgb24" if depth <= 8 else "rgb48le"
        packed = reformatter.reformat(picture, format=layout, interpolation=EXACT_REPACKING)
        rgb = _samples(packed, 0, channels=3)
    return [rgb @ np.array(weights, np.int32) for weights in FROM_RGB]


def _to_frame(
    picture: av.VideoFrame, reformatter: VideoReformatter, _time: float, _format: VideoFormat
) -> Frame:
    orientation = Orientation.of(picture)
    y, u, v = (
        orientation.upright(black + ((plane + (1 << 15)) >> 16)).astype(np.uint8)
        for plane, black in zip(_limited_yuv(picture, reformatter), BLACK, strict=True)
    )
    chroma = (y.shape[0] + 1) // 2, (y.shape[1] + 1) // 2
    return Frame(y, resample(u, chroma), resample(v, chroma))


def read_base(name: str) -> AgreedBase:
    """A still picture or a video's first frame, upright, as 4:2:0 of limited range."""
    with closing(Reader(name, exact=True).read(_to_frame)) as frames:
        return AgreedBase(next(frames))
