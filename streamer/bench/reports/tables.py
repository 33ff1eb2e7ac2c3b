"""Figures as tables for people. The terminal and the page show the same ones."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from streamer.bench.distant import Distant
from streamer.bench.measuring import Measurement
from streamer.bench.peers import PEERS, X264, X264_SSIM
from streamer.bench.profiles import describe
from streamer.bench.reports.curves import Curves
from streamer.bench.reports.figures import Figures, PeerFigures
from streamer.bench.reports.results import Results, spread, summarize, video_name
from streamer.bench.reports.verdict import frozen
from streamer.link.delivery.budget import STILL_WAIT
from streamer.runtime.text import printable

LARGE_BASE = 0.25  # A share of the wire.
TABLE_WIDTH = 56


class Sheet(NamedTuple):
    """A small table, for the terminal or the page. Its first column names the rows."""

    headings: list[str]
    rows: list[list[str]]
    note: str = ""


def number(value: float | None, digits: int = 0) -> str:
    return "-" if value is None else f"{value:,.{digits}f}"


def conditions(measurement: Measurement) -> list[str]:
    (profile, path, settings, *_), run = measurement.setup, measurement.run
    sender = [
        "{}x{}".format(*run.size),
        f"{run.footage_seconds:.1f} s",
        f"preset {settings.preset}",
    ]
    if settings.encoder_quality is not None:
        sender.append(f"quality {settings.encoder_quality:g}")
    if settings.fps is not None:
        sender.append(f"at most {settings.fps:g} frames/s")
    if settings.bitrate is not None:
        sender.append(f"capped at {settings.bitrate / 1000:,.0f} kbit/s")
    if settings.focus:
        sender.append("with focus")
    if settings.half_size:
        sender.append("coded at half size")
    if settings.latency:
        sender.append(f"latency budget {1000 * settings.latency:,.0f} ms")
    if isinstance(path, Distant):
        link = f"real link to {printable(str(path.address))}: {run.loss:.1%} loss was measured"
        return [", ".join(sender), link]
    return [", ".join(sender), f"{profile} link: {describe(path)}"]


def bandwidth_sheet(f: Figures) -> Sheet:
    parts = {
        "base": f.base_kbps,
        "frames": f.frames_kbps,
        "parity": f.parity_kbps,
        "repairs": f.repairs_kbps,
        "headers": f.headers_kbps,
        "on the wire": f.wire_kbps,
    }
    rows = [[name, number(kbps, 1), f"{kbps / f.wire_kbps:.0%}"] for name, kbps in parts.items()]
    note = f"The receiver sent {f.return_kbps:,.1f} kbit/s back. "
    note += f"Both ways together make {f.gb_per_month:,.1f} GB a month."
    if f.base_kbps > LARGE_BASE * f.wire_kbps:
        note += " The base is a large part of this: longer footage gives truer rates."
    return Sheet(["Bandwidth", "kbit/s", "share"], rows, note)


def latency_sheet(f: Figures) -> Sheet:
    times = {
        "waiting and coding": (f.coding_p50_ms, f.coding_p95_ms),
        "network": (f.network_p50_ms, f.network_p95_ms),
        "decoding": (f.decoding_p50_ms, f.decoding_p95_ms),
        "a changed picture": (f.latency_p50_ms, f.latency_p95_ms),
    }
    note = f"The first picture took {f.first_picture_ms:,.0f} ms." if f.first_picture_ms else ""
    if f.link_delay_ms is None:
        del times["network"], times["decoding"]
        note += " The least delay is taken to be the same both ways."
    if f.frames_held:
        times["any frame"] = f.all_frames_p50_ms, f.all_frames_p95_ms
        note += (
            f" 'Any frame' adds the {f.frames_held:,} with nothing new,"
            f" which wait up to {STILL_WAIT:g} s on purpose to share a packet."
        )
    rows = [[name, *map(number, pair)] for name, pair in times.items()]
    return Sheet(["Latency", "p50 ms", "p95 ms"], rows, note)


def continuity_sheet(f: Figures) -> Sheet:
    """With a column for each peer that crossed the link."""

    def column(each: Figures | PeerFigures) -> list[str]:
        freezes = "not known" if each.freezes is None else "none"
        if each.freezes and each.frozen_seconds:
            freezes = f"{each.freezes} ({frozen(each.frozen_seconds)})"
        times = each.latency_p50_ms, each.latency_p95_ms, each.age_p95_ms, each.longest_wait_ms
        return [*map(number, times), freezes]

    names = "latency, p50 ms", "latency, p95 ms", "picture's age, p95 ms", "longest wait, ms"
    peers = {
        PEERS[key].name: column(peer)
        for key, peer in f.peers.items()
        if peer.freezes is not None and key != X264_SSIM.key
    }
    rows = zip([*names, "freezes"], column(f), *peers.values(), strict=True)
    note = f"Streamer showed {f.frames_shown:,} of {f.frames:,} frames."
    if peers:
        note += " The others' figures come from a model of RTP over the same link."
    return Sheet(["Delay", "streamer", *peers], list(map(list, rows)), note)


def quality_sheet(f: Figures) -> Sheet:
    def row(name: str, payload: float, each: Figures | PeerFigures) -> list[str]:
        psnr = number(each.psnr_db, 1) if each.psnr_db else "exact"
        return [name, number(each.wire_kbps, 1), number(payload, 1), psnr, number(each.ssim, 3)]

    rows = [row(PEERS[key].name, peer.kbps, peer) for key, peer in f.peers.items()]
    headings = ["kbit/s", "wire", "payload", "PSNR dB", "SSIM"]
    return Sheet(headings, [row("streamer", f.payload_kbps, f), *rows])


def _mean(values: Iterable[float | None], digits: int, absent: str = "-") -> str:
    if not (known := [value for value in values if value is not None]):
        return absent
    deviation = spread(known)
    return number(fmean(known), digits) + ("" if deviation is None else f"±{deviation:.{digits}f}")


def summary_sheet(results: Results) -> Sheet:
    """A row for each combination."""
    asked = X264.key, *results.measurements[0].setup.peers
    keys = [key for key in asked if any(key in f.peers for f in results.figures)]
    rows = []
    for title, runs in results.combinations:
        row = [title, _mean((f.psnr_db for f in runs), 1, "exact")]
        row.append(_mean((100 * f.frames_shown // f.frames for f in runs), 0))
        row += _mean((f.wire_kbps for f in runs), 1), _mean((f.latency_p95_ms for f in runs), 0)
        for peers in ([f.peers[key] for f in runs if key in f.peers] for key in keys):
            row.append(_mean((peer.wire_kbps for peer in peers), 1))
            row.append(_mean((peer.latency_p95_ms for peer in peers), 0))
        rows.append(row)
    headings = ["Run", "PSNR dB", "shown %", "wire kbit/s", "p95 ms"]
    headings += [f"{key} {figure}" for key in keys for figure in ("kbit/s", "p95 ms")]
    repeats = max(len(runs) for _, runs in results.combinations)
    note = f"Each is the mean of {repeats} runs, ± their standard deviation." if repeats > 1 else ""
    return Sheet(headings, rows, note)


def bd_rate_sheet(curves: Curves) -> Sheet:
    rows = [
        [peer.name, *("-" if math.isnan(r) else f"{r:+.1f}%" for r in curves.bd_rates(peer))]
        for peer in map(PEERS.__getitem__, curves.peers)
    ]
    note = "Below zero, streamer needs fewer bytes for the same quality."
    return Sheet(["BD-rate against", "payload", "wire"], rows, note)


def _table(sheet: Sheet) -> list[RenderableType]:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, min_width=TABLE_WIDTH)
    for place, heading in enumerate(sheet.headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in sheet.rows:
        table.add_row(*map(Text, row))
    return ["", table, *([Text(sheet.note, "dim")] if sheet.note else [])]


def as_table(measurement: Measurement) -> RenderableType:
    figures = summarize(measurement)
    parts: list[RenderableType] = [
        Text(video_name(figures.video), "bold"),
        *map(Text, conditions(measurement)),
    ]
    for make in (bandwidth_sheet, latency_sheet, continuity_sheet, quality_sheet):
        parts += _table(make(figures))
    if figures.verdict:
        parts += ["", Text(figures.verdict)]
    return Group(*parts)


def as_summary(results: Results) -> RenderableType:
    sheet = summary_sheet(results)
    # A heading of two lines leaves the figures their room on a narrow terminal.
    parts = _table(sheet._replace(headings=[h.replace(" ", "\n", 1) for h in sheet.headings]))
    for curves in results.curves:
        if curves.peers:
            parts += ["", Text(curves.title, "bold"), *_table(bd_rate_sheet(curves))[1:]]
    return Group(*parts)
