"""Makes the runs of `streamer bench` one after another, and shows how far it has come."""

import logging
import math
import sys
import time
from collections.abc import Iterator
from functools import partial
from itertools import product

from rich.console import Console

from streamer.bench.footage import Footage
from streamer.bench.measuring import Measurement, measure
from streamer.bench.reports.export import as_json
from streamer.bench.reports.results import Results
from streamer.bench.reports.tables import as_summary, as_table
from streamer.bench.sweep import Setup
from streamer.cli.bench_outputs import ReportFiles
from streamer.cli.console import Whole, progress, say

# Until a run has been timed, each is taken to last so many times its footage: with the peers, and
# without.
GUESSED_PACE = {True: 2.5, False: 1.3}


def run_all(
    clips: list[Footage], setups: list[Setup], files: ReportFiles, *, json: bool, brief: bool
) -> None:
    """With `brief`, a run gets a row of the summary, and no tables of its own."""
    _warn_once()
    console, done = Console(highlight=False), []
    try:
        for measurement in _measure_all(clips, setups):
            done.append(measurement)
            if not json and not brief:
                console.print(*["\n"] * (len(done) > 1), as_table(measurement))
    finally:  # Runs that finished outlive a failure, or Ctrl-C, in a later one.
        if done:
            results = Results(done)
            try:
                files.write(results)
            finally:
                if json:
                    print(as_json(results), end="")
                elif brief or len(done) > 1:
                    console.print(as_summary(results))


def _measure_all(clips: list[Footage], setups: list[Setup]) -> Iterator[Measurement]:
    runs = list(product(clips, setups))
    began, pace = time.monotonic(), GUESSED_PACE[setups[0].compare]
    seconds_done, seconds_left = 0.0, len(setups) * sum(clip.seconds for clip in clips)
    for count, (clip, setup) in enumerate(runs):
        whole = None
        if len(runs) > 1:
            left = _roughly(pace * seconds_left)
            whole = Whole(f"run {count + 1} of {len(runs)}, about {left} left", count, len(runs))
            if not sys.stderr.isatty():  # There is no bar to say it.
                say(whole.label)
        yield measure(clip, setup, partial(progress, whole=whole))
        seconds_done, seconds_left = seconds_done + clip.seconds, seconds_left - clip.seconds
        pace = (time.monotonic() - began) / seconds_done


def _roughly(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 120 else f"{round(seconds / 60)} min"


def _warn_once() -> None:
    """A damaged video is read several times, and would be reported each time."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    for handler in logging.getLogger("streamer").handlers:
        handler.addFilter(is_new)
