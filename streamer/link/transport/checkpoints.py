"""Pictures that both ends keep on disk, so that a restart does not pay for the scene again.

The cache is only ever a saving: an entry that is damaged, or cannot be written, is done without.
"""

import asyncio
import hashlib
import os
import re
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from codec import AgreedBase, CodecError, Frame
from codec.bitstream.agreed import read_agreed, write_agreed
from streamer.runtime.closing import Closing
from streamer.runtime.threads import Worker

MAX_CACHE_BYTES = 256 << 20
KEPT = 4  # For each camera. The newest may not have reached the other end.

# Entries are counted, not dated, because small boards boot with no clock.
_ENTRY = re.compile(r"(?P<owner>[0-9a-f]{16})-(?P<count>[0-9]{1,18})-(?P<digest>[0-9a-f]{32})\.1")
_UNFINISHED = "unfinished-checkpoint-"


class CheckpointCache(Closing):
    """One camera's entries, at one end. `fetch` and `save` use a thread, until it is exited."""

    def __init__(
        self, folder: Path, role: str, pin: bytes, name: str, limit: int = MAX_CACHE_BYTES
    ) -> None:
        self._folder, self._limit = folder, limit
        self._owner = hashlib.sha256(f"{role} {pin.hex()} {name}".encode()).hexdigest()[:16]
        self._worker = Worker("cache")
        self._writing: Future[None] | None = None

    def close(self) -> None:
        self._worker.shutdown()

    def digests(self) -> tuple[bytes, ...]:
        """Newest first."""
        return tuple(bytes.fromhex(entry["digest"]) for entry in self._entries()[:KEPT])

    def load(self, digests: Sequence[bytes]) -> AgreedBase | None:
        """The newest of these pictures that is here and whole. A damaged one is removed."""
        for entry in self._entries():
            if (digest := bytes.fromhex(entry["digest"])) in digests:
                path = self._folder / entry[0]
                with suppress(OSError, CodecError), path.open("rb") as file:
                    data = file.read(min(path.stat().st_size, self._limit))
                    if (picture := read_agreed(data)).digest == digest:
                        return picture
                with suppress(OSError):
                    path.unlink()
        return None

    async def fetch(self, digests: Sequence[bytes]) -> AgreedBase | None:
        """`load`, without holding up the event loop."""
        return await asyncio.wrap_future(self._worker.submit(self.load, digests))

    def save(self, frame: Frame) -> None:
        if self._writing is not None:
            self._writing.result()
        self._writing = self._worker.submit(self._write, AgreedBase(frame))

    def _entries(self) -> list[re.Match[str]]:
        try:
            matches = [_ENTRY.fullmatch(path.name) for path in self._folder.iterdir()]
        except OSError:
            return []
        own = (entry for entry in matches if entry and entry["owner"] == self._owner)
        return sorted(own, key=lambda entry: -int(entry["count"]))

    def _write(self, picture: AgreedBase) -> None:
        entries, digest = self._entries(), picture.digest.hex()
        if entries and entries[0]["digest"] == digest:
            return
        count = int(entries[0]["count"]) + 1 if entries else 0
        with suppress(OSError):
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            descriptor, unfinished = tempfile.mkstemp(prefix=_UNFINISHED, dir=self._folder)
            try:
                with os.fdopen(descriptor, "wb") as file:
                    file.write(write_agreed(picture))
                Path(unfinished).replace(self._folder / f"{self._owner}-{count}-{digest}.1")
            finally:
                Path(unfinished).unlink(missing_ok=True)
        for entry in self._entries()[KEPT:]:
            with suppress(OSError):
                (self._folder / entry[0]).unlink()
        with suppress(OSError):
            self._trim()

    def _trim(self) -> None:
        """Remove the oldest entries of any camera, and no other file, to meet the limit."""
        with os.scandir(self._folder) as files:
            ours = [f for f in files if _ENTRY.fullmatch(f.name) or f.name.startswith(_UNFINISHED)]
        total = 0
        for file in sorted(ours, key=lambda file: -file.stat().st_mtime_ns):
            total += file.stat().st_size
            if total > self._limit:
                Path(file).unlink()
