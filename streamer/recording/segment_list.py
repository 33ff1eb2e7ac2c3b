"""Which files are a receiver's own segments. The list lies beside them, and outlives the run."""

import fcntl
import hashlib
import json
import os
import re
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from io import FileIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

from streamer.runtime.durable import sync, sync_folder

PREFIX = ".streamer-segments"
VERSION = 1  # In the file's name, so that no version reads another's.
HEAD_BYTES = 4096
SPARE_LINES = 256  # Stale lines allowed beyond one for each entry.


class Segment(NamedTuple):
    """A segment as it was last seen. One that is not finished may have grown since."""

    path: str  # From the list's folder.
    finished: bool
    size: int
    modified_ns: int
    inode: int
    head: str  # The digest of its first bytes.


def _parse(lines: bytes) -> Iterator[Segment]:
    for line in lines.splitlines():
        with suppress(ValueError, TypeError, RecursionError):  # A line that a crash has torn.
            entry = Segment(**json.loads(line))
            if tuple(map(type, entry)) == (str, bool, int, int, int, str) and entry.size > 0:
                path, name = Path(entry.path), os.fsencode(entry.path)
                if not path.is_absolute() and ".." not in path.parts and b"\0" not in name:
                    yield entry


def _line(entry: Segment) -> bytes:
    # The break comes first, to end a torn line.
    return b"\n" + json.dumps(entry._asdict()).encode()


def _lock(path: Path, flags: int = 0) -> FileIO | None:
    """The file, unless a running receiver has it."""
    file = FileIO(os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK | flags, 0o644), "r+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    except OSError:  # This file system has no locks.
        pass
    return file


class SegmentList:
    """Receivers of different `owner` keep different lists, as do two that run at once."""

    def __init__(self, folder: Path, owner: bytes) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._owner = hashlib.sha256(owner).hexdigest()[:12]
        self._path, self._file = self._claim()
        self.device = os.fstat(self._file.fileno()).st_dev
        self._entries = self._read(self._file)
        self._rewrite()
        sync_folder(folder)

    def _claim(self) -> tuple[Path, FileIO]:
        paths = (self.folder / f"{PREFIX}{VERSION}-{self._owner}-{slot}" for slot in count(1))
        return next((path, file) for path in paths if (file := _lock(path, os.O_CREAT)))

    def _read(self, file: FileIO) -> dict[str, Segment]:
        """The segments that are still there."""
        listed: dict[str, Segment] = {}
        for entry in _parse(file.readall()):
            if not entry.finished:
                listed.pop(entry.path, None)
            listed[entry.path] = entry
        entries = {}
        for entry in listed.values():
            if entry.finished:
                if self.is_present(entry):
                    entries[entry.path] = entry
            elif self.is_intact(entry) and (final := self._look(entry.path, finished=True)):
                entries[entry.path] = final
        return entries

    def adopt(self, fits: Callable[[str], bool]) -> int:
        """Take over each list that no receiver has open, if its paths fit. Counts the segments.

        Its name tells nothing, since that is a digest of a key which may be gone.
        """
        before = len(self._entries)
        for path in sorted(self.folder.glob(f"{PREFIX}{VERSION}-*")):
            with suppress(OSError):
                if os.path.samestat(path.stat(), os.fstat(self._file.fileno())):
                    continue
                with _lock(path) or nullcontext() as file:
                    if file and (entries := self._read(file)) and all(map(fits, entries)):
                        with self._lock:
                            self._entries = entries | self._entries
                            self._rewrite()
                        if not self._is_behind:
                            path.unlink()
        return len(self._entries) - before

    def later_lists(self) -> Iterator[Path]:
        """The owner's lists of a later version."""
        name = re.compile(rf"{re.escape(PREFIX)}([0-9]+)-{self._owner}-.*")
        for path in self.folder.glob(f"{PREFIX}*"):
            if (match := name.fullmatch(path.name)) and int(match[1]) > VERSION:
                yield path

    @property
    def is_gone(self) -> bool:
        """Whether its file was removed, or its disk taken away or swapped."""
        try:
            return not os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except OSError:
            return True

    def entries(self) -> list[Segment]:
        """In the order in which they were begun, whatever their dates say."""
        with self._lock:
            return list(self._entries.values())

    def note(self, path: Path, written: os.stat_result, *, finished: bool) -> Segment | None:
        """List a segment, unless the file at `path` is no longer the one that was `written`."""
        entry = self._look(str(path.relative_to(self.folder)), finished)
        if entry is None or not entry.size or entry.inode != written.st_ino:
            return None
        with self._lock:
            if not finished:  # Its name may be that of a segment which has been removed.
                self._entries.pop(entry.path, None)
            self._entries[entry.path] = entry
            self._lines += 1
            if self._is_behind or self._lines > 2 * len(self._entries) + SPARE_LINES:
                self._rewrite()
            else:
                self._write(_line(entry))
        return entry

    def is_present(self, entry: Segment) -> bool:
        """A quick look that opens nothing."""
        try:
            return (self.folder / entry.path).lstat().st_mtime_ns == entry.modified_ns
        except OSError:
            return False

    def is_intact(self, entry: Segment) -> bool:
        """Whether the file is still the one that was written."""
        now = self._look(entry.path, entry.finished, min(entry.size, HEAD_BYTES))
        if now is None or now.head != entry.head:
            return False
        if entry.finished:  # Inode numbers need not survive a mount or a move.
            return (now.size, now.modified_ns) == (entry.size, entry.modified_ns)
        return now.inode == entry.inode

    def remove(self, entry: Segment) -> None:
        """Delete a segment if it is intact, and the folders that this leaves empty."""
        with self._lock:  # Its line may stay for now: it will match no file.
            if self._entries.get(entry.path) == entry:
                del self._entries[entry.path]
        if self.is_intact(entry):
            (self.folder / entry.path).unlink(missing_ok=True)
            with suppress(OSError):
                for parent in Path(entry.path).parents[:-1]:
                    (self.folder / parent).rmdir()

    def close(self) -> None:
        if self._lock.acquire(blocking=False):  # Otherwise its holder is stuck on the disk.
            with self._file:
                if self._is_behind:
                    self._rewrite()
            self._lock.release()

    def _look(self, name: str, finished: bool, head_bytes: int = HEAD_BYTES) -> Segment | None:
        path = self.folder / name
        with suppress(OSError):
            if stat.S_ISREG((status := path.lstat()).st_mode):
                with path.open("rb") as file:
                    head = hashlib.sha256(file.read(head_bytes)).hexdigest()[:16]
                return Segment(
                    name, finished, status.st_size, status.st_mtime_ns, status.st_ino, head
                )
        return None

    def _rewrite(self) -> None:
        """In place, which keeps the lock and needs no room on a full disk."""
        self._file.seek(0)
        self._write(b"".join(map(_line, self._entries.values())))
        self._lines = len(self._entries)
        with suppress(OSError):
            self._file.truncate()

    def _write(self, lines: bytes) -> None:
        try:
            self._is_behind = self._file.write(lines) != len(lines)
            sync(self._file.fileno())
        except OSError:  # The entries are safe in memory until there is room again.
            self._is_behind = True
