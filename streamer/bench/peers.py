"""The other encoders: how each is set up, and how frames go through it and back."""

import math
import os
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import av
import numpy as np

from codec import Frame
from codec.analysis.ratecontrol import DEFAULT_QUALITY
from codec.frame import Plane, padded_to_even
from streamer.media.pictures import fill
from streamer.runtime.system import drop_real_time_priority

SSIM_MARGIN = 23.0  # Roughly PSNR less SSIM, in dB.
DECIBELS_PER_QUALITY = 0.36
LOOK_AHEAD_LOSS = 3.0  # The dB that a short look-ahead takes off what a CRF gives.
# A fixed camera's first picture is seen for long, so it is coded more finely, as our base is.
FINE_KEY_FRAME = "ipratio=2.8"
MOST_B_FRAMES = 3
LEAST_LOOK_AHEAD, MOST_LOOK_AHEAD = 4, 60  # Frames.


def by_psnr(psnr: float, ssim: float) -> float:
    return psnr


def by_ssim(psnr: float, ssim: float) -> float:
    """In dB, and moved to where PSNR lies, so that one search serves both."""
    return math.inf if ssim >= 1 else SSIM_MARGIN - 10 * math.log10(1 - ssim)


class Peer(NamedTuple):
    """A codec with one setting, which is higher for a coarser picture.

    Its `options` give it one thread, one key frame and no frame delay, as our own stream has.
    A *tuning* is more parameters for the encoder, which may change that.
    """

    key: str  # For `--peer`, and before the names of its figures.
    name: str
    encoder: str
    decoder: str
    options: Callable[[float, str], dict[str, str]]  # For a setting and a tuning.
    finest: float
    coarsest: float
    guess: Callable[[float, float], float]  # From a setting, the one that gains so many dB.
    usual: float  # A setting that gives about the picture of our default quality.
    digits: int  # Of a setting, after the point.
    lossless: float | None = None
    tunings: Callable[[int], list[str]] = lambda delay: [""]
    """Those that are worth trying, if it may hold a frame back by so many."""
    measure: Callable[[float, float], float] = by_psnr  # What it is tuned for, and judged by.
    pixel_format: str = "yuv420p"

    def first_guess(self, quality: float, tuning: str) -> float:
        """The setting from which to search for the picture of one of our qualities."""
        gain = DECIBELS_PER_QUALITY * (quality - DEFAULT_QUALITY)
        return self.guess(self.usual, gain + LOOK_AHEAD_LOSS * ("mbtree" in tuning))


def _joined(*parameters: str) -> str:
    return ":".join(filter(None, parameters))


def x264_options(preset: str, tune: str, crf: float, tuning: str) -> dict[str, str]:
    return {
        "preset": preset,
        "tune": f"{tune},zerolatency",
        "crf": f"{crf:g}",
        "x264-params": _joined("keyint=infinite", tuning),
    }


def _x264_tunings(delay: int) -> list[str]:
    """A short look-ahead often costs bytes, so B-frames are tried without it too."""
    # B-frames wait one frame more than their number, or two if they form a pyramid.
    is_pyramid = delay >= MOST_B_FRAMES + 2
    ahead = min(delay - (2 if is_pyramid else 1), MOST_LOOK_AHEAD)
    if ahead < 1:
        return [FINE_KEY_FRAME]
    b_frames = f"bframes={min(ahead, MOST_B_FRAMES)}:b-pyramid={'normal' if is_pyramid else 'none'}"
    tunings = [_joined(b_frames, FINE_KEY_FRAME)]
    if ahead >= LEAST_LOOK_AHEAD:
        tunings.append(_joined(b_frames, f"rc-lookahead={ahead}:mbtree=1"))
    return tunings


def _x265_options(crf: float, tuning: str) -> dict[str, str]:
    plain = "keyint=-1:pools=none:aq-mode=0:psy-rd=0:info=0:log-level=none"
    return {
        "preset": "veryfast",
        "tune": "zerolatency",
        "crf": f"{crf:g}",
        "x265-params": _joined(plain, tuning),
    }


def _av1_options(crf: float, tuning: str) -> dict[str, str]:
    plain = "keyint=9999:pred-struct=1:lp=1"
    return {"preset": "7", "crf": f"{crf:g}", "svtav1-params": _joined(plain, tuning)}


X264 = Peer(
    key="x264",
    name="x264",
    encoder="libx264",
    decoder="h264",
    options=partial(x264_options, "veryfast", "psnr"),
    finest=1,
    coarsest=51,
    guess=lambda crf, gain: crf - gain / 0.6,
    usual=26,
    digits=1,
    lossless=0,
    tunings=_x264_tunings,
)
X264_SSIM = X264._replace(
    key="x264_for_ssim",
    name="x264 for SSIM",
    options=partial(x264_options, "veryfast", "ssim"),
    guess=lambda crf, gain: crf - gain / 0.45,
    measure=by_ssim,
)
X265 = X264._replace(
    key="x265",
    name="x265",
    encoder="libx265",
    decoder="hevc",
    options=_x265_options,
    lossless=None,
    tunings=lambda delay: [FINE_KEY_FRAME],
)
AV1 = Peer(
    key="av1",
    name="SVT-AV1",
    encoder="libsvtav1",
    decoder="libdav1d",
    options=_av1_options,
    finest=1,
    coarsest=63,
    guess=lambda crf, gain: crf - gain / 0.27,
    usual=44,
    digits=0,
)
JPEG = Peer(
    key="jpeg",
    name="JPEG",
    encoder="mjpeg",
    decoder="mjpeg",
    options=lambda q, tuning: {"qmin": f"{q:g}", "qmax": f"{q:g}", "huffman": "optimal"},
    finest=1,
    coarsest=31,
    guess=lambda q, gain: q * 2 ** (-gain / 4.5),
    usual=3,
    digits=0,
    pixel_format="yuvj420p",  # The samples go in unconverted, so a change of range adds no error.
)
PEERS = {peer.key: peer for peer in (X264, X264_SSIM, X265, AV1, JPEG)}


def open_encoder(
    peer: Peer, options: dict[str, str], first: Frame, rate: Fraction
) -> av.VideoCodecContext:
    os.environ.setdefault("SVT_LOG", "0")
    encoder = av.CodecContext.create(peer.encoder, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.height, encoder.width = (2 * side for side in first.u.shape)  # Even, for H.264.
    encoder.pix_fmt, encoder.framerate, encoder.time_base = peer.pixel_format, rate, 1 / rate
    encoder.thread_count, encoder.bit_rate, encoder.options = 1, 0, dict(options)
    encoder.open()
    if peer.encoder == AV1.encoder:
        drop_real_time_priority()  # SVT-AV1 takes it if it may, and starves every other program.
    return encoder


def open_decoder(peer: Peer) -> av.VideoCodecContext:
    decoder = av.CodecContext.create(peer.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1
    return decoder


def as_picture(peer: Peer, frame: Frame, pts: int) -> av.VideoFrame:
    y = padded_to_even(frame.y)
    picture = av.VideoFrame(y.shape[1], y.shape[0], peer.pixel_format)
    picture.pts = pts
    return fill(picture, [y, frame.u, frame.v])


def planes_of(picture: av.VideoFrame, like: Frame) -> list[Plane]:
    """Views of a decoded picture, without its padding."""
    shapes = like.y.shape, like.u.shape, like.v.shape
    return [
        np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:rows, :columns]
        for plane, (rows, columns) in zip(picture.planes, shapes, strict=True)
    ]
