"""The recordings under a folder. A folder that has not changed is not listed again."""

import os
import re
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias
from urllib.parse import unquote

from streamer.errors import StreamerError

Stamp: TypeAlias = tuple[int, int]  # A file's size, and when it was modified.
Changes: TypeAlias = dict[str, Stamp | None]  # None for a file that is gone.

MAX_ENTRIES = 1_000_000  # Files and folders that are looked at.
MAX_DEPTH = 16
COARSEST_TIMES = 3e9  # Nanoseconds. A folder that changed more lately may change again unseen.
_TIME = re.compile(r"(?:^|[-_ .])(?:\d{4,}|\d\d[-_:.h]\d\d)(?:[-_:.T h]?\d+)*|^\d\d$")


class _Folder(NamedTuple):
    modified_ns: int | None
    files: dict[str, Stamp]
    folders: list[str]


_ABSENT = _Folder(None, {}, [])


class Listing:
    """`fits` is asked about each path from the root. `root` may also be one file."""

    def __init__(
        self, root: Path, fits: Callable[[str], bool] | None = None, depth: int = MAX_DEPTH
    ) -> None:
        self.folder = root.parent if root.is_file() else root
        self._only = root.name if root.is_file() else None
        self._fits, self._depth = fits or (lambda path: path.lower().endswith(".fsv")), depth
        self._folders: dict[str, _Folder] = {}
        self._looked_at = 0
        self.failure: OSError | None = None
        """Why the root could not be listed the last time. Its files then count as gone."""

    def changes(self, growing: Collection[str], *, thoroughly: bool = False) -> Changes:
        """Since the last call. A folder does not show that a file grows, so those in `growing`
        are looked at again, or else `thoroughly` all of them."""
        changes: Changes = {}
        before, self._looked_at, self.failure = self._folders, 0, None
        if self._only is None:
            self._folders = dict(self._walk("", self._depth, thoroughly))
        else:
            self._folders, growing = before or {"": _Folder(None, {}, [])}, [self._only]
        for prefix in before.keys() | self._folders.keys():
            old, new = (each.get(prefix, _ABSENT).files for each in (before, self._folders))
            if old is not new:
                changes |= dict.fromkeys(old.keys() - new.keys())
                changes |= {name: stamp for name, stamp in new.items() if old.get(name) != stamp}
        for name in growing:
            files = self._folders.get(name[: name.rfind("/") + 1], _ABSENT).files
            if name in files or self._only:
                with suppress(OSError):
                    status = os.stat(f"{self.folder}/{name}")  # noqa: PTH116 - pathlib is slower
                    if (stamp := (status.st_size, status.st_mtime_ns)) != files.get(name):
                        changes[name] = files[name] = stamp
        return changes

    def _walk(self, prefix: str, depth: int, thoroughly: bool) -> Iterator[tuple[str, _Folder]]:
        try:
            modified_ns = os.stat(f"{self.folder}/{prefix}").st_mtime_ns  # noqa: PTH116
            folder = self._folders.get(prefix)
            if thoroughly or folder is None or folder.modified_ns != modified_ns:
                is_settled = abs(time.time_ns() - modified_ns) > COARSEST_TIMES
                folder = self._list(prefix, modified_ns if is_settled else None)
        except FileNotFoundError:
            return
        except OSError as error:
            self.failure = self.failure if prefix else error
            return
        yield prefix, folder
        for name in folder.folders if depth > 1 else ():
            yield from self._walk(name, depth - 1, thoroughly)

    def _list(self, prefix: str, modified_ns: int | None) -> _Folder:
        folder = _Folder(modified_ns, {}, [])
        with os.scandir(self.folder / prefix) as entries:
            for entry in entries:
                self._looked_at += 1
                if self._looked_at > MAX_ENTRIES:
                    raise StreamerError(f"{self.folder} holds over {MAX_ENTRIES:,} files")
                with suppress(OSError):
                    if entry.name.startswith("._"):  # macOS leaves these on cards.
                        continue
                    if entry.is_dir(follow_symlinks=False):
                        folder.folders.append(f"{prefix}{entry.name}/")
                    elif self._fits(prefix + entry.name) and entry.is_file():
                        status = entry.stat()
                        folder.files[prefix + entry.name] = status.st_size, status.st_mtime_ns
        return folder


def guess_cameras(paths: Collection[str], known: Collection[str], default: str) -> dict[str, str]:
    """For files that do not name their camera: what is left of each path without its times."""

    def words(path: str) -> tuple[str, ...]:
        parts = re.sub(r"(~\d+)?\.[^./]*$", "", path).split("/")
        return tuple(unquote(word) for part in parts if (word := _TIME.sub("", part).strip("-_ .")))

    def name(own: tuple[str, ...]) -> str:
        telling = [word for word in own if word not in common] or own[:1]
        return next((word for word in own if word in known), "/".join(telling) or default)

    each = {path: words(path) for path in paths}
    kinds = set(each.values())
    common = set.intersection(*map(set, kinds)) if kinds else set()
    names = {own: name(own) for own in kinds}
    return {path: names[own] for path, own in each.items()}
