"""Bytes from a pipe or a server, whose beginning can be looked at before anything is used up."""

from collections.abc import Iterator
from functools import partial
from io import FileIO
from typing import Self

CHUNK_BYTES = 1 << 16


class ByteStream:
    """`size` is the whole length, if the server states one. PyAV takes this for a file."""

    def __init__(self, chunks: Iterator[bytes], size: int | None = None) -> None:
        self.size = size
        self._chunks = chunks
        self._head = b""

    @classmethod
    def of(cls, pipe: FileIO, head: bytes = b"") -> Self:
        """`head` was read from the pipe already."""
        stream = cls(iter(partial(pipe.read, CHUNK_BYTES), b""))
        stream._head = head
        return stream

    def peek(self, size: int) -> bytes:
        """At least this much of what comes next, unless the stream ends first."""
        while len(self._head) < size and (chunk := next(self._chunks, b"")):
            self._head += chunk
        return self._head

    def read(self, size: int = CHUNK_BYTES) -> bytes:
        """Whatever has come, up to `size`. Nothing at the end."""
        head = self.peek(1)
        self._head = head[size:]
        return head[:size]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.read, b"")
