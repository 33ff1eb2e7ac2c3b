"""All the runs of one bench: their figures, their spread over seeds, and their curves."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import stdev
from typing import NamedTuple

from streamer.bench.measuring import Measurement
from streamer.bench.peers import PEERS
from streamer.bench.reports.curves import LEAST_POINTS, Curves, curves_of
from streamer.bench.reports.figures import Figures, figures_of, finite
from streamer.bench.reports.verdict import verdict
from streamer.runtime.text import printable


class Combination(NamedTuple):
    """The runs that differ only in their seed."""

    title: str  # What sets it apart from the others.
    runs: list[Figures]


def summarize(measurement: Measurement) -> Figures:
    figures = figures_of(measurement)
    return replace(figures, verdict=verdict(figures))


def video_name(video: str) -> str:
    return printable(video if "://" in video else Path(video).name)


def spread(values: Iterable[float | None]) -> float | None:
    """The standard deviation of a sample, if there is one."""
    known = [value for value in values if value is not None]
    return stdev(known) if len(known) > 1 else None


class Results:
    """`figures` has an item for each of the `measurements`."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        self.measurements = measurements
        self.figures = [replace(summarize(m), run=run) for run, m in enumerate(measurements, 1)]
        self._common = set.intersection(*(set(m.setup.options) for m in measurements))
        self._has_one_video = len({m.video for m in measurements}) == 1
        every = range(len(measurements))
        self.curves: list[Curves] = []
        for places in self._groups(every, ignored="--quality"):
            self._add_curves(places)
        self.combinations = list(map(self._combination, self._groups(every)))

    def _groups(self, places: Iterable[int], ignored: str = "") -> list[list[int]]:
        """The places of the runs that agree in their video, and in all options but one."""
        groups: dict[object, list[int]] = defaultdict(list)
        for place in places:
            video, setup, *_ = self.measurements[place]
            groups[video, *(each for each in setup.options if each[0] != ignored)].append(place)
        return list(groups.values())

    def _title(self, place: int, ignored: str = "") -> str:
        video, setup, *_ = self.measurements[place]
        words = [
            value if flag in ("--profile", "--preset") else f"{flag[2:].replace('-', ' ')} {value}"
            for flag, value in setup.options
            if (flag, value) not in self._common and flag != ignored
        ]
        return ", ".join(words if words and self._has_one_video else [video_name(video), *words])

    def _add_curves(self, places: list[int]) -> None:
        qualities = [[self.figures[place] for place in each] for each in self._groups(places)]
        if len(qualities) < LEAST_POINTS:
            return
        curves = curves_of(self._title(places[0], ignored="--quality"), qualities)
        self.curves.append(curves)
        for key in curves.peers:
            payload, wire = (finite(rate, 1) for rate in curves.bd_rates(PEERS[key]))
            for peers in (self.figures[place].peers for place in places):
                peers[key] = replace(peers[key], bd_rate=payload, wire_bd_rate=wire)

    def _combination(self, places: list[int]) -> Combination:
        runs = [self.figures[place] for place in places]
        for place in places:
            self.figures[place] = replace(
                self.figures[place],
                repeats=len(runs),
                wire_kbps_sd=finite(spread(f.wire_kbps for f in runs), 2),
                latency_p95_ms_sd=finite(spread(f.latency_p95_ms for f in runs), 1),
                psnr_db_sd=finite(spread(f.psnr_db for f in runs), 2),
            )
        return Combination(self._title(places[0]), [self.figures[place] for place in places])
