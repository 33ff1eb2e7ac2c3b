"""A span of a recording as an MP4, sent while it is made, so that it takes no room on any disk."""

import asyncio
import time
from collections.abc import Generator
from contextlib import closing

from aiohttp import web

from codec.methods.adrc import Weights, restore_size
from streamer.archive.history import Part
from streamer.archive.reading import PartReader, by_date
from streamer.media.writers.fragments import Mp4Fragments
from streamer.runtime.threads import Worker

MAX_EXPORTS = 2
LONGEST = 4 * 3600.0  # Seconds.
CHUNK_BYTES, CHUNK_TIME = 256 << 10, 0.5
WRITE_TIMEOUT = 60.0  # Seconds, for a reader to take a chunk.


def _chunks(parts: list[Part], weights: Weights | None) -> Generator[bytes]:
    video, data, due = None, bytearray(), 0.0
    try:
        with closing(PartReader([]).read(parts)) as frames:
            for seconds, played in by_date(frames):
                frame = restore_size(played.frame, weights)
                video = video or Mp4Fragments(frame)
                data += video.write(frame, seconds)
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

    async def send(
        self, request: web.Request, response: web.StreamResponse, parts: list[Part]
    ) -> None:
        if self._count >= MAX_EXPORTS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_EXPORTS} spans are being saved already.\n")
        self._count += 1
        chunks, loop = _chunks(parts, self._weights), asyncio.get_running_loop()
        try:
            await response.prepare(request)
            while (
                chunk := await loop.run_in_executor(self._worker, next, chunks, None)
            ) is not None:
                await asyncio.wait_for(response.write(chunk), WRITE_TIMEOUT)
        except (ConnectionError, TimeoutError):
            if request.transport:  # So that a part is not taken for the whole.
                request.transport.abort()
        finally:
            self._count -= 1
            self._worker.submit(chunks.close)

    def close(self) -> None:
        self._worker.shutdown()
