"""At which rates a half-size stream, doubled by ADRC, looks better than a full-size one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from codec import Encoder, Frame
from codec.methods.adrc import halve_frame, restore_size
from streamer.errors import StreamerError
from streamer.media.metrics import WINDOW, ssim_and_psnr
from streamer.media.sources.source import open_source
from streamer.media.timeline import FALLBACK_RATE
from streamer.methods.studies.report import Row, column

FULL_QUALITIES = (5, 15, 25, 35, 45, 55)
HALF_QUALITIES = (10, 22, 34, 46, 58, 70, 82)  # They span the rates of the others.
SCORED_FRAMES = 6  # Spread over the clip. SSIM takes far longer than coding.


@dataclass(frozen=True)
class HalfSizeRow(Row):
    quality: int = column("quality at\nfull size")
    kbps: float = column("kbit/s", ",.1f")
    full_ssim: float = column("SSIM\nfull", ".4f")
    half_ssim: float | None = column("SSIM\nhalf", ".4f")
    full_psnr_db: float = column("PSNR\nfull", ".2f")
    half_psnr_db: float | None = column("PSNR\nhalf", ".2f")


def _point(originals: list[Frame], sent: list[Frame], quality: int) -> tuple[float, float, float]:
    """The rate in kbit/s, and the SSIM and PSNR of luma at the originals' size."""
    encoder, size, pairs = Encoder(quality), 0, []
    stride = -(-len(sent) // SCORED_FRAMES)
    for index, (original, frame) in enumerate(zip(originals, sent, strict=True)):
        size += len(encoder.encode(frame))
        if index % stride == stride // 2:
            pairs.append((original.y, restore_size(encoder.picture).y))
    seconds = len(sent) / float(sent[0].format.frame_rate or FALLBACK_RATE)
    return size * 8 / 1000 / seconds, *ssim_and_psnr(pairs)


def study(name: str, frames: int) -> Iterator[HalfSizeRow]:
    """The half-size figures are interpolated to each full-size rate, on a logarithmic scale."""
    with open_source(name) as source:
        originals = list(islice(source, frames))
    if min(min(frame.y.shape) for frame in originals) < WINDOW:
        raise StreamerError(f"{name} is too small to study: it needs {WINDOW} pixels a side")
    halves = [halve_frame(frame) for frame in originals]
    rates, *curves = np.array(sorted(_point(originals, halves, q) for q in HALF_QUALITIES)).T
    for quality in FULL_QUALITIES:
        rate, ssim, psnr = _point(originals, originals, quality)
        half_ssim, half_psnr = (
            float(np.interp(np.log(rate), np.log(rates), curve))
            if rates[0] <= rate <= rates[-1]
            else None
            for curve in curves
        )
        yield HalfSizeRow(name, quality, rate, ssim, half_ssim, psnr, half_psnr)
