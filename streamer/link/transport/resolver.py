"""Finds the receiver's addresses, in spite of a name server that is slow or gone."""

import asyncio
import socket
from collections.abc import Iterable
from contextlib import suppress
from itertools import zip_longest
from math import inf

from streamer.link.transport.address import Address, TcpAddress
from streamer.link.transport.route import Route
from streamer.runtime.threads import Task

MAX_ROUTES = 4  # Of one host name, dialled at once.
# Both in seconds.
LOOK_UP_INTERVAL = 2.0  # For which an answer, or a failure, is used again.
LOOK_UP_TIMEOUT = 0.5  # With the name server, once there are earlier addresses to go on with.


class Resolver:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._routes: list[Route] = []  # The last that were found.
        self._idle = asyncio.Event()
        self._idle.set()
        self._asked_at = -inf
        self._task: Task | None = None

    async def routes(self) -> list[Route]:
        """Raises OSError only if the name has never been found."""
        loop = asyncio.get_running_loop()
        if self._idle.is_set() and loop.time() >= self._asked_at + LOOK_UP_INTERVAL:
            self._asked_at = loop.time()
            self._idle.clear()
            # A look-up cannot be cancelled, so nothing waits for this thread to end.
            self._task = Task("resolver", self._look_up)
            self._task.outcome.add_done_callback(lambda _: self._wake(loop))
            self._task.start()
        with suppress(TimeoutError):
            async with asyncio.timeout(LOOK_UP_TIMEOUT if self._routes else None):
                await self._idle.wait()
        if self._task and not self._routes and (error := self._task.outcome.exception(0)):
            raise error.with_traceback(None)
        return self._routes

    def _look_up(self) -> None:
        found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
        is_tcp = isinstance(self._address, TcpAddress)
        self._routes = _choose(Route(name, is_tcp=is_tcp) for *_, name in found)

    def _wake(self, loop: asyncio.AbstractEventLoop) -> None:
        with suppress(RuntimeError):  # The link may have closed meanwhile.
            loop.call_soon_threadsafe(self._idle.set)


def _choose(routes: Iterable[Route]) -> list[Route]:
    """IPv6 and IPv4 take turns, since either may be broken."""
    families: dict[int, list[Route]] = {}
    for route in dict.fromkeys(routes):
        families.setdefault(route.family, []).append(route)
    turns = zip_longest(*families.values())
    return [route for turn in turns for route in turn if route][:MAX_ROUTES]
