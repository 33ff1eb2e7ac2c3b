"""A list on disk, so that memory does not grow with the footage."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Generic, Self, TypeVar

from streamer.errors import StreamerError

T = TypeVar("T")


class Spool(Generic[T]):
    """Filled first, then read any number of times. Its file has no name: nobody else writes it."""

    def __enter__(self) -> Self:
        self._file = tempfile.TemporaryFile()
        self._count = 0
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # A full disk was reported by `extend`.
            self._file.close()

    def __len__(self) -> int:
        return self._count

    def extend(self, items: Iterable[T]) -> None:
        for item in items:
            try:
                pickle.dump(item, self._file)
                self._file.flush()
            except OSError as error:
                raise StreamerError(
                    f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}"
                ) from None
            self._count += 1

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._file)
