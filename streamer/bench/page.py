"""The report as one HTML file, which runs no script and fetches nothing."""

import math
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from html import escape
from importlib.resources import files

import numpy as np

from streamer.bench import report
from streamer.bench.figures import Figures, summarize
from streamer.bench.judging import SAMPLE_FRAMES
from streamer.bench.measuring import Measurement
from streamer.bench.plots import Plot, Trace
from streamer.bench.report import Sheet, number
from streamer.bench.run import TRAFFIC_INTERVAL, Run, Stages
from streamer.bench.stills import Moment
from streamer.bench.timing import Series
from streamer.link.protocol.transmitter import Traffic
from streamer.media.metrics import psnr

MOST_SPANS = 72  # Bars across a plot.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
METHOD = f"""<footer><h3>How this was measured</h3>
<p>A real sender and a real receiver ran on one machine, with an emulated link between them, or on
two if the link is called real. Times then come from the receiver's reports.
Latency runs from a frame being given to the sender until it is decoded, so a camera and a screen
add their own. Every rate is taken over the whole run, the handshake and the base included.</p>
<p>PSNR and SSIM are of luma, in the frames that were shown. x264 (veryfast, zerolatency, one key
frame) coded those same frames, and JPEG a sample of {SAMPLE_FRAMES}, on which SSIM is taken too.
x264 is tuned for PSNR and brought to streamer's PSNR, and then tuned for SSIM and brought to its
SSIM. The peers' pictures are from the nearest setting that was tried. They did not cross the link:
their wire rate adds RTP, SRTP, UDP and IP headers, and one resend for each loss.</p>
</footer>"""


def _spans(run: Run) -> tuple[int, float]:
    """How many spans a plot has, and the seconds in each."""
    span = TRAFFIC_INTERVAL * math.ceil(run.seconds / TRAFFIC_INTERVAL / MOST_SPANS)
    return math.ceil(run.seconds / span), span


def _by_span(run: Run, times: Series, values: Series, reduce: Callable[[Series], float]) -> Series:
    count, span = _spans(run)
    groups = np.split(values, np.searchsorted(times, span * np.arange(1, count)))
    return np.array([reduce(group) if len(group) else math.nan for group in groups])


def _bandwidth_plot(measurement: Measurement) -> str:
    run, path, settings = measurement.run, measurement.setup.emulated, measurement.setup.settings
    count, span = _spans(run)
    totals = np.zeros((count + 1, len(fields(Traffic))))
    for tick, traffic in run.traffic.items():
        if (place := int(tick * TRAFFIC_INTERVAL / span) + 1) <= count:
            totals[place] = astuple(traffic)
    rates = np.diff(np.maximum.accumulate(totals), axis=0) / 125 / span
    plot = Plot(count * span, 0, rates.sum(axis=1).max())
    plot.stack([Trace(f.name, f.name, rates[:, i]) for i, f in enumerate(fields(Traffic))])
    cap, rate = settings.bitrate or math.inf, path.rate if path else math.inf
    plot.limit("cap" if cap < rate else "link's rate", min(cap, rate) / 1000)
    return plot.html("Sent, kbit/s")


def _latency_plot(measurement: Measurement) -> str:
    run, timing = measurement.run, measurement.timing
    count, span = _spans(run)
    slowest = _by_span(run, timing.offered, 1000 * timing.latencies, np.max)
    means = [_by_span(run, timing.offered, 1000 * stage, np.mean) for stage in timing.stages.T]
    plot = Plot(count * span, 0, np.nan_to_num(slowest).max())
    traces = [Trace(name, name, mean) for name, mean in zip(Stages._fields, means, strict=True)]
    if measurement.setup.emulated is None:
        traces[1:] = [Trace("network and decoding", "network", means[1])]
    plot.stack(traces)
    plot.line(Trace("slowest frame", "ink", slowest))
    plot.shade(timing.freezes)
    return plot.html("Latency of a changed picture, ms")


def _quality_plot(measurement: Measurement) -> str:
    run, errors = measurement.run, measurement.score.errors
    count, span = _spans(run)
    times, values = np.array(run.offers)[list(errors)], np.array(list(errors.values()))
    decibels = _by_span(run, times, values, lambda group: psnr(float(group.mean())))
    known = decibels[np.isfinite(decibels)]
    if not len(known):
        return '<p class="note">Every frame that was shown is an exact copy.</p>'
    plot = Plot(count * span, known.min() - 1, known.max() + 1)
    plot.line(Trace("streamer", "frames", decibels))
    plot.shade(measurement.timing.freezes)
    return plot.html("PSNR, dB")


def _table(sheet: Sheet) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in sheet.rows)
    note = f'<p class="note">{escape(sheet.note)}</p>' if sheet.note else ""
    return f"<table>{row(sheet.headings, 'th')}{body}</table>{note}"


def _image(kind: str, data: bytes, alt: str) -> str:
    return f'<img alt="{alt}" src="data:image/{kind};base64,{b64encode(data).decode()}">'


def _headlines(f: Figures) -> str:
    quality = "exact" if f.psnr_db is None else f"{f.psnr_db:.1f} <small>dB</small>"
    frozen = f"{number(f.frozen_seconds, 1)} <small>s</small>"
    tiles = {
        "on the wire": f"{f.wire_kbps:,.0f} <small>kbit/s</small>",
        "a month, both ways": f"{f.gb_per_month:,.1f} <small>GB</small>",
        "latency, p95": f"{number(f.latency_p95_ms)} <small>ms</small>",
        "of frames shown": f"{100 * f.frames_shown // f.frames}<small>%</small>",
        f"frozen, in {number(f.freezes)} {'freeze' if f.freezes == 1 else 'freezes'}": frozen,
        "PSNR": quality,
    }
    items = "".join(f"<li><strong>{value}</strong>{name}</li>" for name, value in tiles.items())
    return f'<ul class="headlines">{items}</ul>'


def _moment(moment: Moment) -> str:
    pictures = "".join(
        f"<figure>{_image('png', png, codec)}<figcaption><b>{codec}</b> "
        f"{f'{decibels:.1f} dB' if math.isfinite(decibels) else ''}</figcaption></figure>"
        for codec, png, decibels in moment.details
    )
    heading = f"<h3>{moment.title}, {moment.timestamp:.1f} s into the video</h3>"
    return f'{heading}<div class="details">{pictures}</div>'


def _section(place: int, measurement: Measurement) -> str:
    f = summarize(measurement)
    verdict = f'<p class="verdict">{escape(f.verdict)}</p>' if f.verdict else ""
    conditions = "<br>".join(map(escape, report.conditions(measurement)))
    rows = [
        (_bandwidth_plot, [report.bandwidth_sheet]),
        (_latency_plot, [report.latency_sheet]),
        (_quality_plot, [report.quality_sheet, report.continuity_sheet]),
    ]
    panels = "".join(
        f'<div class="panel">{plot(measurement)}<div>'
        f"{''.join(_table(sheet(f)) for sheet in sheets)}</div></div>"
        for plot, sheets in rows
    )
    return (
        f'<section id="run{place}"><div class="summary"><div><h2>{escape(report.title(f))}</h2>'
        f'<p class="note">{conditions}</p>{_headlines(f)}{verdict}</div>'
        f"{_image('jpeg', measurement.overview, 'The picture as it was received')}</div>{panels}"
        f'<div class="moments">{"".join(map(_moment, measurement.moments))}<p class="note">'
        "Each row shows the part of the frame where streamer's error is largest. "
        "The PSNR is the whole frame's.</p></div></section>"
    )


def _contents(measurements: Sequence[Measurement]) -> str:
    rows = ""
    for place, f in enumerate(map(summarize, measurements)):
        values = f.wire_kbps, f.x264_wire_kbps, f.latency_p95_ms, f.freezes
        rows += f'<tr><td><a href="#run{place}">{escape(report.title(f))}, {f.profile}</a></td>'
        rows += "".join(f"<td>{number(value)}</td>" for value in values) + "</tr>"
    headings = "Run", "wire kbit/s", "x264's", "p95 ms", "freezes"
    return f"<nav><table><tr>{''.join(f'<th>{h}</th>' for h in headings)}</tr>{rows}</table></nav>"


def as_page(measurements: Sequence[Measurement]) -> str:
    style = files("streamer.bench").joinpath("page.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"<title>streamer bench</title><style>{style}</style></head>"
        "<body><h1>streamer <span>bench</span></h1>"
        f"{_contents(measurements) if len(measurements) > 1 else ''}"
        f"{''.join(_section(*each) for each in enumerate(measurements))}{METHOD}</body></html>\n"
    )
