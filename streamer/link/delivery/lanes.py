"""Lanes: streams of records that arrive whole, once and in order, beside the video.

The sender's chunks are datagrams like any other, so reports tell of their loss and the pacer counts
them. The receiver repeats its own chunks until they are acknowledged.
"""

from collections import deque
from math import inf
from typing import NamedTuple

from codec.bitstream.packet import MAX_PACKET_BYTES
from streamer.link.wire.datagrams import FRAGMENT_BYTES, ProtocolError, ReturnChunk, pack_datagram

SIGNALLING, BULK = range(2)  # The sender's lanes: for short records, and for kept video.
MAX_RECORD_BYTES = 1 << 17, MAX_PACKET_BYTES // 2
MAX_SIGNALLING_BACKLOG = 16 << 10  # With more waiting to leave, no service is polled.
MAX_EARLY_BYTES = 8 << 20  # Of chunks that wait for a lost one.
CHUNK_COST = 128  # Bytes that holding one takes beside its data.
LENGTH_BYTES = 4

RETURN_WINDOW = 8  # Under way at once.
FIRST_WAIT, LEAST_WAIT, LONGEST_WAIT = 0.4, 0.15, 3.0  # Seconds, for an acknowledgement.


class Chunk(NamedTuple):
    lane: int
    number: int
    data: bytes


class LaneWriter:
    def __init__(self, lane: int = SIGNALLING) -> None:
        self._lane, self._count = lane, 0
        self._buffer = bytearray()
        self._lost: deque[Chunk] = deque()

    def __bool__(self) -> bool:
        return bool(self._buffer or self._lost)

    @property
    def backlog(self) -> int:
        return len(self._buffer)

    def put(self, record: bytes) -> None:
        self._buffer += len(record).to_bytes(LENGTH_BYTES, "big") + record

    def repeat(self, chunk: Chunk) -> None:
        self._lost.append(chunk)

    def next_size(self, most: int) -> int:
        return len(self._lost[0].data) if self._lost else min(most, len(self._buffer))

    def cut(self, most: int) -> Chunk:
        if self._lost:
            return self._lost.popleft()
        chunk = Chunk(self._lane, self._count, bytes(self._buffer[:most]))
        del self._buffer[:most]
        self._count += 1
        return chunk


class LaneReader:
    def __init__(self, lane: int = SIGNALLING) -> None:
        self.count = 0  # Of the chunks that have come in order.
        self._limit = MAX_RECORD_BYTES[lane]
        self._early: dict[int, bytes] = {}
        self._early_bytes = 0
        self._buffer = bytearray()

    def receive(self, number: int, data: bytes) -> list[bytes]:
        """The records that this chunk completes."""
        if number < self.count or number in self._early:
            return []
        self._early[number] = data
        self._early_bytes += len(data) + CHUNK_COST
        if self._early_bytes > MAX_EARLY_BYTES:
            raise ProtocolError("more chunks are out of order than an end holds")
        while (chunk := self._early.pop(self.count, None)) is not None:
            self._buffer += chunk
            self._early_bytes -= len(chunk) + CHUNK_COST
            self.count += 1
        records = []
        while len(self._buffer) >= LENGTH_BYTES:
            if (size := int.from_bytes(self._buffer[:LENGTH_BYTES], "big")) > self._limit:
                raise ProtocolError("a record is too long")
            if len(self._buffer) < LENGTH_BYTES + size:
                break
            records.append(bytes(self._buffer[LENGTH_BYTES : LENGTH_BYTES + size]))
            del self._buffer[: LENGTH_BYTES + size]
        return records


class ReturnLane:
    """The receiver's lane."""

    def __init__(self) -> None:
        self.lane = LaneWriter()
        self._open: deque[tuple[ReturnChunk, float]] = deque()  # Each with when it first left.
        self._usual_wait = self._wait = FIRST_WAIT
        self.due_at = inf

    def datagrams(self, now: float) -> list[bytes]:
        chunks = []
        if now >= self.due_at:
            chunks = [chunk for chunk, _ in self._open]
            self._wait = min(1.3 * self._wait, LONGEST_WAIT)
            self.due_at = now + self._wait
        while self.lane and len(self._open) < RETURN_WINDOW:
            chunks.append(ReturnChunk(*self.lane.cut(FRAGMENT_BYTES)[1:]))
            self._open.append((chunks[-1], now))
            self.due_at = min(self.due_at, now + self._wait)
        return list(map(pack_datagram, chunks))

    def receive(self, count: int, now: float) -> None:
        """The sender has so many."""
        while self._open and self._open[0][0].number < count:
            taken = now - self._open.popleft()[1]
            # A chunk that had to be repeated says little, so the wait grows only slowly.
            self._wait = self._usual_wait = min(
                max(1.5 * taken, LEAST_WAIT), 1.2 * self._usual_wait, LONGEST_WAIT
            )
            self.due_at = now + self._wait if self._open else inf
