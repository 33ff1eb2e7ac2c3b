"""Sums a recording up as it grows, from its records' headers alone. Nothing is decoded."""

import time
from copy import copy
from math import inf
from mmap import mmap
from typing import NamedTuple

from codec import CodecError
from codec.bitstream.header import MICROSECONDS, StreamHeader
from codec.bitstream.packet import read_header
from codec.bitstream.snapshot import read_snapshot_head
from codec.bitstream.state import MAX_HISTORY_STATES
from codec.frame import MAX_SECONDS
from streamer.link.wire.side_data import NO_SIDE_DATA, SideData, read_side
from streamer.media.fsv import layout
from streamer.media.fsv.layout import Kind, Label, Note
from streamer.media.fsv.summary import Entry, Run, Summary
from streamer.media.motion_events import EVENT_PAUSE
from streamer.runtime.spans import GAP, INSTANT, extend

# In seconds.
OLDER_GAP = 3.0  # A sender of the first release does not say which frames it left out on purpose.
BREATH = 200  # Records, after which other threads get a turn at the interpreter.


class _Moment(NamedTuple):
    """What a packet that builds on this one needs of it."""

    time: int
    interval: int
    stream: StreamHeader
    offset: int


class Scanner:
    def __init__(self) -> None:
        self.offset = 0  # Up to which the file has been read.
        self._runs: list[Run] = []
        self._entries: list[Entry] = []
        self._moments: dict[int, _Moment] = {}
        self._entry: tuple[int, bool] | None = None  # One that waits for its first frame.
        self._label: Label | None = None
        self._date: float | None = None  # Of the next frame, by the recorder's clock.
        self._side, self._side_bytes, self._timestamp = NO_SIDE_DATA, b"", -inf
        self._moved = False

    def summary(self) -> Summary:
        runs = list(self._runs)
        if runs:  # Only the last can still change.
            last = runs[-1] = copy(runs[-1])
            last.covered, last.motion, last.idle = last.covered[:], last.motion[:], last.idle[:]
        return Summary(self.offset, runs, list(self._entries))

    def scan(self, data: bytes | mmap, base: int = 0) -> None:
        """`data` is the file from `base` on. An unfinished record is left for the next call."""
        count = 0
        while (start := self.offset - base) < len(data):
            try:
                item, end = layout.unpack(data, start)
                self._take(item, base + end)
            except (layout.DamageError, CodecError) as error:
                _, end = layout.find_mark(data, start + 1) or (None, len(data))
                if end == len(data) and isinstance(error, layout.CutShortError):
                    return
                self._moments.clear()
            self.offset, count = base + end, count + 1
            if count % BREATH == 0:
                time.sleep(0)

    def _take(self, item: layout.Mark | layout.Record, end: int) -> None:
        if isinstance(item, layout.Mark):
            self._moments, self._entry, self._side = {}, (self.offset, False), NO_SIDE_DATA
        elif item.kind == Kind.PACKET:
            self._take_packet(item.payload, end)
        elif item.kind == Kind.SIDE_DATA:
            self._side_bytes = item.payload
        elif item.kind == Kind.SNAPSHOT:
            stream, number, *times = read_snapshot_head(item.payload)
            self._moments[number] = _Moment(times[0], times[1], stream, self.offset)
        elif Note.SKETCH.within(item):
            self._entry = self.offset, True
        elif labelled := Label.within(item):
            self._label, self._date = labelled

    def _take_packet(self, packet: bytes, end: int) -> None:
        header, side_bytes, self._side_bytes = read_header(packet), self._side_bytes, b""
        if header.stream is not None:
            moment = _Moment(header.time, 0, header.stream, end)
        elif parent := self._moments.get(header.parent or 0):
            interval = parent.interval + header.time
            moment = _Moment(parent.time + interval, interval, parent.stream, end)
        else:
            raise CodecError("the packet builds on nothing that is known")
        if abs(timestamp := moment.time / MICROSECONDS) >= MAX_SECONDS:
            raise CodecError("the packet's time is out of range")
        if self._entry:
            self._entries.append(Entry(self._entry[0], timestamp, self._entry[1]))
        while header.stream is None and parent and self._is_behind_sketch(parent):
            self._entries.pop()
        self._moments.pop(header.number, None)
        self._moments[header.number], self._entry = moment, None
        if len(self._moments) > MAX_HISTORY_STATES + 1:
            del self._moments[next(iter(self._moments))]
        self._side = read_side(side_bytes, self._side, timestamp)
        run = self._run_for(moment.stream, timestamp)
        self._add(run, self._side, timestamp, moment.stream)
        run.end, self._timestamp, self._date = end, timestamp, None

    def _is_behind_sketch(self, parent: _Moment) -> bool:
        """After a loss, a packet may build on a state from before the last sketch."""
        last = self._entries[-1] if self._entries else None
        return last is not None and last.is_rough and parent.offset < last.offset

    def _run_for(self, stream: StreamHeader, timestamp: float) -> Run:
        camera, is_closer = self._label or (None, False)
        clock, reel = stream.format.start_time, self._side.reel.hex()
        run = self._runs[-1] if self._runs and timestamp >= self._timestamp else None
        kind = camera, reel, is_closer, clock
        if run and kind == (
            run.camera,
            run.reel,
            run.is_closer,
            run.clock if run.is_dated else None,
        ):
            return run
        guess = None if self._date is None else self._date - timestamp
        is_dated = clock is not None
        self._runs.append(
            Run(camera, reel, clock if is_dated else guess, is_dated, is_closer, self.offset)
        )
        self._moved = False
        return self._runs[-1]

    def _add(self, run: Run, side: SideData, timestamp: float, stream: StreamHeader) -> None:
        tolerance, end = GAP, round(timestamp + INSTANT, 6)
        if not run.reel:
            tolerance = max(OLDER_GAP, 3 / float(stream.format.frame_rate or 1))
        # The frame at which either span starts may be missing itself, so it is left out of them.
        if side.idle:
            extend(run.idle, min(round(side.idle[0] + INSTANT, 6), side.idle[1]), side.idle[1], GAP)
        start = timestamp if side.since is None else min(round(side.since + INSTANT, 6), timestamp)
        extend(run.covered, start, end, tolerance)
        if side.motion:
            extend(run.motion, timestamp, end, EVENT_PAUSE)
        elif self._moved and timestamp < self._timestamp + EVENT_PAUSE:
            extend(run.motion, self._timestamp, timestamp)  # It lasted until this frame.
        self._moved = bool(side.motion)
