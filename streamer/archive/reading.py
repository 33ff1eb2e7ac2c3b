"""The frames of a history's parts, in order."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from codec.frame import MAX_SECONDS
from streamer.archive.history import History, Part
from streamer.errors import StreamerError
from streamer.media.fsv.playback import Playback, Played
from streamer.media.fsv.summary import Entry
from streamer.media.timeline import Timeline
from streamer.runtime.spans import Span

SLACK = 5e-7  # Seconds: half of a timestamp's unit.


def clipped(parts: Iterable[Part], timestamps: Span) -> Iterator[Part]:
    for part in parts:
        start, end = max(part.start, timestamps[0]), min(part.end, timestamps[1])
        if start < end:
            yield part._replace(start=start, end=end)


def between(history: History, dates: Span) -> list[Part]:
    return [
        each
        for part in history.parts
        if part.start + part.clock < dates[1] and dates[0] < part.end + part.clock
        for each in clipped([part], (dates[0] - part.clock, dates[1] - part.clock))
    ]


def entry_for(part: Part, rough: bool) -> Entry | None:
    """The last place before its start at which decoding can begin."""
    run = part.take.run

    def fits(entry: Entry) -> bool:
        is_within = entry.offset < run.end and entry.timestamp <= part.start + SLACK
        return (rough or not entry.is_rough) and (entry.offset <= run.first or is_within)

    return next(filter(fits, reversed(part.take.entries)), None)


class PartReader(NamedTuple):
    """`rough` pictures may differ a little from the true ones, and are sought far more quickly."""

    faults: list[str]  # It adds what it could not read.
    threads: int = 1
    rough: bool = False
    copy: bool = False

    def read(self, parts: Iterable[Part]) -> Generator[Played]:
        """Each frame has its part's clock."""
        for part in parts:
            try:
                yield from self.read_part(part)
            except StreamerError as error:  # It may just have been removed to make room.
                self.faults.append(str(error))

    def read_part(self, part: Part) -> Iterator[Played]:
        """Raises StreamerError, after the last frame that could be read."""
        if (entry := entry_for(part, self.rough)) is None:
            return
        with Playback(part.take.folder / part.take.name, self.threads, copy=self.copy) as playback:
            span = part.start - SLACK, part.end - SLACK
            for played in playback.stretch(entry, part.take.run, span):
                frame = played.frame
                if frame.format.start_time != part.clock and abs(part.clock) < MAX_SECONDS:
                    frame = replace(frame, format=replace(frame.format, start_time=part.clock))
                yield played._replace(frame=frame)
            playback.raise_if_damaged()


def by_date(frames: Iterable[Played]) -> Iterator[tuple[float, Played]]:
    """Each with its seconds from the first, which rise even where dates do not."""
    timeline, first_clock = Timeline(), None
    for played in frames:
        clock = played.frame.format.start_time or 0
        first_clock = clock if first_clock is None else first_clock
        time = played.frame.timestamp + (clock - first_clock)
        yield timeline.place(time, played.frame.format.frame_rate), played
