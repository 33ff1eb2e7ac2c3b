"""What x264 and JPEG spend on the same frames, for the same quality."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import av
import numpy as np

from codec import Frame
from codec.frame import padded_to_even
from streamer.bench.judging import Score
from streamer.media.pictures import fill
from streamer.media.timeline import FALLBACK_RATE

MAX_TRIALS = 6  # Each codes all the frames.
# In dB.
USUAL_PSNR = 38.0
SSIM_MARGIN = 23.0  # Roughly PSNR less SSIM.
MATCH = 0.03  # A trial this close is taken as it is.
BRACKET = 1.5  # Between two trials this far apart, the logarithm of the size is nearly straight.

# A peer's wire is the leanest that is encrypted: SRTP, with no extensions and no parity.
RTP_PAYLOAD = 1200  # Bytes.
RTP_OVERHEAD = 20 + 8 + 12 + 10  # IPv4, UDP, RTP, and SRTP's tag.

_START_CODE, _SEI = b"\0\0\1", 6


class Trial(NamedTuple):
    frame_bytes: float  # The mean.
    psnr: float
    ssim: float
    pictures: dict[int, Frame]
    packets: float = 1.0  # Of RTP, in the mean frame.

    def wire_bytes(self, loss: float) -> float:
        """Of the mean frame, if each lost packet is sent again and nothing else is."""
        return (self.frame_bytes + RTP_OVERHEAD * self.packets) / (1 - loss)


def by_psnr(psnr: float, ssim: float) -> float:
    return psnr


def by_ssim(psnr: float, ssim: float) -> float:
    """In dB, and moved to where PSNR lies, so that one search serves both."""
    return math.inf if ssim >= 1 else SSIM_MARGIN - 10 * math.log10(1 - ssim)


class Peer(NamedTuple):
    """A codec with one setting, which is higher for a coarser picture."""

    name: str
    encoder: str
    decoder: str
    pixel_format: str
    options: Callable[[float], dict[str, str]]
    finest: float
    coarsest: float
    guess: Callable[[float, float], float]  # From a setting, the one that gains so many dB.
    usual: float  # A setting that gives about USUAL_PSNR.
    digits: int  # Of a setting, after the point.
    lossless: float | None
    measure: Callable[[float, float], float] = by_psnr  # What it is tuned for, and judged by.


def _x264_options(tuning: str, crf: float) -> dict[str, str]:
    """One key frame and one thread are x264's cheapest, and are what our own stream has."""
    return {
        "preset": "veryfast",
        "tune": f"{tuning},zerolatency",
        "crf": f"{crf:g}",
        "x264-params": "keyint=infinite",
    }


X264 = Peer(
    name="x264",
    encoder="libx264",
    decoder="h264",
    pixel_format="yuv420p",
    options=partial(_x264_options, "psnr"),
    finest=1,
    coarsest=51,
    guess=lambda crf, gain: crf - gain / 0.6,
    usual=26,
    digits=1,
    lossless=0,
)
X264_SSIM = X264._replace(
    name="x264 for SSIM",
    options=partial(_x264_options, "ssim"),
    guess=lambda crf, gain: crf - gain / 0.45,
    measure=by_ssim,
)
# The samples go in unconverted, so that a change of range adds no error.
JPEG = Peer(
    name="JPEG",
    encoder="mjpeg",
    decoder="mjpeg",
    pixel_format="yuvj420p",
    options=lambda q: {"qmin": f"{q:g}", "qmax": f"{q:g}", "huffman": "optimal"},
    finest=1,
    coarsest=31,
    guess=lambda q, gain: q * 2 ** (-gain / 4.5),
    usual=6,
    digits=0,
    lossless=None,
)


class _Coder:
    """A peer's encoder and decoder, for frames of one size. Neither holds a frame back."""

    def __init__(self, peer: Peer, setting: float, first: Frame) -> None:
        self.shape = first.y.shape
        self._peer, self._count = peer, 0
        encoder = av.CodecContext.create(peer.encoder, "w")
        decoder = av.CodecContext.create(peer.decoder, "r")
        assert isinstance(encoder, av.VideoCodecContext)
        assert isinstance(decoder, av.VideoCodecContext)
        encoder.height, encoder.width = (2 * side for side in first.u.shape)  # Even, for H.264.
        encoder.framerate = rate = Fraction(first.format.frame_rate or FALLBACK_RATE)
        encoder.pix_fmt, encoder.time_base = peer.pixel_format, 1 / rate
        encoder.options = dict(peer.options(setting))
        encoder.thread_count = decoder.thread_count = 1
        self._encoder, self._decoder = encoder, decoder

    def code(self, frame: Frame) -> tuple[int, Frame]:
        """The bytes that the frame takes, and the frame as it is decoded."""
        y = padded_to_even(frame.y)
        picture = av.VideoFrame(y.shape[1], y.shape[0], self._peer.pixel_format)
        picture.pts, self._count = self._count, self._count + 1
        (packet,) = self._encoder.encode(fill(picture, [y, frame.u, frame.v]))
        (decoded,) = self._decoder.decode(packet)
        y, u, v = (
            np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:, : like.shape[1]]
            for plane, like in zip(decoded.planes, (frame.y, frame.u, frame.v), strict=True)
        )
        size = packet.size
        if self._peer.decoder == "h264" and self._count == 1:  # Its note of options is no picture.
            units = bytes(packet).split(_START_CODE)[1:]
            size -= sum(len(_START_CODE + unit) for unit in units if unit[0] & 31 == _SEI)
        return size, replace(frame, y=y[: frame.height], u=u, v=v)


def try_setting(
    peer: Peer,
    setting: float,
    frames: Iterable[tuple[int, Frame]],
    sampled: Collection[int],
    kept: Collection[int],
) -> Trial:
    """Code numbered frames. SSIM is taken on the `sampled` ones, and the `kept` are returned."""
    score, total, packets, pictures, coder = Score(sampled), 0, 0, {}, None
    for number, frame in frames:
        if coder is None or coder.shape != frame.y.shape:
            coder = _Coder(peer, setting, frame)
        size, copy = coder.code(frame)
        total, packets = total + size, packets + math.ceil(size / RTP_PAYLOAD)
        score.add(number, frame, copy)
        if number in kept:
            pictures[number] = copy
    count = len(score.errors)
    return Trial(total / count, score.psnr, score.ssim, pictures, packets / count)


def match(peer: Peer, target: float, attempt: Callable[[float], Trial]) -> Trial:
    """The peer where its measure has this value, interpolated between two trials.

    If that is out of reach, the nearest trial. The pictures are the nearest's in any case.
    """
    if target == math.inf:
        return attempt(peer.finest if peer.lossless is None else peer.lossless)
    trials: dict[float, Trial] = {}
    excess: dict[float, float] = {}  # Of each setting's quality over the target, in dB.
    setting = _allowed(peer, peer.guess(peer.usual, target - USUAL_PSNR))
    while setting not in trials and len(trials) < MAX_TRIALS:
        trials[setting] = trial = attempt(setting)
        excess[setting] = peer.measure(trial.psnr, trial.ssim) - target
        if abs(excess[setting]) <= MATCH:
            return trial
        fine = max((s for s in trials if excess[s] > 0), default=None)
        coarse = min((s for s in trials if excess[s] < 0), default=None)
        if fine is None or coarse is None:
            # Aim past the mark, and further each time, so that the next trial is on its other side.
            gain = min(max(-excess[setting], -USUAL_PSNR), USUAL_PSNR)
            gain += math.copysign(BRACKET / 4 * len(trials) ** 2, gain)
            least = setting - math.copysign(10**-peer.digits, gain)
            setting = _allowed(peer, (min if gain > 0 else max)(least, peer.guess(setting, gain)))
        elif excess[fine] - excess[coarse] <= BRACKET:
            break
        else:
            share = excess[coarse] / (excess[coarse] - excess[fine]) or 0.5
            setting = _allowed(peer, coarse + share * (fine - coarse))
    return _interpolate([(excess[setting], trial) for setting, trial in trials.items()])


def _allowed(peer: Peer, setting: float) -> float:
    return round(min(max(setting, peer.finest), peer.coarsest), peer.digits)


def _interpolate(trials: list[tuple[float, Trial]]) -> Trial:
    """Each comes with its excess over the target."""
    trials = sorted(trials, key=lambda pair: (abs(pair[0]), pair[1].frame_bytes))
    under, below = next((pair for pair in trials if pair[0] < 0), trials[0])
    over, above = next((pair for pair in trials if pair[0] > 0), trials[0])
    if not under < 0 < over < math.inf:
        return trials[0][1]
    share = under / (under - over)
    return Trial(
        below.frame_bytes * (above.frame_bytes / below.frame_bytes) ** share,
        below.psnr + share * (above.psnr - below.psnr),
        1 - (1 - below.ssim) * ((1 - above.ssim) / (1 - below.ssim or 1)) ** share,
        trials[0][1].pictures,
        below.packets + share * (above.packets - below.packets),
    )
