"""Rate-quality curves, and the BD-rate between two of them."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from streamer.bench.peers import PEERS, Peer
from streamer.bench.reports.figures import Figures, PeerFigures

LEAST_POINTS = 3


def bd_rate(anchor: Iterable[tuple[float, float]], other: Iterable[tuple[float, float]]) -> float:
    """How much more the other needs than the anchor, in per cent, at the qualities that both reach.

    A point is a quality in dB and a rate. The rate's logarithm is taken to be straight between
    points. If no quality is common to both, this is not a number.
    """
    curves = [
        sorted((quality, math.log(rate)) for quality, rate in points if math.isfinite(quality))
        for points in (anchor, other)
    ]
    if not all(curves):
        return math.nan
    low, high = max(curve[0][0] for curve in curves), min(curve[-1][0] for curve in curves)
    if not low < high:
        return math.nan
    first, second = (np.interp(np.linspace(low, high), *np.array(c).T).mean() for c in curves)
    return 100 * math.expm1(second - first)


class Point(NamedTuple):
    """The mean over one combination's seeds."""

    psnr: float  # Infinite for an exact copy.
    ssim: float
    payload: float  # This and the next are kbit/s.
    wire: float


class Curves(NamedTuple):
    """Of the runs that differ only in their quality and their seed."""

    title: str
    ours: list[Point]
    peers: dict[str, list[Point]]  # By their keys.

    def bd_rates(self, peer: Peer) -> tuple[float, float]:
        """Our payload and our wire against the peer's, by the measure that it is tuned for."""
        both = self.peers[peer.key], self.ours
        payload = ([(peer.measure(p.psnr, p.ssim), p.payload) for p in each] for each in both)
        wire = ([(peer.measure(p.psnr, p.ssim), p.wire) for p in each] for each in both)
        return bd_rate(*payload), bd_rate(*wire)


def curves_of(title: str, qualities: Sequence[Sequence[Figures]]) -> Curves:
    """Each item has the runs of one quality."""
    keys = [key for key in PEERS if all(key in f.peers for runs in qualities for f in runs)]
    peers = {key: [_point([f.peers[key] for f in runs]) for runs in qualities] for key in keys}
    return Curves(title, list(map(_point, qualities)), peers)


def _point(runs: Sequence[Figures | PeerFigures]) -> Point:
    return Point(
        fmean(math.inf if f.psnr_db is None else f.psnr_db for f in runs),
        fmean(math.nan if f.ssim is None else f.ssim for f in runs),
        fmean(f.payload_kbps if isinstance(f, Figures) else f.kbps for f in runs),
        fmean(f.wire_kbps for f in runs),
    )
