"""A measurement's figures, and what they mean for the user's camera."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamer.bench.measuring import Measurement
from streamer.bench.peers import JPEG, X264, X264_SSIM, Peer, Trial
from streamer.bench.timing import Series

SAME_QUALITY = 0.1  # dB.
SAME_SIZE = 0.05  # A smaller difference is called a draw.
FEW_SHOWN = 0.9  # Below this share of the frames, the verdict says so.
MONTH = 30 * 86_400  # Seconds.


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The fields of the JSON and the columns of the CSV. docs/measuring.md defines them."""

    video: str
    width: int
    height: int
    profile: str
    link_kbps: float | None
    link_delay_ms: float | None
    link_loss: float
    bitrate_kbps: float | None
    quality: float | None
    preset: str
    half_size: bool
    seconds: float

    wire_kbps: float
    base_kbps: float
    frames_kbps: float
    parity_kbps: float
    repairs_kbps: float
    headers_kbps: float
    return_kbps: float
    gb_per_month: float

    first_picture_ms: float | None
    latency_p50_ms: float | None
    latency_p95_ms: float | None
    latency_p99_ms: float | None
    coding_p50_ms: float | None
    coding_p95_ms: float | None
    network_p50_ms: float | None
    network_p95_ms: float | None
    decoding_p50_ms: float | None
    decoding_p95_ms: float | None
    all_frames_p50_ms: float | None
    all_frames_p95_ms: float | None
    age_p95_ms: float | None

    frames: int
    frames_shown: int
    frames_held: int | None
    freezes: int | None
    frozen_seconds: float | None
    longest_wait_ms: float | None

    payload_kbps: float
    psnr_db: float | None
    ssim: float | None
    x264_kbps: float | None
    x264_wire_kbps: float | None
    x264_psnr_db: float | None
    x264_ssim: float | None
    x264_for_ssim_kbps: float | None
    x264_for_ssim_wire_kbps: float | None
    x264_for_ssim_psnr_db: float | None
    x264_for_ssim_ssim: float | None
    jpeg_kbps: float | None
    jpeg_wire_kbps: float | None
    jpeg_psnr_db: float | None
    jpeg_ssim: float | None
    verdict: str | None
    latency_budget_ms: float | None


def _finite(value: float | None, digits: int, scale: float = 1) -> float | None:
    """JSON has no infinity, so the PSNR of an exact copy becomes null."""
    return round(scale * value, digits) if value is not None and math.isfinite(value) else None


def _ms(seconds: Series, rank: int) -> float | None:
    return round(1000 * float(np.percentile(seconds, rank)), 1) if len(seconds) else None


def summarize(measurement: Measurement) -> Figures:
    video, (profile, _, settings, _), run, timing, score, peers, *_ = measurement
    path, knows_freezes = measurement.setup.emulated, timing.knows_freezes
    coding, network, decoding = timing.stages.T
    if path is None:  # Only their sum is known.
        network = decoding = np.empty(0)
    frozen = sum((freeze.seconds for freeze in timing.freezes), 0.0)
    shown = len(run.showings)

    def kbps(size: float) -> float:
        return round(size / 125 / run.seconds, 2)

    def peer_figures(prefix: str, peer: Peer) -> dict[str, Any]:
        trial = peers.get(peer.name)
        return {
            f"{prefix}_kbps": trial and kbps(trial.frame_bytes * shown),
            f"{prefix}_wire_kbps": trial and kbps(trial.wire_bytes(run.loss) * shown),
            f"{prefix}_psnr_db": trial and _finite(trial.psnr, 2),
            f"{prefix}_ssim": trial and _finite(trial.ssim, 4),
        }

    return Figures(
        video=video,
        width=run.size[0],
        height=run.size[1],
        profile=profile,
        link_kbps=_finite(path.trace.rate if path.trace else path.rate, 3, 1e-3) if path else None,
        link_delay_ms=round(1000 * path.delay, 3) if path else None,
        link_loss=round(run.loss, 6),
        latency_budget_ms=_finite(settings.latency, 3, 1000),
        bitrate_kbps=_finite(settings.bitrate, 3, 1e-3),
        quality=settings.quality,
        preset=settings.preset,
        half_size=settings.half_size,
        seconds=round(run.seconds, 2),
        wire_kbps=kbps(run.wire.total),
        base_kbps=kbps(run.wire.base),
        frames_kbps=kbps(run.wire.frames),
        parity_kbps=kbps(run.wire.parity),
        repairs_kbps=kbps(run.wire.repairs),
        headers_kbps=kbps(run.wire.headers),
        return_kbps=kbps(run.return_bytes),
        gb_per_month=round((run.wire.total + run.return_bytes) / run.seconds * MONTH / 1e9, 2),
        first_picture_ms=_finite(run.showings[0].at, 1, 1000),
        latency_p50_ms=_ms(timing.latencies, 50),
        latency_p95_ms=_ms(timing.latencies, 95),
        latency_p99_ms=_ms(timing.latencies, 99),
        coding_p50_ms=_ms(coding, 50),
        coding_p95_ms=_ms(coding, 95),
        network_p50_ms=_ms(network, 50),
        network_p95_ms=_ms(network, 95),
        decoding_p50_ms=_ms(decoding, 50),
        decoding_p95_ms=_ms(decoding, 95),
        all_frames_p50_ms=_ms(timing.all_latencies, 50),
        all_frames_p95_ms=_ms(timing.all_latencies, 95),
        age_p95_ms=_ms(timing.ages, 95),
        frames=len(run.offers),
        frames_shown=shown,
        frames_held=shown - 1 - len(timing.latencies) if knows_freezes else None,
        freezes=len(timing.freezes) if knows_freezes else None,
        frozen_seconds=round(frozen, 2) if knows_freezes else None,
        longest_wait_ms=_finite(timing.longest_wait, 1, 1000),
        payload_kbps=kbps(run.payload_bytes),
        psnr_db=_finite(score.psnr, 2),
        ssim=_finite(score.ssim, 4),
        **peer_figures("x264", X264),
        **peer_figures("x264_for_ssim", X264_SSIM),
        **peer_figures("jpeg", JPEG),
        verdict=_verdict(measurement) if peers else None,
    )


def _verdict(measurement: Measurement) -> str:
    run, score, timing = measurement.run, measurement.score, measurement.timing
    shown, loss = len(run.showings), run.loss
    ours = Trial(run.payload_bytes / shown, score.psnr, score.ssim, {})
    sentences = [
        against(peer, trial, ours, run.wire.total / shown / trial.wire_bytes(loss))
        for peer in (X264, X264_SSIM, JPEG)
        if (trial := measurement.peers.get(peer.name))
    ]
    if shown < FEW_SHOWN * len(run.offers):
        sentences.append(
            f"Only {shown / len(run.offers):.0%} of the frames were shown, and only those are "
            "compared: the link or the processor had no room for the rest."
        )
    if timing.freezes:
        frozen = sum(freeze.seconds for freeze in timing.freezes)
        sentences.append(f"Streamer's picture was frozen for {frozen:.1f} s of the run.")
    return " ".join(sentences)


def against(peer: Peer, theirs: Trial, ours: Trial, wire_ratio: float) -> str:
    """One sentence on how we stand. `wire_ratio` is our bytes on the wire over theirs."""
    name, measure = peer.name.split()[0], "SSIM" if peer is X264_SSIM else "PSNR"
    their_quality, our_quality = (peer.measure(t.psnr, t.ssim) for t in (theirs, ours))
    if their_quality != our_quality and abs(their_quality - our_quality) > SAME_QUALITY:
        reached = f"{theirs.ssim:.3f}" if peer is X264_SSIM else f"{theirs.psnr:.1f} dB"
        nearest = (
            f"its nearest setting gives {'an exact copy' if theirs.psnr == math.inf else reached} "
            f"for {1 / wire_ratio:.{0 if wire_ratio < 0.1 else 2}f} times streamer's wire rate"
        )
        is_better = their_quality > our_quality
        if is_better and wire_ratio > 1:
            return f"By {measure}, {name} wins: {nearest}, and that is the better picture."
        return f"{name} cannot go as {'low' if is_better else 'high'} in {measure}: {nearest}."
    if abs(wire_ratio - 1) < SAME_SIZE:
        outcome = f"it is a draw with {name}: streamer sends"
    else:
        outcome = (
            f"{name} wins: streamer sends" if wire_ratio > 1 else f"streamer beats {name}, with"
        )
    return (
        f"At the same {measure}, {outcome} {_more(wire_ratio)} bits on the wire "
        f"({_more(ours.frame_bytes / theirs.frame_bytes)} of payload)."
    )


def _more(ratio: float) -> str:
    return f"{ratio - 1:.0%} more" if ratio > 1 else f"{min(1 - ratio, 0.99):.0%} fewer"
