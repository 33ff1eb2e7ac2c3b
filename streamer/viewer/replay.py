"""Recorded pictures for the page: one moment at a time, from decoders that stay where they were."""

import asyncio
from collections import OrderedDict
from itertools import chain
from typing import NamedTuple

from codec import Frame
from codec.methods.adrc import Weights
from streamer.archive.history import History, Part
from streamer.archive.reading import PartReader, entry_for
from streamer.runtime.threads import Worker
from streamer.viewer.jpeg import LIVE_QUANTISER, JpegCoder, square_size

MAX_CURSORS = 4  # Each holds a decoder.
MAX_WAITING = 64
MAX_THUMBNAILS = 1024
THUMBNAIL_WIDTH = 240
LEAD = 0.1  # Seconds. A seek begins so far before its moment, to meet the frame then on show.


class Moment(NamedTuple):
    date: float
    jpeg: bytes
    is_closer: bool


class BusyError(Exception):
    pass


def part_at(history: History, date: float) -> Part | None:
    """The one that holds the date, or else the next."""
    later = [part for part in history.parts if part.end + part.clock > date]
    return min(later, key=lambda part: part.start + part.clock, default=None)


class _Cursor:
    def __init__(self, part: Part, timestamp: float) -> None:
        start = max(part.start, min(timestamp, part.end) - LEAD)
        self.part, self._frames = (
            part,
            PartReader([], rough=True).read([part._replace(start=start)]),
        )
        self._shown: Frame | None = None
        self._next: Frame | None = None
        self._reached = start

    def serves(self, part: Part, timestamp: float) -> bool:
        """Whether going on from here is the quickest way."""
        entry = entry_for(part._replace(start=timestamp), rough=True)
        is_same = (part.take.name, part.start) == (self.part.take.name, self.part.start)
        is_ahead = self._reached <= timestamp < self.part.end
        return is_same and is_ahead and entry is not None and entry.timestamp <= self._reached + 1

    def frame_at(self, timestamp: float) -> Frame | None:
        waiting, self._next = [self._next] if self._next else [], None
        for frame in chain(waiting, (played.frame for played in self._frames)):
            if self._shown and frame.timestamp > timestamp:
                self._next = frame
                break
            self._shown = frame
        self._reached = timestamp
        return self._shown

    def close(self) -> None:
        self._frames.close()


class Replay:
    """Works on one thread, so that any number of pages leave the other cores to the cameras."""

    def __init__(self, weights: Weights | None) -> None:
        self._coder = JpegCoder(LIVE_QUANTISER, weights)
        self._worker = Worker("viewer-replay")
        self._cursors: list[_Cursor] = []  # The last used comes last.
        self._thumbnails: OrderedDict[tuple[str, float, str | None], Moment | None] = OrderedDict()
        self._waiting = 0

    async def moment(self, history: History, date: float, width: int) -> Moment | None:
        if self._waiting >= MAX_WAITING:
            raise BusyError
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._worker.submit(self._find, history, date, width))
        finally:
            self._waiting -= 1

    async def thumbnail(self, history: History, date: float) -> Moment | None:
        part = part_at(history, date)  # Backfill or a closer look may replace it.
        key = history.camera, date, part.take.name if part else None
        if not (moment := self._thumbnails.get(key)):
            moment = self._thumbnails[key] = await self.moment(history, date, THUMBNAIL_WIDTH)
        if len(self._thumbnails) > MAX_THUMBNAILS:
            self._thumbnails.popitem(last=False)
        return moment

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        for cursor in self._cursors:
            cursor.close()

    def _find(self, history: History, date: float, width: int) -> Moment | None:
        if (part := part_at(history, date)) is None:
            return None
        timestamp = max(date - part.clock, part.start)
        cursor = next((each for each in self._cursors if each.serves(part, timestamp)), None)
        others = [each for each in self._cursors if each is not cursor]
        self._cursors = [*others, cursor := cursor or _Cursor(part, timestamp)]
        if len(self._cursors) > MAX_CURSORS:
            self._cursors.pop(0).close()
        if (frame := cursor.frame_at(timestamp)) is None:  # The part ends in time with no frames.
            is_over = part.end + part.clock <= date
            return None if is_over else self._find(history, part.end + part.clock + 1e-3, width)
        jpeg = self._coder.code(frame, square_size(frame, width))
        return Moment(frame.timestamp + part.clock, jpeg, part.take.run.is_closer)
