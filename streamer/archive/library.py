"""A folder of recordings as it stands now, while others may be writing to it."""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from math import inf
from mmap import mmap
from pathlib import Path

from streamer.archive.history import History, Take
from streamer.archive.index import Index, Known
from streamer.archive.journal import Journal, places, read_journal
from streamer.archive.listing import MAX_DEPTH, Listing, Stamp, guess_cameras
from streamer.errors import StreamerError
from streamer.media.fsv.playback import open_bytes
from streamer.media.fsv.scanner import Scanner
from streamer.media.fsv.summary import TAIL_BYTES, Summary, read_trailer, trailer_bytes

GROWING = 64  # Of the files with no trailer, so many of the newest are watched, beside
LATELY = 3600.0  # all that were written within these seconds of the newest.
AT_REST = 600.0  # Seconds, after which a file with no trailer goes into the index.


class Library:
    """Any thread may call any method. With `copy`, files are read and never mapped."""

    def __init__(
        self,
        root: Path,
        cache: Path | None = None,
        fits: Callable[[str], bool] | None = None,
        depth: int = MAX_DEPTH,
        *,
        copy: bool = False,
    ) -> None:
        self.copy = copy
        self.unread = 0
        """The files that the last `refresh` had no time for."""
        self.faults: dict[str, str] = {}
        """Why some files could not be read."""
        self._listing, self._index = Listing(root, fits, depth), Index(cache, root)
        self.folder = self._listing.folder
        self._lock = threading.Lock()
        self._known: dict[str, Known] | None = None
        self._stamps: dict[str, Stamp] = {}
        self._open: dict[str, Scanner | None] = {}  # The files that have no trailer.
        self._takes: defaultdict[str | None, dict[str, list[Take]]] = defaultdict(dict)
        self._guessed: dict[str, list[Take]] | None = None
        self._histories: dict[str, History] = {}

    def refresh(self, seconds: float = inf) -> bool:
        """Read what is new, the newest first. Returns whether there was time for all of it."""
        deadline = time.monotonic() + seconds
        with self._lock:
            if self._known is None:
                self._known = self._index.read()
            known, files = self._known, self._listing.files(self._watched())
            for name in (self._stamps.keys() | known.keys()) - files.keys():
                self._forget(name)
                for table in known, self._stamps, self._open, self.faults:
                    table.pop(name, None)
            new = [name for name, stamp in files.items() if self._stamps.get(name) != stamp]
            finished, self.unread = [], 0
            for name in sorted(new, key=lambda name: -files[name][1]):
                if known.get(name, ())[:2] != files[name]:
                    if time.monotonic() > deadline:
                        self.unread += 1
                        continue
                    known[name] = Known(*files[name], self._summarise(name, files[name][0]))
                    is_at_rest = time.time() - files[name][1] / 1e9 > AT_REST
                    if name not in self.faults and (name not in self._open or is_at_rest):
                        finished.append(name)
                self._file(name, known[name])
            self._index.add(finished, known)
            return not self.unread

    @property
    def cameras(self) -> list[str]:
        with self._lock:
            named = (name for name, takes in self._takes.items() if name is not None and takes)
            return sorted({*named, *self._guesses()})

    def history(self, camera: str) -> History:
        """As of the last `refresh`. It is empty for a camera that is not known."""
        with self._lock:
            guessed = self._guesses().get(camera, [])
            if (history := self._histories.get(camera)) is None:
                takes = [take for each in self._takes.get(camera, {}).values() for take in each]
                journal = next(filter(None, map(read_journal, places(self.folder, camera))), None)
                history = History(takes + guessed, journal or Journal(camera))
                if history.parts:
                    self._histories[camera] = history
            return history

    def note_journal(self, camera: str) -> None:
        """It has been saved anew."""
        with self._lock:
            self._histories.pop(camera, None)

    def _watched(self) -> list[str]:
        names = sorted(self._open, key=lambda name: -self._stamps[name][1])
        since = self._stamps[names[0]][1] - LATELY * 1e9 if names else 0
        for name in names[GROWING:]:
            if self._stamps[name][1] < since:
                del self._open[name]
        return list(self._open)

    def _summarise(self, name: str, size: int) -> Summary:
        path, scanner = self.folder / name, self._open.pop(name, None)
        self.faults.pop(name, None)
        with suppress(OSError), path.open("rb", buffering=0) as file:
            length = trailer_bytes(os.pread(file.fileno(), TAIL_BYTES, max(0, size - TAIL_BYTES)))
            record = os.pread(file.fileno(), length, size - length) if length <= size else b""
            if summary := read_trailer(record, size):
                return summary
        scanner = self._open[name] = scanner if scanner and scanner.offset <= size else Scanner()
        try:
            scanner.scan(data := open_bytes(path, copy=self.copy) if size else b"")
            if isinstance(data, mmap):
                data.close()
        except StreamerError as error:
            self.faults[name] = str(error)
        return scanner.summary()

    def _file(self, name: str, known: Known) -> None:
        self._forget(name)
        self._stamps[name] = known.size, known.modified_ns
        if known.summary.size == known.size:  # No trailer follows, so it may yet grow.
            self._open.setdefault(name, None)
        for run in known.summary.runs:
            take = Take(self.folder, name, known.modified_ns / 1e9, known.summary.entries, run)
            self._takes[run.camera].setdefault(name, []).append(take)
            self._outdate(run.camera)

    def _forget(self, name: str) -> None:
        for camera, takes in self._takes.items() if name in self._stamps else ():
            if takes.pop(name, None):
                self._outdate(camera)

    def _outdate(self, camera: str | None) -> None:
        if camera is None:
            self._guessed = None
            self._histories.clear()
        else:
            self._histories.pop(camera, None)

    def _guesses(self) -> dict[str, list[Take]]:
        if self._guessed is None:
            unnamed, named = self._takes[None], [name for name in self._takes if name]
            self._guessed = {}
            for path, camera in guess_cameras(unnamed, named, self.folder.resolve().name).items():
                self._guessed.setdefault(camera, []).extend(unnamed[path])
        return self._guessed
