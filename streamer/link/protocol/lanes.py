"""Lanes: streams of records that arrive whole, once and in order, beside the video.

The sender's pieces are datagrams like any other, so reports tell of their loss and the pacer counts
them. The receiver's are *letters*, which it repeats until it has a receipt.
"""

from collections import deque
from math import inf
from typing import NamedTuple

from codec.bitstream.packet import MAX_PACKET_BYTES
from streamer.link.protocol.datagrams import FRAGMENT_BYTES, Letter, ProtocolError, pack_datagram

TALK, BULK = range(2)  # The sender's lanes: for short records, and for kept video.
MAX_RECORD_BYTES = 1 << 17, MAX_PACKET_BYTES // 2
MAX_TALK_BACKLOG = 16 << 10  # With more waiting to leave, nobody is asked to speak.
MAX_EARLY_BYTES = 8 << 20  # Of pieces that wait for a lost one.
PIECE_COST = 128  # Bytes that holding one takes beside its data.
LENGTH_BYTES = 4

LETTERS = 8  # Under way at once.
FIRST_WAIT, LEAST_WAIT, LONGEST_WAIT = 0.4, 0.15, 3.0  # Seconds, for a receipt.


class Piece(NamedTuple):
    lane: int
    number: int
    data: bytes


class Outlane:
    def __init__(self, lane: int = TALK) -> None:
        self._lane, self._count = lane, 0
        self._buffer = bytearray()
        self._lost: deque[Piece] = deque()

    def __bool__(self) -> bool:
        return bool(self._buffer or self._lost)

    @property
    def backlog(self) -> int:
        return len(self._buffer)

    def put(self, record: bytes) -> None:
        self._buffer += len(record).to_bytes(LENGTH_BYTES, "big") + record

    def repeat(self, piece: Piece) -> None:
        self._lost.append(piece)

    def next_size(self, most: int) -> int:
        return len(self._lost[0].data) if self._lost else min(most, len(self._buffer))

    def cut(self, most: int) -> Piece:
        if self._lost:
            return self._lost.popleft()
        piece = Piece(self._lane, self._count, bytes(self._buffer[:most]))
        del self._buffer[:most]
        self._count += 1
        return piece


class Inlane:
    def __init__(self, lane: int = TALK) -> None:
        self.count = 0  # Of the pieces that have come in order.
        self._limit = MAX_RECORD_BYTES[lane]
        self._early: dict[int, bytes] = {}
        self._early_bytes = 0
        self._buffer = bytearray()

    def receive(self, number: int, data: bytes) -> list[bytes]:
        """The records that this piece completes."""
        if number < self.count or number in self._early:
            return []
        self._early[number] = data
        self._early_bytes += len(data) + PIECE_COST
        if self._early_bytes > MAX_EARLY_BYTES:
            raise ProtocolError("more pieces are out of order than an end holds")
        while (piece := self._early.pop(self.count, None)) is not None:
            self._buffer += piece
            self._early_bytes -= len(piece) + PIECE_COST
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


class Letters:
    """The receiver's lane."""

    def __init__(self) -> None:
        self.lane = Outlane()
        self._open: deque[tuple[Letter, float]] = deque()  # Each with when it first left.
        self._usual_wait = self._wait = FIRST_WAIT
        self.due_at = inf

    def datagrams(self, now: float) -> list[bytes]:
        letters = []
        if now >= self.due_at:
            letters = [letter for letter, _ in self._open]
            self._wait = min(1.3 * self._wait, LONGEST_WAIT)
            self.due_at = now + self._wait
        while self.lane and len(self._open) < LETTERS:
            letters.append(Letter(*self.lane.cut(FRAGMENT_BYTES)[1:]))
            self._open.append((letters[-1], now))
            self.due_at = min(self.due_at, now + self._wait)
        return list(map(pack_datagram, letters))

    def receive(self, count: int, now: float) -> None:
        """The sender has so many."""
        while self._open and self._open[0][0].number < count:
            taken = now - self._open.popleft()[1]
            # A letter that had to be repeated says little, so the wait grows only slowly.
            self._wait = self._usual_wait = min(
                max(1.5 * taken, LEAST_WAIT), 1.2 * self._usual_wait, LONGEST_WAIT
            )
            self.due_at = now + self._wait if self._open else inf
