"""The answers that only the page asks for: its files, its login and its WebSocket."""

import asyncio
from collections.abc import Callable
from importlib.resources import files
from pathlib import PurePath
from urllib.parse import parse_qsl

from aiohttp import web

from streamer.viewer.access import Guard
from streamer.viewer.connections import Connections
from streamer.viewer.status import StatusBoard
from streamer.viewer.watcher import Watcher

MAX_MESSAGE_BYTES = 4096  # Of a form, or of a page's request for a picture.
# In seconds.
FORM_TIMEOUT = 10.0  # aiohttp would wait for a body for ever.
HEARTBEAT = 60.0  # A page that answers no ping in half of this is dropped.

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Page:
    """It keeps a member in `watchers` for each browser that has it open."""

    def __init__(
        self,
        guard: Guard,
        connections: Connections,
        make_watcher: Callable[[web.WebSocketResponse], Watcher],
        status: StatusBoard,
        watchers: set[Watcher],
    ) -> None:
        self._guard, self._connections, self._make_watcher = guard, connections, make_watcher
        self._status, self._watchers = status, watchers
        self._files = {f.name: f.read_bytes() for f in (files(__package__) / "static").iterdir()}
        for name in ("index.html", "past.html") if guard.has_token else ():
            self._files[name] = self._files[name].replace(b'id="logout" hidden', b'id="logout"')

    async def index(self, request: web.Request) -> web.Response:
        return self._file("index.html")

    async def past(self, request: web.Request) -> web.Response:
        return self._file("past.html")

    async def static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    def login_form(self) -> web.Response:
        return self._file("login.html")

    async def login(self, request: web.Request) -> web.Response:
        try:
            async with asyncio.timeout(FORM_TIMEOUT):
                # Not `post`, which would open its multipart parser to callers with no token.
                form = dict(parse_qsl((await request.read()).decode("latin-1")))
        except TimeoutError:
            raise web.HTTPRequestTimeout from None
        # Locations are relative, so that a proxy may serve the page under any path.
        if not self._guard.accepts(form.get("token", "")):
            return web.Response(status=303, headers={"Location": "./#refused"})
        response = web.Response(status=303, headers={"Location": "./"})
        self._guard.remember(request, response)
        return response

    async def logout(self, request: web.Request) -> web.Response:
        self._guard.dismiss(response := web.Response(status=303, headers={"Location": "./"}))
        return response

    async def live(self, request: web.Request) -> web.WebSocketResponse:
        # aiohttp logs the subprotocols that it is offered, and clients put tokens in them.
        if "Sec-WebSocket-Protocol" in request.headers:
            raise web.HTTPBadRequest(text="There are no subprotocols.\n")
        socket = web.WebSocketResponse(
            heartbeat=HEARTBEAT, compress=False, max_msg_size=MAX_MESSAGE_BYTES
        )
        with self._connections.watching(request):
            try:
                await socket.prepare(request)
            except ValueError:  # A header that is not ASCII.
                raise web.HTTPBadRequest(text="The handshake cannot be read.\n") from None
            self._watchers.add(watcher := self._make_watcher(socket))
            try:
                await watcher.run(self._status.history())
            finally:
                self._watchers.remove(watcher)
        return socket

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")
