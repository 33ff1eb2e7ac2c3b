"""A measurement's figures, and what they mean for the user's camera."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.bench.measuring import Measurement
from streamer.bench.peers import JPEG, X264, Trial
from streamer.bench.timing import Series

SAME_PSNR = 0.1  # dB.
SAME_SSIM = 0.005
SAME_SIZE = 0.05  # A smaller difference is called a draw.
FEW_SHOWN = 0.9  # Below this share of the frames, the verdict says so.


@dataclass(frozen=True, kw_only=True)
class Figures:
    """The fields of the JSON and the columns of the CSV. docs/measuring.md defines them."""

    video: str
    width: int
    height: int
    profile: str
    link_kbps: float | None
    link_delay_ms: float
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

    first_picture_ms: float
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
    frames_held: int
    freezes: int
    frozen_seconds: float
    longest_wait_ms: float | None

    payload_kbps: float
    psnr_db: float | None
    ssim: float | None
    x264_kbps: float | None
    x264_psnr_db: float | None
    x264_ssim: float | None
    jpeg_kbps: float | None
    jpeg_psnr_db: float | None
    jpeg_ssim: float | None
    verdict: str | None


def _finite(value: float | None, digits: int, scale: float = 1) -> float | None:
    """JSON has no infinity, so the PSNR of an exact copy becomes null."""
    return round(scale * value, digits) if value is not None and math.isfinite(value) else None


def _ms(seconds: Series, rank: int) -> float | None:
    return round(1000 * float(np.percentile(seconds, rank)), 1) if len(seconds) else None


def summarize(measurement: Measurement) -> Figures:
    video, (profile, path, settings, _), run, timing, score, peers, *_ = measurement
    coding, network, decoding = timing.stages.T
    shown = len(run.showings)
    x264, jpeg = peers.get(X264.name), peers.get(JPEG.name)

    def kbps(size: float) -> float:
        return round(size / 125 / run.seconds, 2)

    return Figures(
        video=video,
        width=run.size[0],
        height=run.size[1],
        profile=profile,
        link_kbps=_finite(path.rate, 3, 1e-3),
        link_delay_ms=round(1000 * path.delay, 3),
        link_loss=round(path.loss, 6),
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
        first_picture_ms=round(1000 * run.showings[0].at, 1),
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
        frames_held=shown - 1 - len(timing.latencies),
        freezes=len(timing.freezes),
        frozen_seconds=round(sum((freeze.seconds for freeze in timing.freezes), 0.0), 2),
        longest_wait_ms=_finite(timing.longest_wait, 1, 1000),
        payload_kbps=kbps(run.payload_bytes),
        psnr_db=_finite(score.psnr, 2),
        ssim=_finite(score.ssim, 4),
        x264_kbps=kbps(x264.frame_bytes * shown) if x264 else None,
        x264_psnr_db=_finite(x264.psnr, 2) if x264 else None,
        x264_ssim=_finite(x264.ssim, 4) if x264 else None,
        jpeg_kbps=kbps(jpeg.frame_bytes * shown) if jpeg else None,
        jpeg_psnr_db=_finite(jpeg.psnr, 2) if jpeg else None,
        jpeg_ssim=_finite(jpeg.ssim, 4) if jpeg else None,
        verdict=_verdict(measurement) if peers else None,
    )


def _verdict(measurement: Measurement) -> str:
    run, psnr = measurement.run, measurement.score.psnr
    shown = len(run.showings)
    sentences = [
        against(name, trial, run.payload_bytes / shown, psnr)
        for name, trial in measurement.peers.items()
    ]
    x264 = measurement.peers[X264.name]
    if abs(x264.psnr - psnr) <= SAME_PSNR and x264.ssim > measurement.score.ssim + SAME_SSIM:
        sentences.insert(1, "At that PSNR, x264 has the better SSIM.")
    elif x264.psnr > psnr + SAME_PSNR and x264.frame_bytes * shown < run.wire.total:
        sentences.insert(1, "That better picture takes fewer bits than streamer put on the wire.")
    extra = run.wire.total / run.payload_bytes - 1
    sentences.append(f"That is payload against payload; on the wire this link adds {extra:.0%}.")
    if shown < FEW_SHOWN * len(run.offers):
        sentences.append(
            f"Only {shown / len(run.offers):.0%} of the frames were shown, and only those are "
            "compared: the link or the processor had no room for the rest."
        )
    return " ".join(sentences)


def against(name: str, peer: Trial, frame_bytes: float, psnr: float) -> str:
    """One sentence on how we stand, with this mean size of frame and this PSNR."""
    ratio = frame_bytes / peer.frame_bytes
    if peer.psnr != psnr and abs(peer.psnr - psnr) > SAME_PSNR:
        reached = "an exact copy" if peer.psnr == math.inf else f"{peer.psnr:.1f} dB"
        times = f"{1 / ratio:.{0 if ratio < 0.1 else 2}f}"
        nearest = f"its nearest setting gives {reached} for {times} times streamer's bits"
        if peer.psnr > psnr and ratio > 1:
            return f"{name} wins: {nearest}, and that is the better picture."
        return f"{name} cannot go as {'low' if peer.psnr > psnr else 'high'} in PSNR: {nearest}."
    if abs(ratio - 1) < SAME_SIZE:
        return f"A draw with {name}: the same PSNR takes about as many bits."
    if ratio > 1:
        return f"{name} wins: streamer needs {ratio - 1:.0%} more bits for the same PSNR."
    return f"Streamer beats {name}, with {min(1 - ratio, 0.99):.0%} fewer bits for the same PSNR."
