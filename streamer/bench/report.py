"""Figures as tables for people, and as JSON and CSV."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import NamedTuple

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from streamer.bench.distant import Distant
from streamer.bench.figures import Figures, summarize
from streamer.bench.measuring import Measurement
from streamer.bench.profiles import describe
from streamer.link.protocol.bundling import STILL_WAIT
from streamer.text import printable

LONG_START = 0.1  # A share of the run.
FORMULA_STARTS = ("=", "+", "-", "@")


class Sheet(NamedTuple):
    """A small table, for the terminal or the page. Its first column names the rows."""

    headings: list[str]
    rows: list[list[str]]
    note: str = ""


def number(value: float | None, digits: int = 0) -> str:
    return "-" if value is None else f"{value:,.{digits}f}"


def title(figures: Figures) -> str:
    return printable(figures.video if "://" in figures.video else Path(figures.video).name)


def conditions(measurement: Measurement) -> list[str]:
    (profile, path, settings, _), run = measurement.setup, measurement.run
    sender = ["{}x{}".format(*run.size), f"{run.seconds:.1f} s", f"preset {settings.preset}"]
    if settings.quality is not None:
        sender.append(f"quality {settings.quality:g}")
    if settings.bitrate is not None:
        sender.append(f"capped at {settings.bitrate / 1000:,.0f} kbit/s")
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
    if (start := (f.first_picture_ms or 0) / 1000 / f.seconds) > LONG_START:
        note += f" The first picture took {start:.0%} of this run: a longer one gives truer rates."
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
    none = "not known" if f.freezes is None else "none"
    rows = [
        ["frames shown", f"{f.frames_shown:,} of {f.frames:,}"],
        ["freezes", f"{f.freezes}, {f.frozen_seconds:.1f} s in all" if f.freezes else none],
        ["longest wait, ms", number(f.longest_wait_ms)],
        ["picture's age, p95 ms", number(f.age_p95_ms)],
    ]
    return Sheet(["Continuity", ""], rows)


def quality_sheet(f: Figures) -> Sheet:
    for_ssim = f.x264_for_ssim_psnr_db, f.x264_for_ssim_ssim
    codecs = [
        ("streamer", f.wire_kbps, f.payload_kbps, f.psnr_db, f.ssim),
        ("x264 for PSNR", f.x264_wire_kbps, f.x264_kbps, f.x264_psnr_db, f.x264_ssim),
        ("x264 for SSIM", f.x264_for_ssim_wire_kbps, f.x264_for_ssim_kbps, *for_ssim),
        ("JPEG", f.jpeg_wire_kbps, f.jpeg_kbps, f.jpeg_psnr_db, f.jpeg_ssim),
    ]
    rows = [
        [
            name,
            number(wire, 1),
            number(kbps, 1),
            number(psnr, 1) if psnr else "exact",
            number(ssim, 3),
        ]
        for name, wire, kbps, psnr, ssim in codecs
        if kbps is not None
    ]
    return Sheet(["kbit/s", "wire", "payload", "PSNR dB", "SSIM"], rows)


def as_table(measurement: Measurement) -> RenderableType:
    figures = summarize(measurement)
    parts: list[RenderableType] = [
        Text(title(figures), "bold"),
        *map(Text, conditions(measurement)),
    ]
    for make in (bandwidth_sheet, latency_sheet, continuity_sheet, quality_sheet):
        headings, rows, note = make(figures)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, width=56)
        for place, heading in enumerate(headings):
            table.add_column(heading, justify="right" if place else "left")
        for row in rows:
            table.add_row(*row)
        parts += ["", table, *([Text(note, "dim")] if note else [])]
    if figures.verdict:
        parts += ["", Text(figures.verdict)]
    return Group(*parts)


def as_json(measurements: Sequence[Measurement]) -> str:
    return json.dumps([asdict(summarize(each)) for each in measurements], indent=2) + "\n"


def _cell(value: object) -> object:
    """A spreadsheet would run a name that looks like a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def as_csv(measurements: Sequence[Measurement]) -> str:
    """Text is always quoted, for spreadsheets that split at semicolons."""
    text = io.StringIO()
    csv.writer(text).writerow(field.name for field in fields(Figures))
    rows = (map(_cell, astuple(summarize(each))) for each in measurements)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()
