"""The file or pipe behind an output: checked at once, but untouched until there is data."""

import errno
import os
import select
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from io import FileIO
from pathlib import Path

import av

from streamer.errors import StreamerError
from streamer.runtime.durable import sync, sync_folder


class DiskFullError(StreamerError):
    """Removing files may cure it."""


@contextmanager
def naming_errors(name: Path | str) -> Iterator[None]:
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        kind = DiskFullError if error.errno in (errno.ENOSPC, errno.EDQUOT) else StreamerError
        raise kind(f"cannot write {name}: {error.strerror}") from None


class Target:
    """A path, or '-' for standard output. `file` is the path, if the caller has opened it."""

    def __init__(self, name: str, overwrite: bool = False, file: FileIO | None = None) -> None:
        self._path = None if name == "-" else Path(name)
        self._label = "standard output" if name == "-" else name
        self._overwrite = overwrite
        self._file = file
        if file is None:
            with self.naming_errors():
                self._check()

    def _check(self) -> None:
        path = self._path
        if path is None:
            if sys.stdout is None or sys.stdout.isatty():
                raise StreamerError("'-' writes raw video: pipe it to a player, such as ffplay -")
        elif not path.exists():
            tempfile.TemporaryFile(dir=path.parent).close()  # Fails as creating the file would.
        elif path.is_dir():
            raise StreamerError(f"cannot write {path}: it is a folder")
        elif path.stat().st_size and not self._overwrite:  # Pipes and empty files have no size.
            raise StreamerError(f"{path} already exists: add --overwrite to replace it")

    def naming_errors(self) -> AbstractContextManager[None]:
        return naming_errors(self._label)

    def open(self) -> FileIO:
        if self._file is None:
            self._file = self._create()
        return self._file

    def _create(self) -> FileIO:
        if self._path is None:
            return FileIO(sys.stdout.fileno(), "w", closefd=False)
        with suppress(FileExistsError):
            file = FileIO(self._path, "x")
            sync_folder(self._path.parent)
            return file
        self._check()  # Hours may have passed.
        return FileIO(self._path, "w")

    def write(self, data: bytes) -> None:
        """Hand all of `data` to the operating system, where it outlives this process."""
        file, rest = self.open(), memoryview(data)
        while rest:
            if (written := file.write(rest)) is None:  # A pipe that its maker left non-blocking.
                select.select([], [file], [])
            else:
                rest = rest[written:]

    def sync(self) -> None:
        if self._path and self._file and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            sync(self._file.fileno())

    def close(self) -> None:
        if self._file is not None and not self._file.closed:
            with self._file:
                self.sync()
