"""Frames to and from arrays of colours.

FFmpeg could do this, but a program that has loaded PyAV hangs in OpenCV's windows on Linux.
"""

from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.frame import Frame, Plane, VideoFormat, check_size
from codec.native import kernels

Order: TypeAlias = Literal["bgr", "rgb"]

BT601 = 6
# The shares of red and of blue in luma, by H.273 code point. Any other is taken for BT.601.
_SHARES = {1: (0.2126, 0.0722), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}


def from_array(pixels: NDArray[np.uint8], order: Order) -> Frame:
    """A copy of grey, colour or colour-and-alpha pixels. Alpha is left out."""
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4))
    if pixels.dtype != np.uint8 or not shaped:
        raise ValueError(
            "a picture must be an array of uint8 with shape (height, width) or (height, width, 3), "
            f"not of {pixels.dtype} with shape {pixels.shape}"
        )
    height, width = pixels.shape[:2]
    check_size(width, height)
    u, v = np.full((2, (height + 1) // 2, (width + 1) // 2), 128, np.uint8)
    if pixels.size == width * height:
        return Frame(pixels.reshape(height, width).copy(), u, v, 0, VideoFormat(full_range=True))
    y, format = np.empty((height, width), np.uint8), VideoFormat(matrix=BT601)
    matrix = _fixed_matrix(format.matrix, format.full_range, order, inverse=False)
    kernels.split_colours(np.ascontiguousarray(pixels[..., :3]), matrix, y, u, v)
    return Frame(y, u, v, 0, format)


def to_array(frame: Frame, order: Order) -> NDArray[np.uint8]:
    pixels = np.empty((frame.height, frame.width, 3), np.uint8)
    y, u, v = map(np.ascontiguousarray, (frame.y, frame.u, frame.v))
    matrix = _fixed_matrix(frame.format.matrix, frame.format.full_range, order, inverse=True)
    kernels.join_colours(y, u, v, matrix, pixels)
    return pixels


def to_grey(frame: Frame) -> Plane:
    """Luma, from 0 for black to 255 for white."""
    if frame.format.full_range:
        return frame.y.copy()
    grey: Plane = np.rint((np.arange(256) - 16) * 255 / 219).clip(0, 255).astype(np.uint8)[frame.y]
    return grey


def _to_yuv(code_point: int, full_range: bool, order: Order) -> NDArray[np.float64]:
    """An affine map, as a 4x4 matrix."""
    red, blue = _SHARES.get(code_point, (0.299, 0.114))
    luma = np.array([red, 1 - red - blue, blue])
    rows = np.array([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    spans, black = ([255] * 3, 0) if full_range else ([219, 224, 224], 16)
    matrix = np.eye(4)
    matrix[:3, :3] = rows[:, :: -1 if order == "bgr" else 1] * np.array(spans)[:, None] / 255
    matrix[:3, 3] = black, 128, 128
    return matrix


@cache
def _fixed_matrix(
    code_point: int, full_range: bool, order: Order, inverse: bool
) -> list[list[int]]:
    forward = _to_yuv(code_point, full_range, order)
    matrix = np.linalg.inv(forward) if inverse else forward
    return [[round(65536 * float(entry)) for entry in row] for row in matrix[:3]]
