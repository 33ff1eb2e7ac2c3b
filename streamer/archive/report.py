"""What `streamer info` says of a folder."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from streamer.archive.dates import local, show
from streamer.archive.history import Gap, History
from streamer.runtime.spans import Span, intersect, overlapping
from streamer.runtime.text import duration, printable


class Excerpt(NamedTuple):
    """What a history has of one stretch of time."""

    camera: str
    spans: list[Span]
    gaps: list[Gap]
    events: list[Span]  # Whole, though they may reach beyond it.
    idle: list[Span]
    closer: list[Span]
    zone: str


def excerpt(history: History, dates: Span) -> Excerpt:
    gaps = [
        gap._replace(start=start, end=end)
        for gap in history.gaps
        for start, end in intersect([(gap.start, gap.end)], [dates])
    ]
    spans, idle, closer = (
        intersect(each, [dates]) for each in (history.spans, history.idle, history.closer)
    )
    zone = f"{local((spans or history.spans)[-1][1]):%Z}"
    return Excerpt(
        history.camera, spans, gaps, overlapping(history.events, dates), idle, closer, zone
    )


def as_json(history: Excerpt) -> dict[str, object]:
    def spans(all_: Iterable[Span]) -> list[dict[str, object]]:
        return [_span(*span) for span in all_]

    return {
        "name": history.camera,
        "spans": spans(history.spans),
        "gaps": [
            _span(gap.start, gap.end) | {"lost": gap.is_lost, "final": gap.is_final}
            for gap in history.gaps
        ],
        "events": spans(history.events),
        "idle": spans(history.idle),
        "closer_looks": spans(history.closer),
    }


def as_text(history: Excerpt) -> Iterator[str]:
    spans, gaps, events = history.spans, history.gaps, history.events
    length = duration(sum(end - start for start, end in spans))
    yield (
        f"{printable(history.camera)}: {length} recorded, {_count(len(gaps), 'gap')}, "
        f"{_count(len(events), 'motion event')}. Times are {history.zone}"
    )
    rows = [(span, 0, "recorded") for span in spans]
    rows += (((gap.start, gap.end), 0, _gap_kind(gap)) for gap in gaps)
    rows += ((span, 1, "  closer look") for span in history.closer)
    rows += ((span, 1, "  idle") for span in history.idle)
    rows += ((span, 1, "  motion") for span in events)
    for (start, end), _, kind in sorted(rows, key=lambda row: (round(row[0][0], 3), row[1])):
        yield f"  {kind:<14}{show(start)} to {show(end)}  {duration(end - start)}"


def _gap_kind(gap: Gap) -> str:
    return "gap, lost" if gap.is_lost else "gap, final" if gap.is_final else "gap"


def _span(start: float, end: float) -> dict[str, object]:
    first, last = (local(each).isoformat(timespec="milliseconds") for each in (start, end))
    return {"start": first, "end": last, "seconds": round(end - start, 3)}


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
