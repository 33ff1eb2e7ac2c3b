"""What a peer spends on the same frames, for the same quality."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import av

from codec import Frame
from streamer.bench.judging import Score
from streamer.bench.peers import Peer, as_picture, open_decoder, open_encoder, planes_of
from streamer.media.timeline import FALLBACK_RATE

MAX_TRIALS = 6  # Each codes all the frames.
# In dB.
FARTHEST = 38.0  # That a search goes in one step.
MATCH = 0.03  # A trial this close is taken as it is.
BRACKET = 1.5  # Between two trials this far apart, the logarithm of the size is nearly straight.

_START_CODE, _SEI = b"\0\0\1", 6


class CodedFrame(NamedTuple):
    number: int  # In the footage.
    size: int  # Bytes.
    released_by: int  # The frame that had to go into the encoder before this one came out.
    coding: float  # This and the next are seconds.
    decoding: float


class Trial(NamedTuple):
    frame_bytes: float  # The mean.
    psnr: float
    ssim: float
    pictures: dict[int, Frame]
    frames: tuple[CodedFrame, ...] = ()  # In the order of coding.
    setting: float = 0.0
    tuning: str = ""


class _RoundTrip:
    """Frames of one size, through a peer's encoder and its decoder. Either may hold some back."""

    def __init__(self, peer: Peer, options: dict[str, str], coded: list[CodedFrame]) -> None:
        self._peer, self._options, self._coded = peer, options, coded
        self._decoder = open_decoder(peer)
        self._numbers: list[int] = []  # By the timestamp that the peer is given.
        self._originals: dict[int, Frame] = {}  # Likewise, until they come back.

    def run(self, frames: Iterable[tuple[int, Frame]]) -> Iterator[tuple[int, Frame, Frame]]:
        """Yields each frame's number, the frame, and its decoded copy."""
        for pts, (number, frame) in enumerate(frames):
            if not pts:
                rate = Fraction(frame.format.frame_rate or FALLBACK_RATE)
                self._encoder = open_encoder(self._peer, self._options, frame, rate)
            self._numbers.append(number)
            self._originals[pts] = frame
            yield from map(self._paired, self._code(as_picture(self._peer, frame, pts)))
        yield from map(self._paired, [*self._code(None), *self._decoder.decode(None)])

    def _code(self, picture: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        began = time.perf_counter()
        packets = self._encoder.encode(picture)
        coding = (time.perf_counter() - began) / max(len(packets), 1)
        for packet in packets:
            began = time.perf_counter()
            copies = self._decoder.decode(packet)
            times = coding, time.perf_counter() - began
            number, size = self._numbers[packet.pts or 0], packet.size
            if self._peer.decoder == "h264" and not packet.pts:
                size -= _note_bytes(bytes(packet))
            self._coded.append(CodedFrame(number, size, self._numbers[-1], *times))
            yield from copies

    def _paired(self, copy: av.VideoFrame) -> tuple[int, Frame, Frame]:
        original = self._originals.pop(copy.pts or 0)
        y, u, v = planes_of(copy, original)
        return self._numbers[copy.pts or 0], original, replace(original, y=y, u=u, v=v)


def _note_bytes(packet: bytes) -> int:
    """x264 opens its stream with a note of its options, which is no part of the picture."""
    units = packet.split(_START_CODE)[1:]
    return sum(len(_START_CODE + unit) for unit in units if unit[0] & 31 == _SEI)


def try_setting(
    peer: Peer,
    setting: float,
    frames: Iterable[tuple[int, Frame]],
    sampled: Collection[int],
    kept: Collection[int],
    tuning: str = "",
) -> Trial:
    """Code numbered frames. SSIM is taken on the `sampled` ones, and the `kept` are returned."""
    score, pictures, options = Score(sampled), {}, peer.options(setting, tuning)
    coded: list[CodedFrame] = []
    for _, stretch in groupby(frames, lambda pair: pair[1].y.shape):
        for number, original, copy in _RoundTrip(peer, options, coded).run(stretch):
            score.add(number, original, copy)
            if number in kept:
                pictures[number] = copy
    frame_bytes = sum(frame.size for frame in coded) / len(coded)
    return Trial(frame_bytes, score.psnr, score.ssim, pictures, tuple(coded), setting, tuning)


def match(peer: Peer, target: float, attempt: Callable[[float], Trial], first: float) -> Trial:
    """The peer where its measure has this value, interpolated between two trials.

    The search starts at the `first` setting. If the value is out of reach, the nearest trial is
    returned. The pictures are the nearest's in any case.
    """
    if target == math.inf:
        return attempt(peer.finest if peer.lossless is None else peer.lossless)
    trials: dict[float, Trial] = {}
    excess: dict[float, float] = {}  # Of each setting's quality over the target, in dB.
    setting = _allowed(peer, first)
    while setting not in trials and len(trials) < MAX_TRIALS:
        trials[setting] = trial = attempt(setting)
        excess[setting] = peer.measure(trial.psnr, trial.ssim) - target
        if abs(excess[setting]) <= MATCH:
            return trial
        fine = max((s for s in trials if excess[s] > 0), default=None)
        coarse = min((s for s in trials if excess[s] < 0), default=None)
        if fine is None or coarse is None:
            # Aim past the mark, and further each time, so that the next trial is on its other side.
            gain = min(max(-excess[setting], -FARTHEST), FARTHEST)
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
    """Each comes with its excess over the target. The frames are the nearest's, scaled."""
    trials = sorted(trials, key=lambda pair: (abs(pair[0]), pair[1].frame_bytes))
    nearest = trials[0][1]
    under, below = next((pair for pair in trials if pair[0] < 0), trials[0])
    over, above = next((pair for pair in trials if pair[0] > 0), trials[0])
    if not under < 0 < over < math.inf:
        return nearest
    share = under / (under - over)
    frame_bytes = below.frame_bytes * (above.frame_bytes / below.frame_bytes) ** share
    scale = frame_bytes / nearest.frame_bytes
    return nearest._replace(
        frame_bytes=frame_bytes,
        psnr=below.psnr + share * (above.psnr - below.psnr),
        ssim=1 - (1 - below.ssim) * ((1 - above.ssim) / (1 - below.ssim or 1)) ** share,
        frames=tuple(each._replace(size=round(scale * each.size)) for each in nearest.frames),
    )
