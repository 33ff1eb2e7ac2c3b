"""The answers that need no page: stills, metrics, health, and changes to a camera."""

from collections.abc import Callable, Mapping, Sequence

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streamer.errors import StreamerError
from streamer.link.video.statistics import Statistics
from streamer.link.wire.records import RateRequest
from streamer.viewer.controls import Controls
from streamer.viewer.feed import Feed
from streamer.viewer.metrics import CameraMetrics
from streamer.viewer.queries import camera_of, disposition, feed_of, number_of
from streamer.viewer.rendering import Layer, Renderer, View


class Api:
    def __init__(
        self,
        feeds: Mapping[str, Feed],
        statistics: Callable[[], Sequence[Statistics]],
        renderer: Renderer,
        controls: Controls,
    ) -> None:
        self._controls = controls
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

    async def rate(self, request: web.Request) -> web.Response:
        given = (number_of(request, n) if n in request.query else None for n in RateRequest._fields)
        try:
            self._controls.request_rate(camera_of(request), RateRequest(*given))
        except (StreamerError, ValueError) as error:
            raise web.HTTPConflict(text=f"{error}\n") from None
        return web.Response(status=204)

    async def forget(self, request: web.Request) -> web.Response:
        try:
            self._controls.forget(camera_of(request))
        except StreamerError as error:
            raise web.HTTPConflict(text=f"{error}\n") from None
        return web.Response(status=204)

    async def _jpeg(self, request: web.Request, layer: Layer) -> web.Response:
        name = camera_of(request)
        if (stale := request.query.get("stale")) not in (None, "ok"):
            raise web.HTTPBadRequest(text="The only value of stale is ok.\n")
        feed = feed_of(self._feeds, name)
        if feed.shot is None:
            raise web.HTTPServiceUnavailable(text="The camera has sent no picture yet.\n")
        for camera in (each for each in self._statistics() if each.name == name):
            feed.note(camera, self._controls.rate(name).fps)
        if not (stale or feed.is_live):
            raise web.HTTPServiceUnavailable(
                text="The picture is stale. Add &stale=ok to get it.\n"
            )
        shot, jpeg, _ = await self._renderer.render(feed, View(layer))
        stem = f"{name}-base" if layer is Layer.BASE else name
        response = web.Response(body=jpeg, content_type="image/jpeg")
        response.headers["Content-Disposition"] = disposition(request, stem, shot.unix_time, ".jpg")
        response.last_modified = int(shot.unix_time)
        return response
