"""Packs the packets that a decoder took as a recording that can be read from any sync mark."""

import time
from collections.abc import Callable

import numpy as np

from codec import Frame
from codec.bitstream.agreed import write_agreed
from codec.bitstream.packet import PacketHeader, read_header
from codec.open_decoder import OpenDecoder
from codec.sketch import write_sketch
from streamer.link.wire.side_data import SideWriter, side_of
from streamer.media.fsv.layout import MAX_MICROSECONDS, Kind, Label, Mark, Note, Record
from streamer.media.timeline import Timeline

SNAPSHOT_SHARE = 0.1  # Bytes of snapshot that each byte of packet earns.
# Decoding takes about a microsecond for each byte and for each cell that changes, and so many more
# for each frame. A seek is to take no longer than the second figure.
FRAME_WORK, SEEK_WORK = 70, 900_000


class Recorder:
    """`label` is written at each mark, and when it is replaced."""

    def __init__(self, label: Label | None = None) -> None:
        self.label = label
        self._labelled: Label | None = None
        self._timeline, self._sides = Timeline(), SideWriter()
        self._frames = 0
        self._readable: set[int] = set()  # States held by a reader that began at the last mark.
        self._credit = 0.0  # Bytes earned for snapshots. Those that cannot wait leave a debt.
        self._snapshot_bytes = 0  # The size of the last one taken.
        # A decoder may drop a state once the next packet is in, so a snapshot is taken a packet
        # ahead of its use, and kept here under its number.
        self._prepared: dict[int, bytes] = {}
        self._work = 0  # Since the last mark or sketch.

    def pack(self, frame: Frame, packet: bytes, decoder: OpenDecoder | None) -> bytes:
        """The file's next bytes. Call this right after `decoder` has made `frame` of `packet`.

        There are none if the packet builds on a state that neither the file nor the decoder holds.
        With no decoder, each packet must build on the last, and only a base begins a GOP.
        """
        header = read_header(packet)
        parent, prepared, self._prepared = header.parent, self._prepared, {}
        if parent is not None and parent not in self._readable and parent not in prepared:
            # The parent is older than the last mark, or than the file.
            if decoder is None or not decoder.holds(parent):  # Then it picks up at the next frame.
                self._prepared = {header.number: decoder.snapshot()} if decoder else {}
                return b""
            prepared = {parent: decoder.snapshot(parent)}
        time = self._timeline.place(frame.timestamp, frame.format.frame_rate)
        entry = b""
        if parent is None or parent in prepared:
            stream = decoder.stream if decoder else header.stream
            assert stream is not None
            entry = self._enter(time, stream.version, None if parent is None else prepared[parent])
            self._readable = set() if parent is None else {parent}
        if header.agreed and decoder and decoder.base:
            entry += Record(Kind.AGREED_BASE, write_agreed(decoder.base)).pack()
        self._frames += 1
        self._readable = set(filter(decoder.holds, self._readable)) if decoder else set()
        self._readable.add(header.number)
        if decoder:
            self._earn(len(packet), frame, header, decoder)
        return entry + self._beside(frame, decoder) + Record(Kind.PACKET, packet).pack()

    def sketch(self, packet: bytes, decoder: OpenDecoder) -> Callable[[], bytes] | None:
        """After `pack`: if a seek to here has become slow, what gives the record that mends it."""
        self._work += FRAME_WORK + len(packet) + int(np.count_nonzero(decoder.changed))
        if self._work < SEEK_WORK or self._prepared:
            return None
        self._work, state = 0, decoder.state.copy()
        return lambda: Note.SKETCH.record(write_sketch(state))

    def skip(self) -> None:
        """Leave a packet out. The next one then begins a GOP."""
        self._readable, self._prepared = set(), {}

    def _beside(self, frame: Frame, decoder: OpenDecoder | None) -> bytes:
        records = b""
        if self.label is not None and self.label != self._labelled:
            records, self._labelled = self.label.record(time.time()), self.label
        timestamp = decoder.state.timestamp if decoder else frame.timestamp  # As it was coded.
        side = self._sides.pack(side_of(frame), timestamp)
        return records + Record(Kind.SIDE_DATA, side).pack() if side else records

    def _earn(self, size: int, frame: Frame, header: PacketHeader, decoder: OpenDecoder) -> None:
        self._credit += SNAPSHOT_SHARE * size
        if self._credit >= (self._snapshot_bytes or frame.y.size):
            snapshot = decoder.snapshot()
            self._snapshot_bytes = len(snapshot)
            if self._credit >= len(snapshot):
                self._prepared = {header.number: snapshot}

    def _enter(self, time: float, version: int, snapshot: bytes | None) -> bytes:
        """A sync mark, and the state that the next packet builds on unless it is a base."""
        mark = Mark(self._frames, min(round(time * 1e6), MAX_MICROSECONDS), version).pack()
        self._labelled, self._work = None, 0
        self._sides.restart()
        if snapshot is None:
            self._credit = min(self._credit, 0)  # A base serves as well as a snapshot.
            return mark
        self._credit -= len(snapshot)
        return mark + Record(Kind.SNAPSHOT, snapshot).pack()
