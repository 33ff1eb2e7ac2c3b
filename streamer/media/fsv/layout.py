"""The bytes of an .fsv file: sync marks and checksummed records. See docs/fsv.md."""

import json
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from math import inf
from mmap import mmap
from typing import NamedTuple

from codec.bitstream.fields import pack_unsigned
from codec.bitstream.header import VERSION
from streamer.runtime.spans import seconds

SIGNATURE = b"\x89FSV\r\n\x1a\n"

KIND_BITS = 3
MAX_TAG_BYTES = 5
MAX_PAYLOAD_BYTES = 1 << 30
CHECKSUM_BYTES = 4
MAX_SEARCH_BYTES = 1 << 18  # Of damage that is searched, byte by byte, for a sound record.
MAX_SOUGHT_BYTES = 1 << 18  # A longer record is not sought there: each try costs its checksum.
SEARCH_EFFORT = 1024  # Bytes that may be checksummed in vain, for each byte of a damaged stretch.
MAX_LABEL_BYTES = 2048
MAX_MICROSECONDS = 2**64 - 1
_MARK = struct.Struct("<8sBQQ")
MARK_BYTES = _MARK.size + CHECKSUM_BYTES


class Kind(IntEnum):
    """Kind 0 is never valid, and kind 1 is the signature's first byte. Readers skip kind 6."""

    PACKET = 2
    SNAPSHOT = 3
    AGREED_BASE = 4
    SIDE_DATA = 5
    NOTE = 7


class DamageError(Exception):
    """The bytes at some offset are not a whole mark or record."""


class CutShortError(DamageError):
    """A mark or record runs past the end of the file."""


class LaterVersionError(DamageError):
    """A mark is of a version that this reader does not know."""

    def __init__(self, version: int) -> None:
        super().__init__(f"a recording of version {version}, which needs a newer streamer")


def _seal(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(CHECKSUM_BYTES, "little")


@dataclass(frozen=True)
class Mark:
    """A place where reading can start, with the index and time of the frame that follows."""

    index: int
    microseconds: int
    version: int = 1  # That of the stream which follows.

    def pack(self) -> bytes:
        return _seal(_MARK.pack(SIGNATURE, self.version, self.index, self.microseconds))


@dataclass(frozen=True)
class Record:
    kind: int
    payload: bytes

    def pack(self) -> bytes:
        return _seal(pack_unsigned(len(self.payload) << KIND_BITS | self.kind) + self.payload)


class Note(IntEnum):
    """The first byte of a note's payload. No picture depends on a note."""

    LABEL = 0
    SUMMARY = 1
    SKETCH = 2

    def record(self, data: bytes) -> bytes:
        return Record(Kind.NOTE, bytes([self]) + data).pack()

    def within(self, item: Mark | Record) -> bytes | None:
        if isinstance(item, Record) and (item.kind, item.payload[:1]) == (Kind.NOTE, bytes([self])):
            return item.payload[1:]
        return None


class Label(NamedTuple):
    """Whose frames follow, and whether they are a closer look."""

    camera: str
    is_closer: bool = False

    def record(self, date: float) -> bytes:
        """`date` is the recorder's Unix time, for a stream that has none of its own."""
        fields = {"camera": self.camera, "closer": self.is_closer, "date": round(date, 3)}
        return Note.LABEL.record(json.dumps(fields, separators=(",", ":")).encode())

    @classmethod
    def within(cls, item: Mark | Record) -> "tuple[Label, float] | None":
        with suppress(ValueError, RecursionError):
            match json.loads((Note.LABEL.within(item) or b"0")[:MAX_LABEL_BYTES]):
                case {"camera": str(camera), "closer": bool(is_closer), "date": date}:
                    return cls(camera, is_closer), seconds(date)
        return None


def _unseal(data: bytes | mmap, start: int, size: int) -> tuple[bytes, int]:
    end = start + size + CHECKSUM_BYTES
    if end > len(data):
        raise CutShortError
    body = data[start : start + size]
    if zlib.crc32(body) != int.from_bytes(data[start + size : end], "little"):
        raise DamageError
    return body, end


def check_version(head: bytes) -> None:
    """Raise LaterVersionError if these bytes begin with a later version's mark.

    Only its signature and version are known. One of ours whose version byte is damaged passes.
    """
    at = len(SIGNATURE)
    if head.startswith(SIGNATURE) and len(head) > at and head[at] > VERSION:
        ours = (
            _seal(SIGNATURE + bytes([v + 1]) + head[at + 1 : _MARK.size]) for v in range(VERSION)
        )
        if all(head[at + 1 : MARK_BYTES] != mark[at + 1 :] for mark in ours):
            raise LaterVersionError(head[at])


def _read_tag(data: bytes | mmap, start: int) -> tuple[int, int]:
    """The tag's value, and its size in bytes."""
    value, window = 0, data[start : start + MAX_TAG_BYTES]
    for index, byte in enumerate(window):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, index + 1
    raise CutShortError if len(window) < MAX_TAG_BYTES else DamageError


def unpack(data: bytes | mmap, start: int, limit: float = inf) -> tuple[Mark | Record, int]:
    """The mark or record at `start`, and the offset of the next. No record may pass `limit`."""
    if data[start] == SIGNATURE[0]:
        check_version(data[start : start + MARK_BYTES])
        body, end = _unseal(data, start, _MARK.size)
        signature, version, index, microseconds = _MARK.unpack(body)
        if signature != SIGNATURE or not 1 <= version <= VERSION:
            raise DamageError
        return Mark(index, microseconds, version), end
    tag, tag_bytes = _read_tag(data, start)
    size, kind = divmod(tag, 1 << KIND_BITS)
    if kind < min(Kind) or size > MAX_PAYLOAD_BYTES:
        raise DamageError
    if start + tag_bytes + size + CHECKSUM_BYTES > limit:
        raise CutShortError
    body, end = _unseal(data, start, tag_bytes + size)
    return Record(kind, body[tag_bytes:]), end


def find_mark(data: bytes | mmap, start: int) -> tuple[Mark, int] | None:
    """The first sound mark from `start` on, and its offset."""
    while (start := data.find(SIGNATURE, start)) >= 0:
        with suppress(DamageError):
            mark, _ = unpack(data, start)
            assert isinstance(mark, Mark)
            return mark, start
        start += 1
    return None


def count_packets(data: bytes | mmap, start: int, end: int) -> int:
    """How many sound packets can be found between two offsets, among damage."""
    packets = searched = 0
    effort = SEARCH_EFFORT * (end - start)
    while start < end and searched < MAX_SEARCH_BYTES and effort > 0:
        try:
            size = _read_tag(data, start)[0] >> KIND_BITS
            if searched and size > MAX_SOUGHT_BYTES:
                raise DamageError
            effort -= size if start + size < end else 0
            item, start = unpack(data, start, end)
        except DamageError:
            start, searched = start + 1, searched + 1
        else:
            packets += isinstance(item, Record) and item.kind == Kind.PACKET
            searched = 0
    return packets
