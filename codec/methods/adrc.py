"""Doubling a picture by adaptive dynamic range coding (ADRC), and the halving that it undoes.

Each pixel becomes 2x2, each of them a weighted sum of the 3x3 window around it. The window's class
selects the weights: it has a bit for each of the nine pixels that lies above a threshold.
"""

import struct
import zlib
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache, cached_property
from importlib.resources import files
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from codec.frame import Frame, Plane, check_size, padded_to_even
from codec.native import kernels

CLASSES = 512
OUTPUTS = 4
NEIGHBOURS = 8
UNIT = 1 << 12  # A weight of one.

SIGNATURE = b"\x89ADRC\n"
VERSION = 1
_HEAD = struct.Struct("<6sBB")  # Signature, version, threshold.
FILE_BYTES = _HEAD.size + 2 * CLASSES * OUTPUTS * NEIGHBOURS + 4


class TooLargeError(ValueError):
    """A doubled picture would be larger than a frame can be."""


class Threshold(StrEnum):
    """What a window's pixels are compared with. A weights file holds the member's position."""

    MIDRANGE = "midrange"
    MEAN = "mean"


@dataclass(frozen=True, eq=False)
class Weights:
    """`table[class, output, neighbour]`, with outputs and neighbours counted row by row.

    The centre's weight is what the other eight leave of UNIT, so flat areas keep their level.
    """

    table: NDArray[np.int16]
    threshold: Threshold

    @classmethod
    def rounded(cls, table: NDArray[np.float64], threshold: Threshold) -> Self:
        return cls(np.rint(table * UNIT).clip(-(2**15), 2**15 - 1).astype(np.int16), threshold)

    @cached_property
    def filters(self) -> NDArray[np.int16]:
        """The table in the kernel's order."""
        return self.table.reshape(CLASSES, OUTPUTS, NEIGHBOURS // 2, 2).swapaxes(1, 2).copy()

    def pack(self) -> bytes:
        head = _HEAD.pack(SIGNATURE, VERSION, list(Threshold).index(self.threshold))
        body = head + self.table.astype("<i2").tobytes()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        """Raises ValueError unless `data` is a sound weights file."""
        if len(data) < _HEAD.size or not data.startswith(SIGNATURE):
            raise ValueError("it is not a file of ADRC weights")
        _, version, threshold = _HEAD.unpack_from(data)
        if version > VERSION:
            raise ValueError(f"it is of version {version}, which needs a newer streamer")
        body, check = data[:-4], int.from_bytes(data[-4:], "little")
        is_known = version == VERSION and threshold < len(Threshold)
        if not is_known or len(data) != FILE_BYTES or zlib.crc32(body) != check:
            raise ValueError("it is damaged")
        table = np.frombuffer(body, "<i2", offset=_HEAD.size).astype(np.int16)
        return cls(table.reshape(CLASSES, OUTPUTS, NEIGHBOURS), list(Threshold)[threshold])


@cache
def shipped_weights(name: Literal["ssim", "least-squares"] = "ssim") -> Weights:
    return Weights.unpack((files("codec") / "weights" / f"{name}.adrc").read_bytes())


def classify(plane: Plane, threshold: Threshold) -> NDArray[np.uint16]:
    """The class of the window around each pixel."""
    classes = np.empty(plane.shape, np.uint16)
    kernels.adrc_classify(np.ascontiguousarray(plane), threshold is Threshold.MEAN, classes)
    return classes


def double(plane: Plane, weights: Weights) -> Plane:
    height, width = plane.shape
    try:
        check_size(2 * width, 2 * height)
    except ValueError as error:
        raise TooLargeError(error) from None
    doubled = np.empty((2 * height, 2 * width), np.uint8)
    by_mean = weights.threshold is Threshold.MEAN
    kernels.adrc_double(np.ascontiguousarray(plane), by_mean, weights.filters, doubled)
    return doubled


def double_channels(pixels: NDArray[np.uint8], weights: Weights) -> NDArray[np.uint8]:
    """Double an array of rows, columns and channels, each channel by itself."""
    return np.dstack([double(plane, weights) for plane in np.moveaxis(pixels, 2, 0)])


def halve(plane: Plane) -> Plane:
    """Rounded 2x2 means, for each channel if there are any. An odd last line counts twice."""
    plane = padded_to_even(plane)
    rows = np.add(plane[::2], plane[1::2], dtype=np.uint16)
    return np.asarray((rows[:, ::2] + rows[:, 1::2] + 2) >> 2, np.uint8)


def halve_frame(frame: Frame) -> Frame:
    """A frame of half the size, which asks to be shown at the size that it had."""
    format = replace(frame.format, display_size=(frame.width, frame.height))
    return Frame(halve(frame.y), halve(frame.u), halve(frame.v), frame.timestamp, format)


def double_frame(frame: Frame, weights: Weights, size: tuple[int, int] | None = None) -> Frame:
    """A frame of twice the size, or of an odd `size` (width, height) one pixel short of that."""
    width, height = size or (2 * frame.width, 2 * frame.height)
    y = double(frame.y, weights)[:height, :width]
    u, v = (double(c, weights)[: (height + 1) // 2, : (width + 1) // 2] for c in (frame.u, frame.v))
    return Frame(y, u, v, frame.timestamp, replace(frame.format, display_size=None))


def restore_size(frame: Frame, weights: Weights | None = None) -> Frame:
    """Undo `halve_frame`, by default with the shipped weights. Other frames pass unchanged."""
    size = frame.format.display_size
    if size is None or [(side + 1) // 2 for side in size] != [frame.width, frame.height]:
        return frame
    try:
        return double_frame(frame, weights or shipped_weights(), size)
    except TooLargeError:  # An odd size at the very limit: the output scales it instead.
        return frame
