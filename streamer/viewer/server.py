"""The viewer's life: its socket, its thread, and its place among the receiver's outlets."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from codec.adrc import Weights
from streamer.link.address import Address
from streamer.link.background import Background
from streamer.link.statistics import Statistics
from streamer.viewer.access import Guard, listen
from streamer.viewer.feed import Feed
from streamer.viewer.rendering import Renderer
from streamer.viewer.routes import Routes
from streamer.viewer.status import INTERVAL, Status
from streamer.viewer.watcher import Watcher

SHUTDOWN_TIMEOUT = 1.0  # Seconds.

_log = logging.getLogger(__name__)
# The error for a malformed request quotes it, token and all.
_log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))


class Viewer:
    """An Outlet that serves the page at `url` while it is entered.

    `statistics` is called on the viewer's own thread. `weights` enlarge half-size streams.
    """

    def __init__(
        self,
        address: Address,
        token: str | None,
        statistics: Callable[[], Sequence[Statistics]],
        weights: Weights | None = None,
    ) -> None:
        self._address, self._token = address, token
        self._statistics, self._weights = statistics, weights
        self._feeds: dict[str, Feed] = {}
        self._watchers: set[Watcher] = set()
        self._background = Background(self._run, "viewer")
        self._serving: Future[None] = Future()
        self._stop = asyncio.Event()

    def __enter__(self) -> Self:
        self._socket = listen(self._address, has_token=self._token is not None)
        self._address = Address.of(self._socket.getsockname())
        self._background.start()
        wait([self._serving, self._background.outcome], return_when=FIRST_COMPLETED)
        self._background.check()
        return self

    def __exit__(self, *exception: object) -> None:
        self._background.call(self._stop.set)
        self._background.join()
        self._background.check()

    @property
    def url(self) -> str:
        """For a browser on this host. It never holds the token."""
        host, port = self._address
        return f"http://{Address('localhost' if host in ('::', '0.0.0.0') else host, port)}/"

    def open(self, name: str) -> Feed:
        return self._feeds.setdefault(name, Feed(self._on_shot))

    def _on_shot(self) -> None:
        if self._watchers:
            self._background.call(self._wake_watchers)

    def _wake_watchers(self) -> None:
        for watcher in self._watchers:
            watcher.wake.set()

    async def _run(self) -> None:
        guard, status = Guard(self._token, self._address.port), Status(self._feeds)
        with self._socket, closing(Renderer(self._weights)) as renderer:
            routes = Routes(guard, self._feeds, self._statistics, renderer, status, self._watchers)
            runner = web.AppRunner(
                routes.application(),
                access_log=None,
                logger=_log,
                handler_cancellation=True,
                shutdown_timeout=SHUTDOWN_TIMEOUT,
            )
            await runner.setup()
            site = web.SockSite(runner, self._socket)
            await site.start()
            self._serving.set_result(None)
            try:
                await self._report(status)
            finally:
                await site.stop()
                _hang_up(runner)
                await runner.cleanup()

    async def _report(self, status: Status) -> None:
        while not self._stop.is_set():
            status.sample(self._statistics())
            if self._watchers:
                latest = status.latest()
                for watcher in self._watchers:
                    watcher.tell(latest)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), INTERVAL)


def _hang_up(runner: web.AppRunner) -> None:
    """A polite close would wait for ever on a browser that has stopped reading."""
    assert runner.server is not None
    for connection in runner.server.connections:
        if connection.transport is not None:
            connection.transport.abort()
