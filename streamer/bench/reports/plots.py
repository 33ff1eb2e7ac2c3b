"""Plots, as inline SVG. The labels are HTML, so they keep their size on a phone."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamer.bench.timing import Freeze, Series

SIDE = 1000  # Of the drawing, which the page stretches to fit.
MOST_TICKS = 5


class Trace(NamedTuple):
    name: str
    colour: str  # A variable of the style sheet.
    values: Series  # One for each of the equal spans of time. NaN leaves a gap.


def _tick_step(span: float) -> float:
    power = 10.0 ** math.floor(math.log10(span / MOST_TICKS))
    return next(m * power for m in (1, 2, 5, 10, 20) if m * power * MOST_TICKS >= span)


class Plot:
    """Shows from 0 to `across` in this `unit`, and at least from `low` to `high` upwards."""

    def __init__(self, across: float, low: float, high: float, unit: str = "s") -> None:
        step = _tick_step(max(high - low, 1))
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        self._levels = [step * level for level in range(first, last + 1)]
        self._across, self._unit = across, unit
        self._shapes: list[str] = []
        self._legend: list[str] = []

    def _y(self, value: float) -> float:
        low, high = self._levels[0], self._levels[-1]
        return SIDE * (high - value) / (high - low)

    def _name(self, name: str, colour: str, kind: str = "") -> None:
        self._legend.append(f'<li><i class="{kind}" style="color:var(--{colour})"></i>{name}</li>')

    def stack(self, traces: Sequence[Trace]) -> None:
        floor = np.zeros(len(traces[0].values))
        width = SIDE / len(floor)
        for name, colour, values in traces:
            values = np.nan_to_num(values)
            bars = "".join(
                f"M{(place + 0.08) * width:.1f} {self._y(low):.1f}V{self._y(low + value):.1f}"
                f"h{0.84 * width:.1f}V{self._y(low):.1f}z"
                for place, (low, value) in enumerate(zip(floor, values, strict=True))
                if value > 0
            )
            self._shapes.append(f'<path fill="var(--{colour})" d="{bars}"/>')
            self._name(name, colour)
            floor = floor + values

    def line(self, trace: Trace) -> None:
        steps, width, joined = [], SIDE / len(trace.values), False
        for place, value in enumerate(trace.values):
            if is_known := math.isfinite(value):  # "h0" makes a dot of a point that stands alone.
                point = f"{(place + 0.5) * width:.1f} {self._y(value):.1f}"
                steps.append(f"L{point}" if joined else f"M{point}h0")
            joined = is_known
        self._shapes.append(
            f'<path class="line" stroke="var(--{trace.colour})" d="{"".join(steps)}"/>'
        )
        self._name(trace.name, trace.colour, "line")

    def curve(self, name: str, colour: str, points: Iterable[tuple[float, float]]) -> None:
        places = [f"{SIDE * x / self._across:.1f} {self._y(y):.1f}" for x, y in points]
        stroke, dots = f'stroke="var(--{colour})"', "".join(f"M{place}h0" for place in places)
        self._shapes.append(f'<path class="line" {stroke} d="M{"L".join(places)}"/>')
        self._shapes.append(f'<path class="dots" {stroke} d="{dots}"/>')
        self._name(name, colour, "line")

    def limit(self, name: str, value: float) -> None:
        """Drawn only if it lies in the plot."""
        if value <= self._levels[-1]:
            self._shapes.append(f'<path class="limit" d="M0 {self._y(value):.1f}H{SIDE}"/>')
            self._name(name, "ink", "limit")

    def shade(self, freezes: Iterable[Freeze]) -> None:
        scale = SIDE / self._across
        if bands := "".join(
            f"M{start * scale:.1f} 0V{SIDE}H{min((start + seconds) * scale, SIDE):.1f}V0z"
            for start, seconds in freezes
        ):
            self._shapes.insert(0, f'<path fill="var(--freeze)" d="{bands}"/>')
            self._name("freeze", "freeze")

    def html(self, caption: str) -> str:
        step = _tick_step(self._across)
        marks = [step * tick for tick in range(int(self._across / step) + 1)]
        grid = "".join(f"M0 {self._y(level):.1f}H{SIDE}" for level in self._levels)
        labels = [
            *(f'<b style="top:{self._y(v) / SIDE:.1%}">{v:,g}</b>' for v in self._levels),
            *(f'<u style="left:{x / self._across:.1%}">{x:,g} {self._unit}</u>' for x in marks),
        ]
        return (
            f'<figure class="plot"><figcaption>{caption}</figcaption><div>'
            f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none" role="img" '
            f'aria-label="{caption}"><path class="grid" d="{grid}"/>{"".join(self._shapes)}</svg>'
            f"{''.join(labels)}</div><ul>{''.join(self._legend)}</ul></figure>"
        )
