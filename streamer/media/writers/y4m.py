"""Y4M, the raw video of pipes. Nothing is buffered: a frame passes on with its last byte."""

import logging
import re
from collections.abc import Generator, Iterator
from fractions import Fraction
from io import FileIO
from itertools import count

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from codec.frame import Frame, Plane, VideoFormat, check_size
from streamer.errors import StreamerError
from streamer.media.filters import Parity, deinterlaced
from streamer.media.pictures import color_range, fill, from_av, shown_size, to_av
from streamer.media.timeline import FALLBACK_RATE
from streamer.media.writers.target import Target

SIGNATURE = b"YUV4MPEG2"
MAX_LINE = 1024  # Bytes in a header line.

_SAMPLING = re.compile(r"(mono|411|420|422|444)(?:jpeg|mpeg2|paldv|p?(9|10|12|14|16))?")
_PARITIES: dict[str, Parity] = {"It": "tff", "Ib": "bff"}

log = logging.getLogger(__name__)


def _ratio(text: str) -> Fraction | None:
    """Y4M writes an unknown ratio as 0:0."""
    numerator, _, denominator = text.partition(":")
    terms = int(numerator), int(denominator or 1)
    return Fraction(*terms) if all(terms) else None


def _pixel_format(sampling: str) -> str:
    if sampling == "444alpha":
        return "yuva444p"
    if not (match := _SAMPLING.fullmatch(sampling)):
        raise ValueError(f"the colour space {sampling} is not supported")
    layout, bits = match.groups()
    return ("gray" if layout == "mono" else f"yuv{layout}p") + (f"{bits}le" if bits else "")


def _parse_header(words: list[str]) -> tuple[av.VideoFrame, VideoFormat]:
    """A blank picture of the stream's kind, and the stream's format."""
    tags = {word[0]: word[1:] for word in words}
    if not (tags.get("W", "").isdecimal() and tags.get("H", "").isdecimal()):
        raise ValueError("it gives no width and height")
    width, height = int(tags["W"]), int(tags["H"])
    check_size(width, height)
    picture = av.VideoFrame(width, height, _pixel_format(tags.get("C", "420")))
    picture.color_range = color_range("XCOLORRANGE=FULL" in words)
    rate, aspect = _ratio(tags.get("F", "0")), _ratio(tags.get("A", "0"))
    return picture, VideoFormat(frame_rate=rate, pixel_aspect=aspect or Fraction(1))


def _read_planes(pipe: FileIO, planes: list[Plane]) -> bool:
    """False if the input ends before they are full."""
    for plane in planes:
        space = plane.reshape(-1).data
        while space:
            if not (size := pipe.readinto(space)):
                return False
            space = space[size:]
    return True


def read_y4m(pipe: FileIO, label: str, head: bytes = b"") -> Generator[Frame]:
    """`head` was read from the pipe already."""
    words = (head + pipe.readline(MAX_LINE)).decode("ascii", "replace").split()
    if words[:1] != [SIGNATURE.decode()]:
        raise StreamerError(f"{label} is not Y4M: make it with ffmpeg -i VIDEO -f yuv4mpegpipe -")
    try:
        picture, format = _parse_header(words[1:])
    except ValueError as error:
        raise StreamerError(f"{label} has a bad Y4M header: {error}") from None

    pictures = _read_pictures(pipe, label, picture)
    if parity := next((_PARITIES[word] for word in words if word in _PARITIES), None):
        pictures = deinterlaced(pictures, parity)
    reformatter = VideoReformatter()
    for index, picture in enumerate(pictures):
        timestamp = float(index / (format.frame_rate or FALLBACK_RATE))
        yield from_av(picture, reformatter, timestamp, format)


def _read_pictures(pipe: FileIO, label: str, picture: av.VideoFrame) -> Iterator[av.VideoFrame]:
    """Fills the same picture again and again."""
    sample_bytes = 1 if picture.format.components[0].bits == 8 else 2
    planes = [np.empty((p.height, p.width * sample_bytes), np.uint8) for p in picture.planes]
    for index in count():
        line = pipe.readline(MAX_LINE)
        if not b"FRAME".startswith(line[:5]):
            raise StreamerError(f"frame {index + 1} of {label} does not fit its Y4M header")
        if not (line and _read_planes(pipe, planes)):
            if index == 0:
                raise StreamerError(f"{label} ended before its first frame")
            if line:
                log.warning("%s ended in the middle of frame %d", label, index + 1)
            return
        picture.make_writable()  # It takes new memory if the deinterlacer still holds the old.
        picture.pts = index
        yield fill(picture, planes)


def _header(first: Frame) -> bytes:
    width, height = shown_size(first)
    rate, aspect = first.format.frame_rate or FALLBACK_RATE, first.format.pixel_aspect
    return (
        f"YUV4MPEG2 W{width} H{height} F{rate.numerator}:{rate.denominator} Ip "
        f"A{aspect.numerator}:{aspect.denominator} C420mpeg2 "
        f"XCOLORRANGE={'FULL' if first.format.full_range else 'LIMITED'}\n"
    ).encode()


class Y4mWriter:
    """Writes each frame once, at the first frame's size and range: Y4M cannot change them."""

    def __init__(self, target: Target, first: Frame) -> None:
        self._target = target
        self._size = shown_size(first)
        self._full_range = first.format.full_range
        self._reformatter = VideoReformatter()
        target.write(_header(first))

    def write(self, frame: Frame) -> None:
        if (frame.width, frame.height) != self._size or frame.format.full_range != self._full_range:
            picture = self._reformatter.reformat(
                to_av(frame), *self._size, dst_color_range=color_range(self._full_range)
            )
            frame = from_av(picture, self._reformatter, frame.timestamp, frame.format)
        self._target.write(b"FRAME\n" + frame.y.tobytes() + frame.u.tobytes() + frame.v.tobytes())
