"""What the viewer answers over HTTP."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.resources import files
from pathlib import PurePath
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streamer.link.statistics import Statistics
from streamer.viewer.access import Guard
from streamer.viewer.feed import Feed
from streamer.viewer.metrics import CameraMetrics
from streamer.viewer.rendering import Layer, Renderer, View
from streamer.viewer.status import Status
from streamer.viewer.watcher import Watcher

MAX_MESSAGE_BYTES = 4096  # Of a form, or of a page's request for a picture.
HEARTBEAT = 60.0  # Seconds. A page that answers no ping in half of this is dropped.

_PUBLIC = {"/health", "/login", "/static/style.css", "/static/icon.svg"}
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "streamer",
    "X-Content-Type-Options": "nosniff",
}


def _disposition(camera: str, layer: Layer, taken: float) -> str:
    stem = re.sub(r"[^\w-]+", "_", camera).strip("_-") or "camera"
    when = time.strftime("%Y%m%d-%H%M%S", time.localtime(taken))
    name = f"{stem}-base-{when}.jpg" if layer is Layer.BASE else f"{stem}-{when}.jpg"
    return f"inline; filename*=UTF-8''{quote(name)}"


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


class Routes:
    def __init__(
        self,
        guard: Guard,
        feeds: Mapping[str, Feed],
        statistics: Callable[[], Sequence[Statistics]],
        renderer: Renderer,
        status: Status,
        watchers: set[Watcher],
    ) -> None:
        self._guard, self._feeds, self._statistics = guard, feeds, statistics
        self._renderer, self._status, self._watchers = renderer, status, watchers
        self._collector = CameraMetrics(statistics, feeds)
        self._files = {f.name: f.read_bytes() for f in (files(__package__) / "static").iterdir()}

    def application(self) -> web.Application:
        app = web.Application(client_max_size=MAX_MESSAGE_BYTES)
        app.on_response_prepare.append(_add_headers)
        for route, path, handler in (
            (web.get, "/", self._page),
            (web.get, "/static/{name}", self._static),
            (web.post, "/login", self._login),
            (web.get, "/live", self._live),
            (web.get, "/still.jpg", self._still),
            (web.get, "/base.jpg", self._still),
            (web.get, "/metrics", self._metrics),
            (web.get, "/health", self._health),
        ):
            # Not as a middleware: aiohttp caches those for good, and with them every frame held.
            app.add_routes([route(path, partial(self._screen, handler))])
        return app

    async def _screen(self, handler: Handler, request: web.Request) -> web.StreamResponse:
        self._guard.check_site(request)
        if request.path in _PUBLIC or self._guard.admits(request):
            return await handler(request)
        if request.path != "/":
            raise web.HTTPUnauthorized(text="This needs the token.\n", headers=_CHALLENGE)
        response = self._file("login.html")
        response.set_status(401)
        response.headers.update(_CHALLENGE)
        return response

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _page(self, request: web.Request) -> web.Response:
        return self._file("index.html")

    async def _static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    async def _login(self, request: web.Request) -> web.Response:
        try:
            token = (await request.post()).get("token")
        except (ValueError, LookupError):
            raise web.HTTPBadRequest(text="The form cannot be read.\n") from None
        # Locations are relative, so that a proxy may serve the page under any path.
        if not (isinstance(token, str) and self._guard.accepts(token)):
            return web.Response(status=303, headers={"Location": "./#refused"})
        response = web.Response(status=303, headers={"Location": "./"})
        self._guard.remember(response)
        return response

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(
            heartbeat=HEARTBEAT, compress=False, max_msg_size=MAX_MESSAGE_BYTES
        )
        await socket.prepare(request)
        self._watchers.add(watcher := Watcher(socket, self._feeds, self._renderer))
        try:
            await watcher.run(self._status.history())
        finally:
            self._watchers.remove(watcher)
        return socket

    async def _still(self, request: web.Request) -> web.Response:
        # A name such as ".." or "a/b" would not survive in the path.
        if (name := request.query.get("camera")) is None:
            raise web.HTTPBadRequest(text="Name a camera: add ?camera=NAME.\n")
        if (feed := self._feeds.get(name)) is None:
            raise web.HTTPNotFound(text="No camera of that name has connected.\n")
        if feed.shot is None:
            raise web.HTTPServiceUnavailable(text="The camera has sent no picture yet.\n")
        connected = any(camera.connected for camera in self._statistics() if camera.name == name)
        if not feed.is_live(connected) and request.query.get("stale") != "ok":
            raise web.HTTPServiceUnavailable(
                text="The picture is stale. Add &stale=ok to get it.\n"
            )
        layer = Layer.BASE if request.path == "/base.jpg" else Layer.PICTURE
        shot, jpeg, _ = await self._renderer.render(feed, View(layer))
        taken = time.time() - shot.age
        response = web.Response(body=jpeg, content_type="image/jpeg")
        response.headers["Content-Disposition"] = _disposition(name, layer, taken)
        response.last_modified = int(taken)
        return response

    async def _metrics(self, request: web.Request) -> web.Response:
        text = generate_latest(self._collector)
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")
