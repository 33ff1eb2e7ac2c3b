"""What a recording holds, by time: its frames, its motion, and where reading can start."""

import json
from dataclasses import dataclass, field
from mmap import mmap
from typing import Any, NamedTuple

from streamer.media.fsv import layout
from streamer.runtime.spans import Span, parse_spans, seconds, whole_number

_LENGTH_BYTES = 4
TAIL_BYTES = _LENGTH_BYTES + layout.CHECKSUM_BYTES
MAX_TRAILER_BYTES = 16 << 20


class Entry(NamedTuple):
    """A place at which decoding can start."""

    offset: int
    timestamp: float  # Of the frame that follows.
    is_rough: bool  # A sketch, and no mark.


@dataclass(slots=True)
class Run:
    """Frames of one camera whose timestamps rise on one clock. All its times are timestamps."""

    camera: str | None
    reel: str  # In hex, and empty if the sender named none.
    clock: float | None  # The Unix time of timestamp zero,
    is_dated: bool  # and whether the camera said so. Otherwise it was the recorder's guess.
    is_closer: bool
    first: int  # The offset of its first packet,
    end: int = 0  # and that past its last.
    covered: list[Span] = field(default_factory=list)  # Where no frame is missing.
    motion: list[Span] = field(default_factory=list)
    idle: list[Span] = field(default_factory=list)


class Summary(NamedTuple):
    size: int  # Of what it tells of.
    runs: list[Run]
    entries: list[Entry]

    def as_json(self) -> list[object]:
        runs = [[getattr(run, name) for name in Run.__slots__] for run in self.runs]
        return [self.size, runs, self.entries]

    def trailer(self) -> bytes:
        """The record that ends a file. Its last field leads back to its start."""
        text = json.dumps(self.as_json(), separators=(",", ":")).encode()
        size = len(layout.Note.SUMMARY.record(text + bytes(_LENGTH_BYTES)))
        return layout.Note.SUMMARY.record(text + size.to_bytes(_LENGTH_BYTES, "little"))


def parse_summary(value: Any) -> Summary:
    """Raises ValueError or TypeError."""

    def run(
        camera: object, reel: str, clock: object, is_dated: object, is_closer: object, *rest: object
    ) -> Run:
        first, end, covered, motion, idle = rest
        if not (isinstance(camera, str | None) and covered):
            raise ValueError("not a run")
        time = None if clock is None else seconds(clock)
        head = camera, bytes.fromhex(reel).hex(), time, is_dated is True, is_closer is True
        spans = parse_spans(covered), parse_spans(motion), parse_spans(idle)
        if not spans[0]:
            raise ValueError("not a run")
        return Run(*head, whole_number(first), whole_number(end), *spans)

    size, runs, entries = value
    places = [Entry(whole_number(at), seconds(time), rough is True) for at, time, rough in entries]
    return Summary(whole_number(size), [run(*each) for each in runs], places)


def trailer_bytes(tail: bytes) -> int:
    """How long the trailer is, if a file that ends so has one."""
    return min(int.from_bytes(tail[-TAIL_BYTES:][:_LENGTH_BYTES], "little"), MAX_TRAILER_BYTES)


def read_trailer(record: bytes | mmap, file_size: int) -> Summary | None:
    """None unless it is sound, and tells of the whole file."""
    try:
        item, end = layout.unpack(record, 0)
        if end == len(record) and (text := layout.Note.SUMMARY.within(item)):
            summary = parse_summary(json.loads(text[:-_LENGTH_BYTES]))
            return summary if summary.size + end == file_size else None
    except (layout.DamageError, IndexError, ValueError, TypeError, RecursionError):
        pass
    return None
