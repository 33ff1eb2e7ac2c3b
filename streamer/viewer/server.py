"""The viewer's life: its socket, its thread, and its place among the receiver's outlets."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from codec.methods.adrc import Weights
from streamer.link.transport.address import Address
from streamer.link.video.statistics import Statistics
from streamer.runtime.background import Background
from streamer.viewer.access import Guard, listen
from streamer.viewer.api import Api
from streamer.viewer.connections import Connections
from streamer.viewer.controls import Controls, no_controls
from streamer.viewer.embedding import Embedding
from streamer.viewer.feed import Feed
from streamer.viewer.looking_back import Archive, LookingBack
from streamer.viewer.page import Page
from streamer.viewer.rendering import Renderer
from streamer.viewer.routes import application
from streamer.viewer.status import INTERVAL, StatusBoard
from streamer.viewer.streams import Streams
from streamer.viewer.watcher import Watcher

# In seconds.
IDLE_TIMEOUT = 75.0  # Longer than the minute for which proxies tend to keep a connection.
SHUTDOWN_TIMEOUT = 1.0

# aiohttp logs these for malformed requests, and quotes the request, token and all.
_CALLERS_FAULTS = (HttpProcessingError, web.RequestPayloadError, UnicodeEncodeError)
_log = logging.getLogger(__name__)
_log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], _CALLERS_FAULTS)))


class Viewer:
    """An Outlet that serves the page at `url` while it is entered.

    `statistics` is called on the viewer's own thread. `weights` enlarge half-size streams.
    The token follows any `token_file` that it came from. `embedders` are the origins of the
    sites that may show the streams.
    """

    def __init__(
        self,
        address: Address,
        token: str | None,
        statistics: Callable[[], Sequence[Statistics]],
        weights: Weights | None = None,
        archive: Archive | None = None,
        controls: Controls | None = None,
        *,
        token_file: Path | None = None,
        embedders: Sequence[str] = (),
    ) -> None:
        self._token_file, self._embedders = token_file, embedders
        self._address, self._token, self._archive = address, token, archive
        self._statistics, self._weights = statistics, weights
        self._controls = controls or no_controls()
        self._streams: Streams | None = None
        self._feeds: dict[str, Feed] = {}
        self._feeds_lock = threading.Lock()  # To add or remove one.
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
        with self._feeds_lock:
            feed = self._feeds.setdefault(name, Feed(self._on_shot))
            feed.in_use = True
        return feed

    def _on_shot(self) -> None:
        if self._watchers or (self._streams and self._streams.broadcasts):
            self._background.call(self._wake_watchers)

    def _wake_watchers(self) -> None:
        for watcher in self._watchers:
            watcher.wake.set()
        for broadcast in self._streams.broadcasts.values() if self._streams else ():
            broadcast.wake.set()

    async def _run(self) -> None:
        feeds, controls, weights = self._feeds, self._controls, self._weights
        connections, status = Connections(), StatusBoard(feeds, controls)
        guard = Guard(self._token, self._token_file, connections.hang_up_on_watchers)
        with (
            self._socket,
            closing(Renderer(weights)) as renderer,
            closing(LookingBack(self._archive, connections, weights)) as past,
            closing(Streams(feeds, connections, controls.demand, weights)) as streams,
        ):
            self._streams, api = streams, Api(feeds, self._statistics, renderer, controls)
            make_watcher = partial(Watcher, feeds, renderer, streams, controls.demand)
            page = Page(guard, connections, make_watcher, status, self._watchers)
            runner = web.AppRunner(
                application(guard, Embedding(self._embedders, guard), api, page, past, streams),
                access_log=None,
                logger=_log,
                auto_decompress=False,
                handler_cancellation=True,
                keepalive_timeout=IDLE_TIMEOUT,
                shutdown_timeout=SHUTDOWN_TIMEOUT,
            )
            await runner.setup()
            assert runner.server is not None
            try:
                async with asyncio.TaskGroup() as tasks:
                    serving = tasks.create_task(connections.serve(self._socket, runner.server))
                    self._serving.set_result(None)
                    await self._report(status, guard)
                    serving.cancel()
            finally:
                await runner.cleanup()
                self._streams = None

    async def _report(self, status: StatusBoard, guard: Guard) -> None:
        while not self._stop.is_set():
            guard.refresh()
            cameras = self._statistics()
            self._keep_feeds_of({camera.name for camera in cameras})
            status.sample(cameras)
            if self._watchers:
                latest = status.latest()
                for watcher in self._watchers:
                    watcher.tell(latest)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), INTERVAL)

    def _keep_feeds_of(self, names: set[str]) -> None:
        """Each camera that is known has one, picture or not. The others' would fill the memory."""
        with self._feeds_lock:
            for name in names - self._feeds.keys():
                self._feeds[name] = Feed(self._on_shot)
            for name in self._feeds.keys() - names:
                if not self._feeds[name].in_use:
                    del self._feeds[name]
