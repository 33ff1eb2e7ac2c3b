"""The file or pipe behind an output: checked at once, but untouched until there is data."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

import av

from streamer.errors import StreamerError


class Target:
    """A path, or '-' for standard output."""

    def __init__(self, name: str, overwrite: bool) -> None:
        self._path = None if name == "-" else Path(name)
        self._label = "standard output" if name == "-" else name
        self._overwrite = overwrite
        self._file: FileIO | None = None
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

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            raise StreamerError(f"cannot write {self._label}: {error.strerror}") from None

    def _open(self) -> FileIO:
        if self._file is None:
            self._check()  # Hours may have passed.
            if self._path is None:
                self._file = FileIO(sys.stdout.fileno(), "w", closefd=False)
            else:
                self._file = FileIO(self._path, "w")
        return self._file

    def write(self, data: bytes) -> None:
        """Hand all of `data` to the operating system, where it outlives this process."""
        file, rest = self._open(), memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]

    def create_for_ffmpeg(self) -> str:
        """Create the file, and return a URL by which FFmpeg can write it."""
        return f"file:{self._open().name}"

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
