"""The answers that need no page: stills, metrics and health."""

from collections.abc import Callable, Mapping, Sequence

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streamer.link.protocol.statistics import Statistics
from streamer.viewer.feed import Feed
from streamer.viewer.metrics import CameraMetrics
from streamer.viewer.queries import camera_of, disposition
from streamer.viewer.rendering import Layer, Renderer, View


class Api:
    def __init__(
        self,
        feeds: Mapping[str, Feed],
        statistics: Callable[[], Sequence[Statistics]],
        renderer: Renderer,
    ) -> None:
        self._feeds, self._statistics, self._renderer = feeds, statistics, renderer
        self._collector = CameraMetrics(statistics, feeds)

    async def still(self, request: web.Request) -> web.Response:
        return await self._jpeg(request, Layer.PICTURE)

    async def base(self, request: web.Request) -> web.Response:
        return await self._jpeg(request, Layer.BASE)

    async def metrics(self, request: web.Request) -> web.Response:
        text = generate_latest(self._collector)
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _jpeg(self, request: web.Request, layer: Layer) -> web.Response:
        name = camera_of(request)
        if (stale := request.query.get("stale")) not in (None, "ok"):
            raise web.HTTPBadRequest(text="The only value of stale is ok.\n")
        if (feed := self._feeds.get(name)) is None:
            raise web.HTTPNotFound(text="No camera of that name has connected.\n")
        if feed.shot is None:
            raise web.HTTPServiceUnavailable(text="The camera has sent no picture yet.\n")
        connected = any(camera.connected for camera in self._statistics() if camera.name == name)
        if not (stale or feed.is_live(connected)):
            raise web.HTTPServiceUnavailable(
                text="The picture is stale. Add &stale=ok to get it.\n"
            )
        shot, jpeg, _ = await self._renderer.render(feed, View(layer))
        stem = f"{name}-base" if layer is Layer.BASE else name
        response = web.Response(body=jpeg, content_type="image/jpeg")
        response.headers["Content-Disposition"] = disposition(stem, shot.unix_time, ".jpg")
        response.last_modified = int(shot.unix_time)
        return response
