"""Stands between FFmpeg and a camera, and hides the kinds of login that FFmpeg cannot do.

It adds no login of its own, so another user of this host gains nothing by connecting to it.
"""

import asyncio
import re
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import closing, suppress
from typing import Self

from streamer.media.sources.challenges import MAX_HEAD_BYTES, Server, keep_usable
from streamer.runtime.background import Background

CHUNK_BYTES = 1 << 16

_LENGTH = re.compile(rb"^Content-Length: *([0-9]{1,6})\b", re.IGNORECASE | re.MULTILINE)


class LoginRelay:
    """While it is entered, `url` leads to the camera."""

    def __init__(self, camera: Server) -> None:
        self._camera = camera
        self._background, self._stop = Background(self._run, "login relay"), asyncio.Event()
        self._relays: set[asyncio.Task[None]] = set()

    def __enter__(self) -> Self:
        camera = self._camera
        self._socket = socket.create_server(("127.0.0.1", 0))
        scheme, port = "rtsp" if camera.is_rtsp else "http", self._socket.getsockname()[1]
        self.url = f"{scheme}://{camera.login}127.0.0.1:{port}{camera.path}"
        self._background.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._background.call(self._stop.set)
        self._background.join()

    def options(self, given: Mapping[str, str]) -> dict[str, str]:
        """FFmpeg's, in place of those given."""
        if self._camera.is_rtsp:
            return {"rtsp_transport": "tcp"}
        return {"headers": f"Host: {self._camera.authority}\r\n{given.get('headers', '')}"}

    async def _run(self) -> None:
        with closing(await asyncio.start_server(self._accept, sock=self._socket)):
            await self._stop.wait()

    def _accept(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._relays.add(task := asyncio.create_task(self._relay(requests, client)))
        task.add_done_callback(self._relays.discard)

    async def _relay(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        """FFmpeg learns of any failure as a connection that has closed."""
        with closing(client), suppress(OSError):
            answers, camera = await asyncio.open_connection(
                *self._camera.address, ssl=self._camera.tls, limit=MAX_HEAD_BYTES
            )
            filtered = _rtsp_answers(answers) if self._camera.is_rtsp else _http_answer(answers)
            await asyncio.gather(_copy(_chunks(requests), camera), _copy(filtered, client))


async def _copy(pieces: AsyncIterator[bytes], writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(OSError, EOFError, ValueError):
        async for piece in pieces:
            writer.write(piece)
            await writer.drain()


async def _chunks(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    while chunk := await reader.read(CHUNK_BYTES):
        yield chunk


async def _head(reader: asyncio.StreamReader, head: bytes = b"") -> bytes:
    while len(head) < MAX_HEAD_BYTES:
        head += (line := await reader.readline())
        if not line.strip():
            break
    return keep_usable(head)


async def _http_answer(camera: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """FFmpeg makes a new connection for each request."""
    yield await _head(camera)
    async for chunk in _chunks(camera):
        yield chunk


async def _rtsp_answers(camera: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """A camera may challenge again at any time, between two packets of video."""
    while first := await camera.read(1):
        if first == b"$":
            head = first + await camera.readexactly(3)
            size = int.from_bytes(head[2:])
        else:
            head = await _head(camera, first)
            size = int(match[1]) if (match := _LENGTH.search(head)) else 0
        yield head + await camera.readexactly(size)
