"""Creates a run's files, under names that are free."""

import errno
import os
import re
import threading
from contextlib import suppress
from io import FileIO
from pathlib import Path

from streamer.runtime.durable import sync_folder

MAX_TRIES = 100
DIGITS = 6  # Names sort by age for 19 years of ten-minute segments.


def _free_name(path: Path) -> Path:
    """The path, or the next of a~000002.fsv, a~000003.fsv... No escaped name holds a tilde.

    Numbers only rise, so that names sort by age even once the oldest files are gone.
    """
    numbered = re.compile(rf"{re.escape(path.stem)}(?:~(\d+))?{re.escape(path.suffix)}")
    taken = [numbered.fullmatch(other.name) for other in path.parent.iterdir()]
    last = max((int(match[1] or 1) for match in taken if match), default=int(os.path.lexists(path)))
    return path.with_stem(f"{path.stem}~{last + 1:0{DIGITS}}") if last else path


def make_folder(folder: Path) -> None:
    """With its parents, and so that a power cut does not take them."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in new:
        sync_folder(each.parent)


class Creator:
    """`overwrite` lets it replace what it finds, but never a file of its own."""

    def __init__(self, overwrite: bool) -> None:
        self.overwrite = overwrite
        self._claimed: set[str] = set()
        self._lock = threading.Lock()

    def create(self, wanted: Path, *, may_be_empty: bool) -> tuple[Path, FileIO]:
        """`may_be_empty` takes over an empty file, such as mktemp makes."""
        is_spare = (self.overwrite or may_be_empty) and self._claim(wanted) and wanted.is_file()
        if is_spare and (self.overwrite or wanted.stat().st_size == 0):
            return wanted, FileIO(wanted, "w")
        for _ in range(MAX_TRIES):
            # Another writer may take the name, and the quota may remove a folder that is empty.
            with suppress(FileExistsError, FileNotFoundError):
                make_folder(wanted.parent)
                path = _free_name(wanted)
                if self.overwrite:
                    self._claim(path)
                file = FileIO(path, "x")
                sync_folder(path.parent)
                return path, file
        raise OSError(errno.EEXIST, "a file is in the way")

    def _claim(self, path: Path) -> bool:
        """Returns whether the path is new to this run."""
        key = str(path.resolve()).casefold()  # Some file systems ignore case.
        with self._lock:
            is_new = key not in self._claimed
            self._claimed.add(key)
        return is_new
