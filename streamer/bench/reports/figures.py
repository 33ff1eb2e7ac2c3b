"""A measurement's figures: the fields of the JSON and the columns of the CSV.

docs/measuring.md defines them. Programs read them by name and by place, so new ones go last.
"""

import math
import shlex
from dataclasses import dataclass, fields
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from streamer.bench.comparison import PeerResult
from streamer.bench.footage import SCENE_LABEL
from streamer.bench.measuring import Measurement
from streamer.bench.peers import JPEG, PEERS, X264, X264_SSIM, Peer
from streamer.bench.timing import Series, Timing

MONTH = 30 * 86_400  # Seconds.


@dataclass(frozen=True, kw_only=True)
class PeerFigures:
    """In a row, each name follows the peer's key."""

    kbps: float
    wire_kbps: float
    psnr_db: float | None
    ssim: float | None

    bd_rate: float | None = None  # This and the next are of the run's curve.
    wire_bd_rate: float | None = None

    return_kbps: float | None
    latency_p50_ms: float | None = None
    latency_p95_ms: float | None = None
    latency_p99_ms: float | None = None
    age_p95_ms: float | None = None
    freezes: int | None = None
    frozen_seconds: float | None = None
    longest_wait_ms: float | None = None
    settings: str


@dataclass(frozen=True, kw_only=True)
class Figures:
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
    peers: dict[str, PeerFigures]  # By their keys.
    verdict: str | None = None
    latency_budget_ms: float | None

    run: int = 1
    run_seconds: float
    link_jitter_ms: float | None
    link_queue_ms: float | None
    link_burst: float | None
    fps: float | None
    threads: int
    focus: bool = False
    seed: int | None
    version: str
    pyav_version: str
    command: str

    repeats: int = 1  # The rest are of the runs that differ from this one only in their seed.
    wire_kbps_sd: float | None = None
    latency_p95_ms_sd: float | None = None
    psnr_db_sd: float | None = None

    def row(self) -> dict[str, Any]:
        values = dict(vars(self))
        for key, peer in self.peers.items():
            values |= {f"{key}_{name}": value for name, value in vars(peer).items()}
        return {column: values.get(column) for column in COLUMNS}


def _columns() -> list[str]:
    own, theirs = ([field.name for field in fields(kind)] for kind in (Figures, PeerFigures))
    place = own.index("peers")
    own[place : place + 1] = [
        f"{peer.key}_{name}"
        for peer in (X264, X264_SSIM, JPEG)
        for name in theirs[: theirs.index("bd_rate")]
    ]
    for key in PEERS:
        names = theirs[: theirs.index("return_kbps")] if key == JPEG.key else theirs
        own += [column for name in names if (column := f"{key}_{name}") not in own]
    return own


COLUMNS = _columns()


def finite(value: float | None, digits: int, scale: float = 1) -> float | None:
    """JSON has no infinity, so the PSNR of an exact copy becomes null."""
    return round(scale * value, digits) if value is not None and math.isfinite(value) else None


def _ms(seconds: Series, rank: int) -> float | None:
    return round(1000 * float(np.percentile(seconds, rank)), 1) if len(seconds) else None


def _kbps(size: float, seconds: float) -> float:
    return round(size / 125 / seconds, 2)


@cache
def _version(package: str) -> str:
    return metadata.version(package)


def figures_of(measurement: Measurement) -> Figures:
    """Those that one run gives by itself."""
    video, setup, run, timing, score, peers, *_ = measurement
    path, settings, seconds = setup.emulated, setup.settings, run.footage_seconds
    coding, network, decoding = timing.stages.T
    if path is None:  # Only their sum is known.
        network = decoding = np.empty(0)
    shown = len(run.showings)
    return Figures(
        video=video,
        width=run.size[0],
        height=run.size[1],
        profile=setup.profile,
        link_kbps=finite(path.mean_rate, 3, 1e-3) if path else None,
        link_delay_ms=finite(path.delay, 3, 1000) if path else None,
        link_jitter_ms=finite(path.jitter, 3, 1000) if path else None,
        link_queue_ms=finite(path.queue, 3, 1000) if path else None,
        link_burst=path.burst if path else None,
        link_loss=round(run.loss, 6),
        latency_budget_ms=finite(settings.latency, 3, 1000),
        bitrate_kbps=finite(settings.bitrate, 3, 1e-3),
        quality=finite(settings.encoder_quality, 9, 1.0),
        preset=settings.preset,
        half_size=settings.half_size,
        focus=settings.focus,
        fps=settings.fps,
        threads=settings.threads,
        seed=setup.seed if path else None,
        version=_version("fractal-streamer"),
        pyav_version=_version("av"),
        command=_command(measurement),
        seconds=round(seconds, 3),
        run_seconds=round(run.ended_at, 2),
        wire_kbps=_kbps(run.wire.total, seconds),
        base_kbps=_kbps(run.wire.base, seconds),
        frames_kbps=_kbps(run.wire.frames, seconds),
        parity_kbps=_kbps(run.wire.parity, seconds),
        repairs_kbps=_kbps(run.wire.repairs, seconds),
        headers_kbps=_kbps(run.wire.headers, seconds),
        return_kbps=_kbps(run.return_bytes, seconds),
        gb_per_month=round((run.wire.total + run.return_bytes) / seconds * MONTH / 1e9, 2),
        first_picture_ms=finite(run.showings[0].at - run.offers[0], 1, 1000),
        coding_p50_ms=_ms(coding, 50),
        coding_p95_ms=_ms(coding, 95),
        network_p50_ms=_ms(network, 50),
        network_p95_ms=_ms(network, 95),
        decoding_p50_ms=_ms(decoding, 50),
        decoding_p95_ms=_ms(decoding, 95),
        all_frames_p50_ms=_ms(timing.all_latencies, 50),
        all_frames_p95_ms=_ms(timing.all_latencies, 95),
        **_timing_figures(timing),
        frames=len(run.offers),
        frames_shown=shown,
        frames_held=shown - 1 - len(timing.latencies) if timing.knows_freezes else None,
        payload_kbps=_kbps(run.payload_bytes, seconds),
        psnr_db=finite(score.psnr, 2),
        ssim=finite(score.ssim, 4),
        peers={key: _peer_figures(PEERS[key], each, shown, seconds) for key, each in peers.items()},
    )


def _timing_figures(timing: Timing) -> dict[str, Any]:
    frozen = sum((freeze.seconds for freeze in timing.freezes), 0.0)
    return {
        "latency_p50_ms": _ms(timing.latencies, 50),
        "latency_p95_ms": _ms(timing.latencies, 95),
        "latency_p99_ms": _ms(timing.latencies, 99),
        "age_p95_ms": _ms(timing.ages, 95),
        "freezes": len(timing.freezes) if timing.knows_freezes else None,
        "frozen_seconds": round(frozen, 2) if timing.knows_freezes else None,
        "longest_wait_ms": finite(timing.longest_wait, 1, 1000),
    }


def _peer_figures(peer: Peer, result: PeerResult, frames: int, seconds: float) -> PeerFigures:
    trial, wire_bytes, return_bytes, timing = result
    options = peer.options(trial.setting, trial.tuning)
    return PeerFigures(
        kbps=_kbps(trial.frame_bytes * frames, seconds),
        wire_kbps=_kbps(wire_bytes, seconds),
        psnr_db=finite(trial.psnr, 2),
        ssim=finite(trial.ssim, 4),
        return_kbps=None if return_bytes is None else _kbps(return_bytes, seconds),
        settings=" ".join(f"{name}={value}" for name, value in options.items()),
        **(_timing_figures(timing) if timing else {}),
    )


def _command(measurement: Measurement) -> str:
    video, setup = measurement.video, measurement.setup
    words = ["streamer", "bench", *([] if video == SCENE_LABEL else [video])]
    words += [word for option in setup.options for word in option if word]
    return shlex.join([*words, "--seed", str(setup.seed)] if setup.emulated else words)
