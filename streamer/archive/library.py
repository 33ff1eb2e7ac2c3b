"""A folder of recordings as it stands now, while others may be writing to it."""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from math import inf
from mmap import mmap
from pathlib import Path

from streamer.archive.history import History, Take
from streamer.archive.index import Index, Known
from streamer.archive.journal import Journal, places, read_journal
from streamer.archive.listing import MAX_DEPTH, Listing, Stamp, guess_cameras
from streamer.errors import StreamerError, UnreadableError
from streamer.media.fsv.playback import open_bytes
from streamer.media.fsv.scanner import Scanner
from streamer.media.fsv.summary import TAIL_BYTES, Summary, read_trailer, trailer_bytes

# A file with no trailer may be growing, or may have been cut by a crash. It is looked at each time
# for so many seconds after it was seen to change. Of the others, so many are looked at in turn.
LATELY, IN_TURN = 3600.0, 64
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
        self._filed: dict[str, set[str | None]] = {}  # The cameras of each file that was read.
        self._unread: dict[str, Stamp] = {}
        self._unreadable: dict[str, Stamp] = {}
        self._changed_at: dict[str, float] = {}
        self._open: dict[str, Scanner | None] = {}  # The files that have no trailer.
        self._takes: defaultdict[str | None, dict[str, list[Take]]] = defaultdict(dict)
        self._guessed: dict[str, list[Take]] | None = None
        self._histories: dict[str, History] = {}

    def refresh(self, seconds: float = inf, *, thoroughly: bool = False) -> bool:
        """Read what is new, the newest first. Returns whether there was time for all of it.

        It costs in proportion to the folders and to what has changed, unless it looks `thoroughly`.
        """
        deadline = time.perf_counter() + seconds
        with self._lock:
            known = self._note_changes(thoroughly)
            finished = []
            for name, stamp in sorted(self._unread.items(), key=lambda pair: -pair[1][1]):
                if known.get(name, ())[:2] != stamp:
                    if time.perf_counter() > deadline:
                        continue
                    known[name] = Known(*stamp, self._summarise(name, stamp))
                    is_at_rest = time.time() - stamp[1] / 1e9 > AT_REST
                    if name not in self.faults and (name not in self._open or is_at_rest):
                        finished.append(name)
                self._file(name, known.pop(name) if name in self._unreadable else known[name])
                del self._unread[name]
            self._index.add(finished, known)
            self.unread = len(self._unread)
            return not self.unread

    def raise_if_unreadable(self) -> None:
        """If the last `refresh` could not see all that is there."""
        with self._lock:
            if error := self._listing.failure:
                raise UnreadableError(f"cannot read {self.folder}: {error.strerror}")
            for name in self._unreadable:
                raise UnreadableError(self.faults[name])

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

    def _note_changes(self, thoroughly: bool) -> dict[str, Known]:
        now = time.monotonic()
        changes = self._listing.changes(self._watched(now), thoroughly=thoroughly)
        is_first = self._known is None
        if self._known is None:
            self._known = {n: each for n, each in self._index.read().items() if n in changes}
        self._unread, self._unreadable = self._unread | self._unreadable, {}
        for name, stamp in changes.items():
            if stamp is None:
                self._forget(name)
                for table in self._known, self._unread, self._open, self._changed_at, self.faults:
                    table.pop(name, None)
            else:
                self._unread[name] = stamp
                if not is_first:
                    self._changed_at[name] = now
        return self._known

    def _watched(self, now: float) -> list[str]:
        self._changed_at = {
            name: at
            for name, at in self._changed_at.items()
            if now < at + LATELY and (name in self._open or name in self._unread)
        }
        in_turn = list(islice(self._open, IN_TURN))
        for name in in_turn:
            self._open[name] = self._open.pop(name)
        return [*self._changed_at, *in_turn]

    def _summarise(self, name: str, stamp: Stamp) -> Summary:
        path, scanner, size = self.folder / name, self._open.pop(name, None), stamp[0]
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
            if isinstance(error, UnreadableError):  # It is tried again the next time.
                self._unreadable[name] = stamp
        return scanner.summary()

    def _file(self, name: str, known: Known) -> None:
        self._forget(name)
        self._filed[name] = {run.camera for run in known.summary.runs}
        if known.summary.size == known.size:  # No trailer follows, so it may yet grow.
            self._open.setdefault(name, None)
        for run in known.summary.runs:
            take = Take(self.folder, name, known.modified_ns / 1e9, known.summary.entries, run)
            self._takes[run.camera].setdefault(name, []).append(take)
            self._outdate(run.camera)

    def _forget(self, name: str) -> None:
        for camera in self._filed.pop(name, ()):
            del self._takes[camera][name]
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
