"""A list on disk, so that memory does not grow with the footage."""

import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Generic, Self, TypeVar

from streamer.errors import StreamerError

T = TypeVar("T")


class Spool(Generic[T]):
    """Filled first, then read by any threads. Its file has no name: nobody else writes it."""

    def __enter__(self) -> Self:
        self._file = tempfile.TemporaryFile()
        self._offsets = [0]  # Of each item, and of the end.
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # A full disk was reported by `extend`.
            self._file.close()

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def extend(self, items: Iterable[T]) -> None:
        for item in items:
            try:
                pickle.dump(item, self._file)
                self._file.flush()
            except OSError as error:
                raise StreamerError(
                    f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}"
                ) from None
            self._offsets.append(self._file.tell())

    def __iter__(self) -> Iterator[T]:
        for start, end in pairwise(self._offsets):
            yield pickle.loads(os.pread(self._file.fileno(), end - start, start))
