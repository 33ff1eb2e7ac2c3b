"""Sample pictures for the report."""

from typing import NamedTuple

import av
import numpy as np

from codec import Frame
from streamer.media.metrics import psnr, squared_error
from streamer.media.stills import JPEG_OPTIONS, to_rgb

DETAIL = (192, 256)  # Rows and columns. Four fit side by side on a page, pixel for pixel.
OVERVIEW_SIDE = 720


class Detail(NamedTuple):
    codec: str
    png: bytes
    psnr: float  # Of the whole frame.


class Moment(NamedTuple):
    title: str
    timestamp: float
    details: list[Detail]


def _coded(picture: av.VideoFrame, name: str, options: dict[str, str]) -> bytes:
    encoder = av.CodecContext.create(name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height = picture.width, picture.height
    encoder.pix_fmt, encoder.options = picture.format.name, dict(options)
    return b"".join(map(bytes, [*encoder.encode(picture), *encoder.encode(None)]))


def overview(frame: Frame) -> bytes:
    """The whole picture in its proper shape, as a JPEG of modest size."""
    width = frame.width * float(frame.format.pixel_aspect)
    scale = min(1, OVERVIEW_SIDE / max(width, frame.height))
    columns, rows = (max(2, round(scale * side)) for side in (width, frame.height))
    picture = av.VideoFrame.from_ndarray(to_rgb(frame), "rgb24")
    picture = picture.reformat(columns, rows, format="yuvj444p", interpolation="AREA")
    return _coded(picture, "mjpeg", dict(JPEG_OPTIONS))


def _weakest_part(original: Frame, copy: Frame) -> tuple[slice, slice]:
    error = np.square(np.subtract(original.y, copy.y, dtype=np.float32))

    def worst(sums: np.typing.NDArray[np.float32], length: int) -> slice:
        start = int(np.convolve(sums, np.ones(min(length, len(sums))), "valid").argmax())
        return slice(start, start + length)

    rows = worst(error.sum(axis=1), DETAIL[0])
    return rows, worst(error[rows].sum(axis=0), DETAIL[1])


def details(original: Frame, ours: Frame, peers: dict[str, Frame]) -> list[Detail]:
    """The same part of each picture, without loss. It is the part where ours is weakest."""
    part = _weakest_part(original, ours)

    def detail(codec: str, frame: Frame) -> Detail:
        picture = av.VideoFrame.from_ndarray(to_rgb(frame)[part].copy(), "rgb24")
        png = _coded(picture, "png", {"pred": "paeth"})
        return Detail(codec, png, psnr(squared_error(original.y, frame.y)))

    return [detail(*each) for each in {"source": original, "streamer": ours, **peers}.items()]
