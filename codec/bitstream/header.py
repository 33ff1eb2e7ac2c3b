"""The stream header, which opens every base and every snapshot."""

import zlib
from dataclasses import dataclass
from enum import IntFlag
from fractions import Fraction
from functools import cached_property
from typing import Self

from codec.bitstream.fields import Cursor, pack_signed, pack_unsigned
from codec.errors import CodecError
from codec.frame import VideoFormat, check_size

VERSION = 3  # The newest. A stream has the lowest that its tools allow.
CELL = 16  # Side of a cell, in luma pixels.
MICROSECONDS = 1_000_000


class Tool(IntFlag):
    """The coding tools of a stream. A decoder refuses a stream with a flag it does not know."""

    WAVELET = 1
    """A wavelet residual, on the base and on frames."""
    LOSSLESS = 2
    """An exact residual through the delta predictors, in place of the wavelet's."""
    MOTION = 4
    """Frames have all four block modes, overlapped. Without it, only zero and fractal ranges."""
    INTAKE = 8
    """The base takes in cells that stand still."""
    FILTER = 16
    """The older loop filter. It needs the wavelet, and does not go with MIX."""
    DEBLOCK = 32
    """Edges between live and zero cells are smoothed on both sides. It needs the wavelet."""
    MEAN = 64
    """A running mean of the pictures is one more reference. It needs motion."""
    MAP = 128
    """Each frame may change the light, and warp the base and the mean. It needs motion."""
    QUADS = 256
    """Levels are coded four at a time, and the wavelet runs in 16 bits. It needs the wavelet."""
    MIX = 512
    """Each flag of blocks and levels heeds several contexts. It needs motion and quads."""
    RESTORE = 1024
    """The restoration filter, with the weights of tables/restoration.bin. It needs MIX."""
    INTRA = 2048
    """A base's residual is in tiles, predicted along edges, with the DCT. It needs MIX."""


ALL_TOOLS = ~Tool(0)
VERSION_1_TOOLS = Tool.WAVELET | Tool.LOSSLESS | Tool.MOTION | Tool.INTAKE | Tool.FILTER
VERSION_2_TOOLS = VERSION_1_TOOLS | Tool.DEBLOCK | Tool.MEAN | Tool.MAP | Tool.QUADS
_TOOLS_OF = {1: VERSION_1_TOOLS, 2: VERSION_2_TOOLS, 3: ALL_TOOLS}
_NEEDS = {
    Tool.FILTER: Tool.WAVELET,
    Tool.DEBLOCK: Tool.WAVELET,
    Tool.QUADS: Tool.WAVELET,
    Tool.MEAN: Tool.MOTION,
    Tool.MAP: Tool.MOTION,
    Tool.MIX: Tool.MOTION | Tool.QUADS,
    Tool.RESTORE: Tool.MIX,
    Tool.INTRA: Tool.MIX,
}
_CLASHES = (Tool.LOSSLESS | Tool.WAVELET, Tool.FILTER | Tool.MIX)


def usable(tools: Tool) -> Tool:
    """These, less any that needs one that is not among them."""
    for tool, needed in _NEEDS.items():
        if needed not in tools:
            tools &= ~tool
    return tools


def _version_of(tools: Tool) -> int:
    return min(version for version, known in _TOOLS_OF.items() if tools in known)


class _Has(IntFlag):
    FULL_RANGE = 1
    FRAME_RATE = 2
    PIXEL_ASPECT = 4
    COLOUR = 8
    START_TIME = 16
    DISPLAY_SIZE = 32
    NOTES = 64  # Bytes for later versions to say more about display, which this one skips.


@dataclass(frozen=True)
class StreamHeader:
    width: int
    height: int
    tools: Tool
    chroma_offset: int  # Added to the step index for U and V.
    format: VideoFormat

    @cached_property
    def cells(self) -> tuple[int, int]:
        """Rows and columns."""
        return -(-self.height // CELL), -(-self.width // CELL)

    @cached_property
    def flags(self) -> frozenset[Tool]:
        """The same as `tools`, and several times quicker to ask."""
        return frozenset(self.tools)

    @cached_property
    def version(self) -> int:
        return _version_of(self.tools)

    def pack(self) -> bytes:
        body = pack_unsigned(self.version, self.tools, self.width, self.height)
        body += pack_signed(self.chroma_offset) + _pack_format(self.format)
        # A check of its own, so that a damaged size is refused before anything is allocated.
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        start = cursor.position
        if not 1 <= (version := cursor.unsigned()) <= VERSION:
            raise CodecError(f"the stream has format version {version}; this decoder has {VERSION}")
        bits, width, height = cursor.unsigned(), cursor.unsigned(), cursor.unsigned()
        if bits & ~sum(_TOOLS_OF[version]):
            raise CodecError("the stream uses a coding tool that this decoder does not have")
        tools = Tool(bits)
        clashes = any(pair in tools for pair in _CLASHES)
        if clashes or usable(tools) != tools or _version_of(tools) != version:
            raise CodecError("the stream header names coding tools that cannot go together")
        chroma_offset = cursor.signed()
        try:
            check_size(width, height)
            video_format = _read_format(cursor)
        except (ValueError, ZeroDivisionError) as error:
            raise CodecError(f"the stream header is not valid: {error}") from None
        if zlib.crc32(cursor.since(start)) != cursor.fixed(4) or abs(chroma_offset) > 64:
            raise CodecError("the stream header is damaged")
        return cls(width, height, tools, chroma_offset, video_format)


def _pack_format(video: VideoFormat) -> bytes:
    fields = {_Has.FULL_RANGE: b""} if video.full_range else {}
    if video.frame_rate is not None:
        fields[_Has.FRAME_RATE] = pack_unsigned(*video.frame_rate.as_integer_ratio())
    if video.pixel_aspect != 1:
        fields[_Has.PIXEL_ASPECT] = pack_unsigned(*video.pixel_aspect.as_integer_ratio())
    if (colour := _colour(video)) != _colour(VideoFormat()):
        fields[_Has.COLOUR] = bytes(colour)
    if video.start_time is not None:
        fields[_Has.START_TIME] = pack_signed(round(video.start_time * MICROSECONDS))
    if video.display_size is not None:
        fields[_Has.DISPLAY_SIZE] = pack_unsigned(*video.display_size)
    return pack_unsigned(sum(fields)) + b"".join(fields.values())


def _colour(video: VideoFormat) -> tuple[int, int, int]:
    return video.matrix, video.primaries, video.transfer


def _read_format(cursor: Cursor) -> VideoFormat:
    def pair() -> tuple[int, int]:
        return cursor.unsigned(), cursor.unsigned()

    if (has := cursor.unsigned()) & ~sum(_Has):
        raise ValueError("it has fields that this decoder does not know")
    frame_rate = Fraction(*pair()) if has & _Has.FRAME_RATE else None
    pixel_aspect = Fraction(*pair()) if has & _Has.PIXEL_ASPECT else Fraction(1)
    matrix, primaries, transfer = cursor.take(3) if has & _Has.COLOUR else _colour(VideoFormat())
    video = VideoFormat(
        full_range=bool(has & _Has.FULL_RANGE),
        frame_rate=frame_rate,
        pixel_aspect=pixel_aspect,
        matrix=matrix,
        primaries=primaries,
        transfer=transfer,
        start_time=cursor.signed() / MICROSECONDS if has & _Has.START_TIME else None,
        display_size=pair() if has & _Has.DISPLAY_SIZE else None,
    )
    if has & _Has.NOTES:
        cursor.take(cursor.unsigned())
    return video
