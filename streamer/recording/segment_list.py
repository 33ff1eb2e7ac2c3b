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
MAX_ABSENT = 50_000  # Segments that are looked for, since their disk may come back.
# FAT stores local times, to 2 s, so a file's time moves with the zone. All in nanoseconds.
TIME_GRAIN, ZONE_STEP, WIDEST_ZONE_SHIFT = 2 * 10**9, 900 * 10**9, 26 * 3600 * 10**9


class Segment(NamedTuple):
    """A segment as it was last seen. One that is not finished may have grown since."""

    path: str  # From the list's folder.
    finished: bool
    size: int
    modified_ns: int
    inode: int  # Only older releases read it: FAT numbers its files anew at each mount.
    head: str  # The digest of its first bytes.


def _parse(lines: bytes) -> Iterator[Segment]:
    for line in lines.splitlines():
        with suppress(ValueError, TypeError, RecursionError):  # A line that a crash has torn.
            entry = Segment(**json.loads(line))
            if tuple(map(type, entry)) == (str, bool, int, int, int, str) and entry.size > 0:
                path, name = Path(entry.path), os.fsencode(entry.path)
                if not path.is_absolute() and ".." not in path.parts and b"\0" not in name:
                    yield entry


def _read(file: FileIO) -> dict[str, Segment]:
    listed: dict[str, Segment] = {}
    for entry in _parse(file.readall()):
        if not entry.finished:
            listed.pop(entry.path, None)
        listed[entry.path] = entry
    return listed


def _is_same_time(listed_ns: int, now_ns: int) -> bool:
    """As narrowly as FAT allows, since a user may `touch` a segment to keep it."""
    shift = abs(now_ns - listed_ns)
    was_rounded = now_ns % TIME_GRAIN == 0 and listed_ns % TIME_GRAIN != 0
    leeway = TIME_GRAIN if was_rounded else 0
    return shift <= WIDEST_ZONE_SHIFT and (shift + leeway) % ZONE_STEP <= 2 * leeway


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
    """Receivers of different `owner` keep different lists, as do two that run at once.

    A segment that is absent stays listed, since its share or card may only be away.
    """

    def __init__(self, folder: Path, owner: bytes) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._owner = hashlib.sha256(owner).hexdigest()[:12]
        self._path, self._file = self._claim()
        self.device = os.fstat(self._file.fileno()).st_dev
        self._entries = _read(self._file)
        self._absent = dict.fromkeys(self._entries)  # Paths, in the order that they were missed.
        self._open: set[str] = set()  # Those that are being written.
        self._look_for_absent()
        self._rewrite()
        sync_folder(folder)

    def _claim(self) -> tuple[Path, FileIO]:
        paths = (self.folder / f"{PREFIX}{VERSION}-{self._owner}-{slot}" for slot in count(1))
        return next((path, file) for path in paths if (file := _lock(path, os.O_CREAT)))

    def adopt(self, fits: Callable[[str], bool]) -> int:
        """Take over each list that no receiver has open, if its paths fit. Counts the segments.

        Its name tells nothing, since that is a digest of a key which may be gone.
        """
        before = len(self.entries())
        for path in sorted(self.folder.glob(f"{PREFIX}{VERSION}-*")):
            with suppress(OSError):
                if os.path.samestat(path.stat(), os.fstat(self._file.fileno())):
                    continue
                with _lock(path) or nullcontext() as file:
                    if file and (entries := _read(file)) and all(map(fits, entries)):
                        with self._lock:
                            self._absent |= dict.fromkeys(entries.keys() - self._entries.keys())
                            self._entries = entries | self._entries
                            self._rewrite()
                        if not self._is_behind:
                            path.unlink()
        self._look_for_absent()
        return len(self.entries()) - before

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
        """Those that are there, in the order in which they were begun, whatever their dates say."""
        with self._lock:
            return [entry for path, entry in self._entries.items() if path not in self._absent]

    def review(self) -> tuple[set[Segment], list[Segment]]:
        """The finished segments that have gone since the last look, and those that are back."""
        finished = (entry for entry in self.entries() if entry.finished)
        gone = {entry for entry in finished if not self._is_present(entry)}
        back = self._look_for_absent()
        with self._lock:
            for entry in gone:
                self._miss(entry)
        return gone, back

    @property
    def is_returning(self) -> bool:
        """A cheap sign that `review` would find some back."""
        with self._lock:
            path = next(reversed(self._absent), None)
        return path is not None and os.path.lexists(self.folder / path)

    def note(self, path: Path, written: os.stat_result, *, finished: bool) -> Segment | None:
        """List a segment, unless the file at `path` is no longer the one that was `written`."""
        name = str(path.relative_to(self.folder))
        entry = self._look(name, finished)
        with self._lock:
            was_open = name in self._open
            if finished:
                self._open.discard(name)
            if entry is None or not entry.size or entry.inode != written.st_ino:
                if finished and was_open and name in self._entries:
                    self._miss(self._entries[name])
                return None
            if not (finished or was_open):  # Its name may be that of one which has been removed.
                self._entries.pop(name, None)
                self._open.add(name)
            self._absent.pop(name, None)
            self._entries[entry.path] = entry
            self._lines += 1
            if self._is_behind or self._lines > 2 * len(self._entries) + SPARE_LINES:
                self._rewrite()
            else:
                self._write(_line(entry))
        return entry

    def remove(self, entry: Segment) -> None:
        """Delete a segment if it is intact, and the folders that this leaves empty."""
        path = self.folder / entry.path
        is_there, is_intact = os.path.lexists(path), self._is_intact(entry)
        with self._lock:
            self._miss(entry)  # If it cannot be deleted now, it will be found again.
        if is_intact:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                for parent in Path(entry.path).parents[:-1]:
                    (self.folder / parent).rmdir()
        if is_there:
            self._replace(entry, None)  # Its line may stay for now: it will match no file.

    def close(self) -> None:
        if self._lock.acquire(blocking=False):  # Otherwise its holder is stuck on the disk.
            with self._file:
                if self._is_behind or self._lines > len(self._entries):
                    self._rewrite()
            self._lock.release()

    def _miss(self, entry: Segment) -> None:
        if self._entries.get(entry.path) == entry:
            self._absent[entry.path] = None
        while len(self._absent) > MAX_ABSENT:
            oldest = next(iter(self._absent))
            del self._absent[oldest], self._entries[oldest]

    def _look_for_absent(self) -> list[Segment]:
        """Those that are back. One whose place another file has taken is struck off."""
        with self._lock:
            absent = [entry for path, entry in self._entries.items() if path in self._absent]
        back = []
        for entry in absent:
            if os.path.lexists(self.folder / entry.path):
                found = self._identify(entry)
                if self._replace(entry, found) and found:
                    back.append(found)
        return back

    def _identify(self, entry: Segment) -> Segment | None:
        """The entry as it now stands, if the file is still the segment."""
        if entry.finished:
            return entry if self._is_present(entry) else None
        return self._look(entry.path, finished=True) if self._is_intact(entry) else None

    def _replace(self, absent: Segment, found: Segment | None) -> bool:
        """Returns False if another thread has dealt with it."""
        with self._lock:
            if absent.path not in self._absent or self._entries[absent.path] != absent:
                return False
            del self._absent[absent.path]
            if found:
                self._entries[absent.path] = found
            else:
                del self._entries[absent.path]
            return True

    def _is_present(self, entry: Segment) -> bool:
        """A quick look at a finished segment, that opens nothing."""
        try:
            status = (self.folder / entry.path).lstat()
        except OSError:
            return False
        return status.st_size == entry.size and _is_same_time(entry.modified_ns, status.st_mtime_ns)

    def _is_intact(self, entry: Segment) -> bool:
        """Whether the file is still the one that was written."""
        now = self._look(entry.path, entry.finished, min(entry.size, HEAD_BYTES))
        is_alike = now is not None and now.head == entry.head
        return is_alike and (not entry.finished or self._is_present(entry))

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

    def _write(self, lines: bytes) -> None:
        try:
            self._is_behind = self._file.write(lines) != len(lines)
            self._file.truncate()
            sync(self._file.fileno())
        except OSError:  # The entries are safe in memory until there is room again.
            self._is_behind = True
