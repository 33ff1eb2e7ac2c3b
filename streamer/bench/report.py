"""A run's figures, as a table and as JSON."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from streamer.bench.loopback import Run


@dataclass(frozen=True)
class Figures:
    """The fields are those of `streamer bench --json`. docs/link.md defines them."""

    video: str
    width: int
    height: int
    seconds: float
    frames: int
    frames_shown: int
    wire_kbps: float
    return_kbps: float
    first_picture_ms: float
    latency_p50_ms: float | None
    latency_p95_ms: float | None
    psnr_db: float | None


def summarize(video: str, run: Run) -> Figures:
    # The first frame waits for the handshake and goes out as a base, so it is stated apart.
    first, *latencies = (arrival.latency * 1000 for arrival in run.arrivals)
    error = float(np.mean([arrival.squared_error for arrival in run.arrivals]))

    def percentile(rank: int) -> float | None:
        return round(float(np.percentile(latencies, rank)), 1) if latencies else None

    return Figures(
        video=video,
        width=run.size[0],
        height=run.size[1],
        seconds=round(run.seconds, 2),
        frames=run.frames,
        frames_shown=len(run.arrivals),
        wire_kbps=round(run.wire_bytes * 8 / 1000 / run.seconds, 1),
        return_kbps=round(run.return_bytes * 8 / 1000 / run.seconds, 1),
        first_picture_ms=round(first, 1),
        latency_p50_ms=percentile(50),
        latency_p95_ms=percentile(95),
        psnr_db=round(10 * math.log10(255**2 / error), 2) if error else None,
    )


def as_json(results: Sequence[Figures]) -> str:
    return json.dumps([asdict(figures) for figures in results], indent=2)


def as_table(results: Sequence[Figures]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("video", overflow="fold")
    headings = "size", "frames\nshown", "wire\nkbit/s", "return\nkbit/s"
    for heading in (*headings, "first\nms", "p50\nms", "p95\nms", "PSNR\ndB"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in results:
        times = row.first_picture_ms, row.latency_p50_ms, row.latency_p95_ms
        name = row.video if "://" in row.video else Path(row.video).name
        table.add_row(
            Text("".join(c if c.isprintable() else "?" for c in name)),
            f"{row.width}x{row.height}",
            f"{row.frames_shown}/{row.frames}",
            f"{row.wire_kbps:.0f}",
            f"{row.return_kbps:.0f}",
            *("-" if ms is None else f"{ms:.0f}" for ms in times),
            "exact" if row.psnr_db is None else f"{row.psnr_db:.1f}",
        )
    return table
