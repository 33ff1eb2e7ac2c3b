"""The summaries of a folder's finished files, kept in the cache so that none need be opened."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from streamer.media.fsv.scanner import BREATH
from streamer.media.fsv.summary import Summary, parse_summary

SPARE_LINES = 256  # Stale lines allowed beyond one for each file.


class Known(NamedTuple):
    size: int
    modified_ns: int
    summary: Summary


class Index:
    """One JSON line a file. It is only ever a saving, so every failure is passed over."""

    def __init__(self, cache: Path | None, root: Path) -> None:
        digest = hashlib.sha256(os.fsencode(root.resolve())).hexdigest()[:16]
        self._path = cache and cache / f"index-{digest}.1"
        self._lines = 0

    def read(self) -> dict[str, Known]:
        known: dict[str, Known] = {}
        if self._path is None:
            return known
        with suppress(OSError), self._path.open("rb") as lines:
            for self._lines, line in enumerate(lines, 1):
                with suppress(ValueError, TypeError, RecursionError):
                    name, size, modified_ns, summary = json.loads(line)
                    known[name] = Known(size, modified_ns, parse_summary(summary))
                if self._lines % BREATH == 0:
                    time.sleep(0)
        return known

    def add(self, new: list[str], known: dict[str, Known]) -> None:
        if self._path is None or not new:
            return
        is_stale = self._lines > 2 * len(known) + SPARE_LINES
        names, self._lines = (list(known), 0) if is_stale else (new, self._lines)
        self._lines += len(names)
        with suppress(OSError):
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with self._path.open("w" if is_stale else "a") as file:
                for name in names:
                    size, modified_ns, summary = known[name]
                    fields = [name, size, modified_ns, summary.as_json()]
                    # The break comes first, to end a line that a crash has torn.
                    file.write("\n" + json.dumps(fields, separators=(",", ":")))
