"""Packs the packets that a decoder took as a recording that can be read from any sync mark."""

from codec import Frame
from codec.bitstream.agreed import write_agreed
from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder
from streamer.media.fsv.layout import MAX_MICROSECONDS, Kind, Mark, Record
from streamer.media.timeline import Timeline

SNAPSHOT_SHARE = 0.1  # Bytes of snapshot that each byte of packet earns.


class Recorder:
    def __init__(self) -> None:
        self._timeline = Timeline()
        self._frames = 0
        self._readable: set[int] = set()  # States held by a reader that began at the last mark.
        self._credit = 0.0  # Bytes earned for snapshots. Those that cannot wait leave a debt.
        self._snapshot_bytes = 0  # The size of the last one taken.
        # A decoder may drop a state once the next packet is in, so a snapshot is taken a packet
        # ahead of its use, and kept here under its number.
        self._prepared: dict[int, bytes] = {}

    def pack(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> bytes:
        """The file's next bytes. Call this right after `decoder` has made `frame` of `packet`.

        There are none if the packet builds on a state that neither the file nor the decoder holds.
        """
        header = read_header(packet)
        parent, prepared, self._prepared = header.parent, self._prepared, {}
        if parent is not None and parent not in self._readable and parent not in prepared:
            # The parent is older than the last mark, or than the file.
            if not decoder.holds(parent):  # Then the recording picks up at the next frame.
                self._prepared = {header.number: decoder.snapshot()}
                return b""
            prepared = {parent: decoder.snapshot(parent)}

        time = self._timeline.place(frame.timestamp, frame.format.frame_rate)
        entry = b""
        if parent is None or parent in prepared:
            snapshot = None if parent is None else prepared[parent]
            entry = self._enter(time, decoder.stream.version, snapshot)
            self._readable = set() if parent is None else {parent}
        if header.agreed and decoder.base:
            entry += Record(Kind.AGREED_BASE, write_agreed(decoder.base)).pack()
        self._frames += 1
        self._readable = set(filter(decoder.holds, self._readable)) | {header.number}
        self._credit += SNAPSHOT_SHARE * len(packet)

        if self._credit >= (self._snapshot_bytes or frame.y.size):
            snapshot = decoder.snapshot()
            self._snapshot_bytes = len(snapshot)
            if self._credit >= len(snapshot):
                self._prepared = {header.number: snapshot}
        return entry + Record(Kind.PACKET, packet).pack()

    def skip(self) -> None:
        """Leave a packet out. The next one then begins a GOP."""
        self._readable, self._prepared = set(), {}

    def _enter(self, time: float, version: int, snapshot: bytes | None) -> bytes:
        """A sync mark, and the state that the next packet builds on unless it is a base."""
        mark = Mark(self._frames, min(round(time * 1e6), MAX_MICROSECONDS), version).pack()
        if snapshot is None:
            self._credit = min(self._credit, 0)  # A base serves as well as a snapshot.
            return mark
        self._credit -= len(snapshot)
        return mark + Record(Kind.SNAPSHOT, snapshot).pack()
