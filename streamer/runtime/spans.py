"""Sets of times, as lists of (start, end) that rise and do not overlap. An end is left out."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import TypeAlias

Span: TypeAlias = tuple[float, float]

GAP = 0.25  # Seconds. A shorter hole between two frames is no gap.
INSTANT = 1e-4  # The time that one frame stands for.


def extend(spans: list[Span], start: float, end: float, tolerance: float = 0) -> None:
    """Add one that begins no sooner than the last."""
    if spans and start <= spans[-1][1] + tolerance:
        spans[-1] = spans[-1][0], max(end, spans[-1][1])
    else:
        spans.append((start, end))


def union(spans: Iterable[Span], tolerance: float = 0) -> list[Span]:
    """Of spans in any order. Holes up to `tolerance` are closed."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if start < end:
            extend(joined, start, end, tolerance)
    return joined


def subtract(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    left = []
    for start, end in spans:
        place = bisect_right(others, start, key=lambda other: other[1])
        while place < len(others) and others[place][0] < end:
            if others[place][0] > start:
                left.append((start, others[place][0]))
            start, place = others[place][1], place + 1
        if start < end:
            left.append((start, end))
    return left


def intersect(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    return subtract(spans, subtract(spans, others))


def overlapping(spans: Iterable[Span], window: Span) -> list[Span]:
    """Each whole."""
    return [(start, end) for start, end in spans if start < window[1] and window[0] < end]


def gaps_among(spans: Iterable[Span]) -> list[Span]:
    """Those that are long enough to count."""
    return [(start, end) for start, end in spans if end - start > GAP]


def seconds(value: object) -> float:
    """A time from JSON. Raises ValueError."""
    if isinstance(value, int | float) and abs(value) < 2**43:
        return float(value)
    raise ValueError("not a time")


def whole_number(value: object) -> int:
    """A count or an offset from JSON. Raises ValueError."""
    if isinstance(value, int) and 0 <= value < 1 << 62:
        return value
    raise ValueError("not a whole number")


def parse_spans(value: object) -> list[Span]:
    """From JSON. Raises ValueError or TypeError."""
    if not isinstance(value, list):
        raise TypeError("not a list of spans")
    return union((seconds(start), seconds(end)) for start, end in value)
