"""Accepts the viewer's connections, and bounds their number.

aiohttp sets no bound, and the recordings draw on the same store of file descriptors.
"""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiohttp import web

MAX_CONNECTIONS = 128
MAX_PAGES = 64  # Fewer, so that there is always a connection that can make room.
RETRY_INTERVAL = 0.1  # Seconds.


class Connections:
    """At the limit the oldest makes room, so idle callers cannot lock anyone out."""

    def __init__(self) -> None:
        self._open: dict[asyncio.Transport, socket.socket] = {}  # Oldest first.
        self._pages: set[asyncio.Transport | None] = set()

    async def serve(self, door: socket.socket, protocol: Callable[[], asyncio.Protocol]) -> None:
        """Runs until it is cancelled, and then hangs up on all."""
        loop = asyncio.get_running_loop()
        door.setblocking(False)
        try:
            while True:
                try:
                    client, _ = await loop.sock_accept(door)
                    self._make_room()
                    transport, _ = await loop.connect_accepted_socket(protocol, client)
                    self._open[transport] = client
                except OSError:  # The caller has left, or the system is out of descriptors.
                    await asyncio.sleep(RETRY_INTERVAL)
        finally:
            self._forget_closed()
            for transport in self._open:
                transport.abort()  # A polite close waits for ever on a peer that does not read.

    @contextmanager
    def watching(self, request: web.Request) -> Iterator[None]:
        """Spares the connection of a page or a player."""
        if len(self._pages) >= MAX_PAGES:
            raise web.HTTPServiceUnavailable(
                text=f"{MAX_PAGES} pages and streams are open already.\n"
            )
        self._pages.add(transport := request.transport)
        try:
            yield
        finally:
            self._pages.discard(transport)

    def hang_up_on_watchers(self) -> None:
        for transport in filter(None, self._pages):
            transport.abort()

    def _make_room(self) -> None:
        self._forget_closed()
        if len(self._open) >= MAX_CONNECTIONS:
            oldest = next(transport for transport in self._open if transport not in self._pages)
            del self._open[oldest]
            oldest.abort()

    def _forget_closed(self) -> None:
        # Not by `is_closing`: a transport holds its socket until all that it was given is sent.
        self._open = {each: client for each, client in self._open.items() if client.fileno() >= 0}
