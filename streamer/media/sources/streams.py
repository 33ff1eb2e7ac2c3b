"""Which of a container's streams is the video, and what the container says of it."""

import struct
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, Self

import av
from av.container import InputContainer
from av.stream import Disposition

from codec.frame import check_size
from streamer.errors import StreamerError

MAX_FRAME_RATE = 500  # A higher figure is the container's clock, not a rate.
MIN_FRAME_RATE = Fraction(1, 86_400)


class _Ratio(Protocol):
    @property
    def numerator(self) -> int: ...
    @property
    def denominator(self) -> int: ...


def known_ratio(ratio: _Ratio | None) -> Fraction | None:
    """PyAV 18 gives a Fraction or None. 19 has a type of its own, in which a term may be zero."""
    if ratio is None or ratio.numerator <= 0 or ratio.denominator <= 0:
        return None
    return Fraction(ratio.numerator, ratio.denominator)


def format_name(container: InputContainer) -> str:
    return container.format.name.partition(",")[0]


def frame_rate(stream: av.VideoStream) -> Fraction | None:
    rates = map(known_ratio, (stream.average_rate, stream.guessed_rate))
    return next((rate for rate in rates if rate and rate <= MAX_FRAME_RATE), None)


def parse_frame_rate(text: str) -> Fraction:
    with suppress(ValueError, ZeroDivisionError):
        if MIN_FRAME_RATE <= (rate := Fraction(text)) <= MAX_FRAME_RATE:
            return rate
    raise StreamerError(f"{text!r} is not a frame rate such as 10, 0.5 or 30000/1001")


def choose_video(container: InputContainer, label: str) -> av.VideoStream:
    """The first video stream that is neither cover art nor the poster of an animation."""
    videos = [s for s in container.streams.video if Disposition.attached_pic not in s.disposition]
    if not videos or format_name(container) == "tty":  # FFmpeg would draw a text file.
        raise StreamerError(f"{label} has no video")
    stream = videos[0]
    if format_name(container) == "mov" and stream.frames == 1:  # HEIF has a stream for each item.
        ranked = [s for s in videos if s.frames > 1]
        ranked += [s for s in videos if Disposition.default in s.disposition]
        if not ranked and any(Disposition.dependent in s.disposition for s in videos):
            raise StreamerError(  # PyAV does not say where each tile belongs.
                f"{label} is made of tiles, which cannot be joined here: convert it to JPEG or PNG"
            )
        stream = ranked[0] if ranked else stream
    if not (decoder := stream.codec_context):
        raise StreamerError(f"{label} has video in a codec that PyAV cannot decode")
    if decoder.width and decoder.height:
        check_size(decoder.width, decoder.height)
    return stream


class Margins(NamedTuple):
    """Pixels that the container hides, by MP4's clean aperture or Matroska's crop."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0

    @classmethod
    def of(cls, stream: av.VideoStream) -> Self:
        """PyAV 18 does not show them, so there they are zero."""
        stated = getattr(stream.codec_context, "coded_side_data", {}).get("frame_cropping")
        return cls(*struct.unpack_from("<4I", stated)) if stated else cls()

    def trim(self, picture: Any) -> None:
        """In place, unless nothing would be left. PyAV 18's frame has none of these members."""
        fits = self.left + self.right < picture.width and self.top + self.bottom < picture.height
        if any(self) and fits:
            picture.crop_top, picture.crop_bottom, picture.crop_left, picture.crop_right = self
            picture.apply_cropping(unaligned=True)
