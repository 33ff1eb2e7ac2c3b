"""The report as one HTML file, which runs no script and fetches nothing."""

import math
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from html import escape
from importlib.resources import files

import numpy as np

from streamer.bench.judging import SAMPLE_FRAMES
from streamer.bench.measuring import Measurement
from streamer.bench.peers import JPEG, PEERS, X264_SSIM
from streamer.bench.reports import tables
from streamer.bench.reports.curves import Curves, Point
from streamer.bench.reports.figures import Figures
from streamer.bench.reports.plots import Plot, Trace
from streamer.bench.reports.results import Results, video_name
from streamer.bench.reports.tables import Sheet, number
from streamer.bench.run import TRAFFIC_INTERVAL, Run, Stages
from streamer.bench.stills import Moment
from streamer.bench.timing import Series
from streamer.link.delivery.transmitter import Traffic
from streamer.media.metrics import psnr
from streamer.runtime.text import printable

MOST_SPANS = 72  # Bars across a plot.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
METHOD = f"""<footer><h3>How this was measured</h3>
<p>A real sender and a real receiver ran on one machine, with an emulated link between them, or on
two if the link is called real. Times then come from the receiver's reports.
Latency runs from a frame being given to the sender until it is decoded, so a camera and a screen
add their own. Every rate is all the bytes, the handshake and the base included, over the length of
the footage.</p>
<p>PSNR and SSIM are of luma, in the frames that were shown. x264 (veryfast, one fine key frame)
coded those same frames, and JPEG a sample of {SAMPLE_FRAMES}, on which SSIM is taken too.
x264 is tuned for PSNR and brought to streamer's PSNR, and then tuned for SSIM and brought to its
SSIM. With a latency budget it gets the B-frames and the look-ahead that fit. The peers' pictures
are from the nearest setting that was tried.</p>
<p>The wire and the delay of the video encoders come from a model: SRTP with resends on request and
a jitter buffer, over the same emulated link, in virtual time. It has no handshake, no parity and no
congestion control. JPEG is only charged its headers, and one resend for each loss.</p>
</footer>"""


def _spans(run: Run) -> tuple[int, float]:
    """How many spans a plot has, and the seconds in each."""
    span = TRAFFIC_INTERVAL * math.ceil(run.ended_at / TRAFFIC_INTERVAL / MOST_SPANS)
    return math.ceil(run.ended_at / span), span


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


def _curve_plot(curves: Curves, what: str, rate: Callable[[Point], float]) -> str:
    """JPEG would lie far off the scale, and an exact copy has no PSNR."""
    lines = {("streamer", "streamer"): curves.ours}
    for key, points in curves.peers.items():
        if key not in (X264_SSIM.key, JPEG.key):
            lines[PEERS[key].name, key] = points
    drawn = {
        line: sorted((rate(point), point.psnr) for point in points if math.isfinite(point.psnr))
        for line, points in lines.items()
    }
    if not all(drawn.values()):
        return ""
    rates, decibels = zip(*(point for points in drawn.values() for point in points), strict=True)
    plot = Plot(1.05 * max(rates), min(decibels), max(decibels), unit="")
    for (name, colour), places in drawn.items():
        plot.curve(name, colour, places)
    return plot.html(f"PSNR in dB, by kbit/s {what}")


def _curves(curves: Curves) -> str:
    plots = _curve_plot(curves, "of payload", lambda point: point.payload)
    plots += _curve_plot(curves, "on the wire", lambda point: point.wire)
    return (
        f"<section><div><h2>Rate and quality: {escape(curves.title)}</h2>"
        f'<div class="curves">{plots}</div>'
        f"{_table(tables.bd_rate_sheet(curves)) if curves.peers else ''}</div></section>"
    )


def _table(sheet: Sheet, links: Sequence[str] = ()) -> str:
    """`links` has an address for the name of each row."""

    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    headings, *rows = ([escape(cell) for cell in cells] for cells in (sheet.headings, *sheet.rows))
    for cells, link in zip(rows, links, strict=False):
        cells[0] = f'<a href="{link}">{cells[0]}</a>'
    body = "".join(row(cells, "td") for cells in rows)
    note = f'<p class="note">{escape(sheet.note)}</p>' if sheet.note else ""
    return f"<table>{row(headings, 'th')}{body}</table>{note}"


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


def _moments(moments: list[Moment]) -> str:
    return (
        f'<div class="moments">{"".join(map(_moment, moments))}<p class="note">'
        "Each row shows the part of the frame where streamer's error is largest. "
        "The PSNR is the whole frame's.</p></div>"
    )


def _section(measurement: Measurement, f: Figures) -> str:
    verdict = f'<p class="verdict">{escape(f.verdict)}</p>' if f.verdict else ""
    conditions = "<br>".join(map(escape, [*tables.conditions(measurement), printable(f.command)]))
    rows = [
        (_bandwidth_plot, [tables.bandwidth_sheet]),
        (_latency_plot, [tables.latency_sheet]),
        (_quality_plot, [tables.quality_sheet, tables.continuity_sheet]),
    ]
    panels = "".join(
        f'<div class="panel">{plot(measurement)}<div>'
        f"{''.join(_table(sheet(f)) for sheet in sheets)}</div></div>"
        for plot, sheets in rows
    )
    picture = moments = ""
    if measurement.overview:
        picture = _image("jpeg", measurement.overview, "The picture as it was received")
        moments = _moments(measurement.moments)
    return (
        f'<section id="run{f.run}"><div class="summary"><div><h2>{escape(video_name(f.video))}</h2>'
        f'<p class="note">{conditions}</p>{_headlines(f)}{verdict}</div>{picture}</div>'
        f"{panels}{moments}</section>"
    )


def _contents(results: Results) -> str:
    links = [f"#run{runs[0].run}" for _, runs in results.combinations]
    return f"<nav>{_table(tables.summary_sheet(results), links)}</nav>"


def as_page(results: Results) -> str:
    sections = [
        *map(_curves, results.curves),
        *map(_section, results.measurements, results.figures),
    ]
    style = files("streamer.bench.reports").joinpath("page.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"<title>streamer bench</title><style>{style}</style></head>"
        "<body><h1>streamer <span>bench</span></h1>"
        f"{_contents(results) if len(results.figures) > 1 else ''}"
        f"{''.join(sections)}{METHOD}</body></html>\n"
    )
