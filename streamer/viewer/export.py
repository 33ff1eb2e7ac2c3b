"""A span of a recording as an MP4, sent while it is made, so that it takes no room on any disk."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field

from aiohttp import web

from codec.methods.adrc import Weights, restore_size
from streamer.archive.history import Part
from streamer.archive.reading import PartReader, by_date
from streamer.media.writers.fragments import Mp4Fragments
from streamer.runtime.threads import Worker

MAX_EXPORTS = 2
MAX_OUTCOMES, MAX_TICKET_LENGTH = 64, 32
LONGEST = 4 * 3600.0  # Seconds.
CHUNK_BYTES, CHUNK_TIME = 256 << 10, 0.5
WRITE_TIMEOUT = 60.0  # Seconds, for a reader to take a chunk.


@dataclass
class Outcome:
    """What went into a file. A download cannot say, so the page asks afterwards."""

    seconds: float = 0  # From its first frame to its last.
    faults: list[str] = field(default_factory=list)
    is_over: bool = False
    is_complete: bool = False  # Whether the browser took all of it.


def _chunks(parts: list[Part], weights: Weights | None, outcome: Outcome) -> Generator[bytes]:
    video, data, due = None, bytearray(), 0.0
    try:
        with closing(PartReader(outcome.faults).read(parts)) as frames:
            for seconds, played in by_date(frames):
                frame = restore_size(played.frame, weights)
                video = video or Mp4Fragments(frame)
                data += video.write(frame, seconds)
                outcome.seconds = seconds
                if len(data) > CHUNK_BYTES or time.monotonic() > due:
                    yield bytes(data)
                    data, due = bytearray(), time.monotonic() + CHUNK_TIME
    finally:
        data += video.close() if video else b""
    yield bytes(data)


class Exports:
    """They take turns on one thread."""

    def __init__(self, weights: Weights | None) -> None:
        self._weights, self._count = weights, 0
        self._worker = Worker("viewer-export")
        self.outcomes: OrderedDict[str, Outcome] = OrderedDict()  # By the page's ticket.

    def check_room(self) -> None:
        if self._count >= MAX_EXPORTS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_EXPORTS} spans are being saved already.\n")

    async def send(
        self, request: web.Request, response: web.StreamResponse, parts: list[Part]
    ) -> None:
        self.check_room()
        self._count += 1
        outcome = self.outcomes[request.query.get("ticket", "")[:MAX_TICKET_LENGTH]] = Outcome()
        if len(self.outcomes) > MAX_OUTCOMES:
            self.outcomes.popitem(last=False)
        chunks, loop = _chunks(parts, self._weights, outcome), asyncio.get_running_loop()
        try:
            await response.prepare(request)
            while (
                chunk := await loop.run_in_executor(self._worker, next, chunks, None)
            ) is not None:
                await asyncio.wait_for(response.write(chunk), WRITE_TIMEOUT)
            outcome.is_complete = True
        except (ConnectionError, TimeoutError):
            if request.transport:  # So that a part is not taken for the whole.
                request.transport.abort()
        finally:
            self._count, outcome.is_over = self._count - 1, True
            self._worker.submit(chunks.close)

    def close(self) -> None:
        self._worker.shutdown()
