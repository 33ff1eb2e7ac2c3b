"""Figures for programs and spreadsheets: JSON, and CSV by run or by frame."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence

from streamer.bench.measuring import Measurement
from streamer.bench.reports.figures import COLUMNS, finite
from streamer.bench.reports.results import Results
from streamer.media.metrics import psnr
from streamer.runtime.text import printable

FORMULA_STARTS = ("=", "+", "-", "@")
# A frame's row starts with the columns that a sweep can vary, and goes on with its own.
RUN_COLUMNS = (
    *("run", "video", "profile", "link_kbps", "link_delay_ms", "link_loss"),
    *("preset", "quality", "bitrate_kbps", "latency_budget_ms", "seed"),
)
FRAME_COLUMNS = "frame", "timestamp", "shown", "held", "bytes", "latency_ms", "psnr_db"


def as_json(results: Results) -> str:
    return json.dumps([figures.row() for figures in results.figures], indent=2) + "\n"


def as_csv(results: Results) -> str:
    return _csv(COLUMNS, (figures.row().values() for figures in results.figures))


def frames_as_csv(results: Results) -> str:
    def rows() -> Iterator[list[object]]:
        for measurement, figures in zip(results.measurements, results.figures, strict=True):
            run = [getattr(figures, column) for column in RUN_COLUMNS]
            yield from ([*run, *frame] for frame in _frames(measurement))

    return _csv([*RUN_COLUMNS, *FRAME_COLUMNS], rows())


def _frames(measurement: Measurement) -> Iterator[tuple[object, ...]]:
    run, errors = measurement.run, measurement.score.errors
    showings = {showing.number: showing for showing in run.showings}
    for number, (timestamp, offered) in enumerate(zip(run.timestamps, run.offers, strict=True)):
        if (showing := showings.get(number)) is None:
            yield number, round(timestamp, 6), 0, 0, 0, None, None
            continue
        latency = finite(showing.at - offered, 1, 1000)
        is_held = number > 0 and showing.stages is None and latency is not None
        quality = finite(psnr(errors[number]), 2)
        yield number, round(timestamp, 6), 1, int(is_held), showing.size, latency, quality


def _cell(value: object) -> object:
    """A spreadsheet would run a name that looks like a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def _csv(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Text is always quoted, for spreadsheets that split at semicolons."""
    text = io.StringIO()
    csv.writer(text).writerow(headings)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    return text.getvalue()
