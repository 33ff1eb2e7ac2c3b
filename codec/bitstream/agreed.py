"""A base that both ends agreed on beforehand, so that it never crosses the link."""

import hashlib
import zlib

import numpy as np
import zstandard

from codec.bitstream.fields import Cursor, pack_unsigned
from codec.bitstream.header import StreamHeader
from codec.bitstream.packet import AGREED_DIGEST_BYTES
from codec.bitstream.picture import blank_picture, load_frame
from codec.bitstream.snapshot import decompress
from codec.bitstream.state import State, first_state
from codec.errors import CodecError
from codec.frame import MAX_PIXELS, Frame, Plane, VideoFormat, check_size, check_type

STRIP_SAMPLES = 1 << 18  # Resampled at a time: their sums take eight bytes each.


class AgreedBase:
    """A picture of any size, from which an Encoder and a Decoder that both have it can start."""

    def __init__(self, picture: Frame) -> None:
        check_type("picture", picture, Frame)
        planes = [plane.copy() for plane in (picture.y, picture.u, picture.v)]
        for plane in planes:
            plane.flags.writeable = False
        y, u, v = planes
        self._picture = Frame(y, u, v, format=VideoFormat(full_range=picture.format.full_range))
        self._digest = hashlib.sha256(b"".join(_parts(picture))).digest()[:AGREED_DIGEST_BYTES]

    @property
    def picture(self) -> Frame:
        """A read-only copy of the planes, with their colour range."""
        return self._picture

    @property
    def digest(self) -> bytes:
        """A hash of the size, the colour range and the planes, for two ends to compare."""
        return self._digest


def write_agreed(base: AgreedBase) -> bytes:
    head, samples = _parts(base.picture)
    return head + zstandard.ZstdCompressor(write_checksum=True).compress(samples)


def read_agreed(data: bytes) -> AgreedBase:
    cursor = Cursor(data)
    width, height, full_range = cursor.unsigned(), cursor.unsigned(), cursor.unsigned()
    try:
        check_size(width, height)
    except ValueError as error:
        raise CodecError(f"the agreed base is damaged: {error}") from None
    rows, columns = (height + 1) // 2, (width + 1) // 2
    samples = decompress(cursor.rest(), width * height + 2 * rows * columns, "the agreed base")
    y, chroma = np.split(np.frombuffer(samples, np.uint8), [width * height])
    u, v = chroma.reshape(2, rows, columns)
    colours = VideoFormat(full_range=bool(full_range))
    return AgreedBase(Frame(y.reshape(height, width), u, v, format=colours))


def agreed_state(base: AgreedBase, stream: StreamHeader) -> State:
    """What a stream's first packet builds on: the agreed picture, at the stream's size."""
    agreed, full_range = base.picture, stream.format.full_range
    if stream.height * agreed.width > 2 * MAX_PIXELS:  # Resampling's middle step.
        raise CodecError("the agreed base is too unlike the stream in shape")
    chroma = (stream.height + 1) // 2, (stream.width + 1) // 2
    y = resample(agreed.y, (stream.height, stream.width))
    u, v = resample(agreed.u, chroma), resample(agreed.v, chroma)
    if full_range != agreed.format.full_range:
        y, u, v = (_to_range(plane, full_range, chroma=plane is not y) for plane in (y, u, v))
    picture = blank_picture(stream.cells)
    load_frame(Frame(y, u, v), picture)
    return first_state(stream, picture, zlib.crc32(base.digest))


def _parts(picture: Frame) -> tuple[bytes, bytes]:
    """Its size and range, and its samples."""
    head = pack_unsigned(picture.width, picture.height, picture.format.full_range)
    return head, b"".join(plane.tobytes() for plane in (picture.y, picture.u, picture.v))


def _to_range(plane: Plane, full: bool, chroma: bool) -> Plane:
    """From limited range to full, or back."""
    spans, origins = ((224, 255), (128, 128)) if chroma else ((219, 255), (16, 0))
    old, new = spans[not full], spans[full]
    table = ((np.arange(256) - origins[not full]) * new + old // 2) // old + origins[full]
    converted: Plane = table.clip(0, 255).astype(np.uint8)[plane]
    return converted


def resample(plane: Plane, shape: tuple[int, int]) -> Plane:
    """A triangle filter as wide as the larger pixel, in integers: the same on every machine."""
    if plane.shape == shape:
        return plane
    tall = _resample_rows(plane, shape[0])
    return _resample_rows(tall.T, shape[1]).T


def _resample_rows(plane: Plane, count: int) -> Plane:
    width = STRIP_SAMPLES // count
    strips = (plane[:, left : left + width] for left in range(0, plane.shape[1], width))
    return np.hstack([_resample_strip(np.ascontiguousarray(strip), count) for strip in strips])


def _resample_strip(plane: Plane, count: int) -> Plane:
    # On a line of 2 * count * len(plane) units, every row's centre falls on a whole unit.
    old, radius = len(plane), 2 * max(len(plane), count)
    centres = (2 * np.arange(count) + 1) * old
    first = (centres - radius - count) // (2 * count) + 1
    total, weights = np.zeros((count, plane.shape[1]), np.int64), np.zeros((count, 1), np.int64)
    for tap in range(radius // count + 1):
        weight = np.maximum(0, radius - np.abs(centres - (2 * (first + tap) + 1) * count))[:, None]
        total += weight * plane.take(first + tap, axis=0, mode="clip")
        weights += weight
    return ((total + weights // 2) // weights).astype(np.uint8)
