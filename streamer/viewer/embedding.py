"""Lets the pages of sites that the user has named show a camera in an <img> or a <video>.

A browser sends no Origin for those, but no page can forge the Referer. It sends no cookie and no
password to another site either, so the address carries a key that opens one camera's pictures.
"""

from collections.abc import Collection
from html import escape

from aiohttp import web

from streamer.runtime.origins import origin_of
from streamer.viewer.access import Guard
from streamer.viewer.queries import camera_of

FOR_PLAYERS = "/stream.mp4", "/stream.mjpeg", "/still.jpg"


class Embedding:
    def __init__(self, origins: Collection[str], guard: Guard) -> None:
        self._origins, self._guard = origins, guard

    def is_from_embedder(self, request: web.Request) -> bool:
        origin = origin_of(request.headers.get("Referer", ""))
        return request.path in FOR_PLAYERS and origin in self._origins

    def admits(self, request: web.Request) -> bool:
        key = request.query.get("key", "")
        return self.is_from_embedder(request) and self._guard.opens(camera_of(request), key)

    async def tag(self, request: web.Request) -> web.Response:
        """The HTML to paste, as plain text."""
        if not self._origins:
            raise web.HTTPConflict(text="Name the site first, with --view-embed.\n")
        query = {"camera": camera_of(request)}
        if self._guard.has_token:
            query["key"] = self._guard.key_for(query["camera"])
        url = request.url.with_path("/stream.mjpeg").with_query(query)
        return web.Response(text=f'<img src="{escape(str(url))}" referrerpolicy="origin">\n')
