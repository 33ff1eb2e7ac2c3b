"""The table of routes, and what every request passes through."""

from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from streamer.viewer.access import Guard
from streamer.viewer.api import Api
from streamer.viewer.embedding import FOR_PLAYERS, Embedding
from streamer.viewer.looking_back import LookingBack
from streamer.viewer.page import MAX_MESSAGE_BYTES, Page
from streamer.viewer.streams import Streams

_UNGUARDED = {
    "/health",
    "/login",
    "/logout",
    "/static/login.js",
    "/static/style.css",
    "/static/icon.svg",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; media-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "streamer",
    "X-Content-Type-Options": "nosniff",
}


def application(
    guard: Guard, embedding: Embedding, api: Api, page: Page, past: LookingBack, streams: Streams
) -> web.Application:
    async def screen(handler: Handler, request: web.Request) -> web.StreamResponse:
        guard.refresh()
        guard.check_site(request)
        if request.path in _UNGUARDED or guard.admits(request) or embedding.admits(request):
            return await handler(request)
        is_page = request.path in ("/", "/past")
        refusal = page.login_form() if is_page else web.Response(text="This needs the token.\n")
        refusal.set_status(401)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        # Elsewhere, and in another site's page, a browser would ask in a box of its own.
        if request.path in FOR_PLAYERS and "key" not in request.query:
            refusal.headers["WWW-Authenticate"] = 'Basic realm="streamer"'
        return refusal

    app = web.Application(client_max_size=MAX_MESSAGE_BYTES)
    app.on_response_prepare.append(partial(_add_headers, embedding))
    for route, path, handler in (
        # Public and permanent.
        (web.get, "/", page.index),
        (web.get, "/still.jpg", api.still),
        (web.get, "/stream.mp4", streams.mp4),
        (web.get, "/stream.mjpeg", streams.mjpeg),
        (web.get, "/embed", embedding.tag),
        (web.get, "/metrics", api.metrics),
        (web.get, "/health", api.health),
        # For the page alone.
        (web.get, "/static/{name}", page.static),
        (web.post, "/login", page.login),
        (web.post, "/logout", page.logout),
        (web.get, "/live", page.live),
        (web.get, "/base.jpg", api.base),
        (web.post, "/rate", api.rate),
        (web.post, "/forget", api.forget),
        (web.get, "/past", page.past),
        (web.get, "/past/cameras", past.cameras),
        (web.get, "/past/timeline", past.timeline),
        (web.get, "/past/event", past.event),
        (web.get, "/past/picture.jpg", past.picture),
        (web.get, "/past/span", past.span),
        (web.get, "/past/video.mp4", past.video),
        (web.get, "/past/saved", past.saved),
        (web.post, "/past/look", past.closer_look),
    ):
        # Not as a middleware: aiohttp caches those for good, and with them every frame held.
        app.add_routes([route(path, partial(screen, handler))])
    return app


async def _add_headers(
    embedding: Embedding, request: web.Request, response: web.StreamResponse
) -> None:
    response.headers.update(_HEADERS)
    if embedding.is_from_embedder(request):
        response.headers["Cross-Origin-Resource-Policy"] = "cross-origin"
