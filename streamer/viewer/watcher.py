"""One open page. All its cameras share a WebSocket, since browsers allow few connections.

The page asks for a camera's video, or for one JPEG, and is answered when there is something new.
Then it asks again. So a slow page skips ahead, and nothing queues up for it.
"""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from enum import StrEnum

from aiohttp import WSCloseCode, WSMsgType, web

from streamer.media.writers.fragments import fragment, media_type
from streamer.services.demand.interest import Demand
from streamer.viewer.broadcast import Broadcast, Subscription
from streamer.viewer.feed import Feed, Shot
from streamer.viewer.rendering import Layer, Overlay, Renderer, Rendering, View
from streamer.viewer.streams import Kind, Shape, Streams, shape_of

# Seconds of the page's own clock for each frame. A browser plays through them and waits for more.
FRAME_TIME = 1 / 60


class Video(StrEnum):
    START = "start"
    MORE = "more"
    STOP = "stop"


def _parse_request(text: str) -> tuple[str, View | Video]:
    match json.loads(text):
        case {"camera": str(name), "layer": layer, "overlay": overlay, "width": int(width)}:
            return name, View(Layer(layer), Overlay(overlay), width)
        case {"camera": str(name), "video": video}:
            return name, Video(video)
    raise ValueError("not a request for a picture")


def _pack(name: str, rendering: Rendering, with_picture: bool) -> bytes:
    """The marks, and a JPEG if that is new."""
    frame, marks = rendering.shot.picture, rendering.marks
    fields = {"camera": name, "coded": [frame.width, frame.height], "marks": len(marks)}
    return _message(fields, marks, rendering.jpeg if with_picture else b"")


def _message(fields: Mapping[str, object], *parts: bytes) -> bytes:
    """The length of a JSON head in two bytes, the head, and the rest."""
    head = json.dumps(fields, separators=(",", ":")).encode()
    return b"".join((len(head).to_bytes(2, "little"), head, *parts))


@dataclass
class _Tile:
    """One camera on one page."""

    feed: Feed
    asked: View | None = None
    judged: tuple[Shot, View] | None = None
    # What the page was last sent.
    jpeg: bytes = b""
    marks: bytes = b""
    frames: int = 0
    # While it is being watched.
    holds: ExitStack = field(default_factory=ExitStack)
    video: tuple[Subscription, Broadcast] | None = None
    shape: Shape | None = None  # Of that video.
    wants_video: bool = False

    def stop(self) -> None:
        self.holds.close()
        self.asked = self.judged = self.video = None
        self.jpeg, self.marks, self.frames, self.wants_video = b"", b"", 0, False

    def is_due(self, view: View) -> bool:
        shot, before = self.judged or (None, view)
        return self.feed.shot is not None and (self.feed.shot is not shot or view != before)


class Watcher:
    def __init__(
        self,
        feeds: Mapping[str, Feed],
        renderer: Renderer,
        streams: Streams,
        demand: Demand,
        socket: web.WebSocketResponse,
    ) -> None:
        self._streams, self._demand = streams, demand
        self._socket, self._feeds, self._renderer = socket, feeds, renderer
        self.wake = asyncio.Event()
        self._status: str | None = None
        self._tiles: dict[str, _Tile] = {}

    def tell(self, status: str) -> None:
        """Replaces a status that has not gone out yet."""
        self._status = status
        self.wake.set()

    async def run(self, history: str) -> None:
        """Returns when the page has gone."""
        try:
            async with asyncio.TaskGroup() as tasks:
                sending = tasks.create_task(self._send(history))
                with suppress(ConnectionError):  # From answering a ping.
                    await self._listen()
                sending.cancel()
        finally:
            for tile in self._tiles.values():
                tile.stop()

    async def _listen(self) -> None:
        async for message in self._socket:
            try:
                name, view = _parse_request(message.data if message.type is WSMsgType.TEXT else "")
            except (ValueError, RecursionError):
                await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA)
                return
            if feed := self._feeds.get(name):
                self._take(name, feed, view)
                self.wake.set()

    def _take(self, name: str, feed: Feed, request: View | Video) -> None:
        tile = self._tiles.get(name)
        has_video = tile is not None and bool(tile.video or tile.wants_video)
        if tile and (request in (Video.START, Video.STOP) or has_video != (request is Video.MORE)):
            self._tiles.pop(name).stop()
        if request is Video.STOP:
            return
        if (tile := self._tiles.get(name)) is None:
            tile = self._tiles[name] = _Tile(feed)
            tile.holds.enter_context(self._demand.held(name))
        if isinstance(request, View):
            tile.asked = request
        else:
            tile.wants_video = True

    async def _send(self, history: str) -> None:
        with suppress(ConnectionError):
            await self._socket.send_str(history)
            while await self.wake.wait():
                self.wake.clear()
                if status := self._status:
                    self._status = None
                    await self._socket.send_str(status)
                for name, tile in self._tiles.copy().items():
                    if tile.wants_video and (message := self._next_video(name, tile)):
                        await self._socket.send_bytes(message)
                due = list(self._due())
                jobs = [self._renderer.render(tile.feed, view) for _, tile, view in due]
                for (name, tile, view), job in zip(due, jobs, strict=True):
                    await self._answer(name, tile, view, await job)

    def _next_video(self, name: str, tile: _Tile) -> bytes | None:
        if tile.video and tile.shape != shape_of(tile.feed):  # Its next bytes begin a new stream.
            tile.stop()
            tile.holds.enter_context(self._demand.held(name))
            tile.wants_video = True
        if tile.video is None and tile.feed.shot:
            reader, tile.shape = Subscription(self.wake), shape_of(tile.feed)
            tile.video = (
                reader,
                tile.holds.enter_context(self._streams.reading(tile.feed, reader, Kind.PAGE)),
            )
        if tile.video and tile.video[0].is_over:  # No browser plays this, so the page takes JPEG.
            tile.wants_video = False
            return _message({"camera": name, "type": "none"})
        if tile.video is None or not (slots := tile.video[0].take()):
            return None
        head = b"" if tile.frames else tile.video[1].head
        fragments = [
            fragment(slot.sample, place, FRAME_TIME)
            for place, slot in enumerate(slots, tile.frames)
        ]
        tile.frames, tile.wants_video = tile.frames + len(slots), False
        fields = {"camera": name} | ({"type": media_type(head)} if head else {})
        return _message(fields, head, *fragments)

    def _due(self) -> Iterator[tuple[str, _Tile, View]]:
        for name, tile in self._tiles.copy().items():
            if (feed := self._feeds.get(name)) is None:  # The viewer has forgotten the camera.
                self._tiles.pop(name).stop()
            elif view := tile.asked:
                tile.feed = feed
                if view.overlay is Overlay.MODES:
                    feed.want_modes()
                if tile.is_due(view):
                    yield name, tile, view

    async def _answer(self, name: str, tile: _Tile, view: View, rendering: Rendering) -> None:
        tile.judged = rendering.shot, view
        is_new = rendering.jpeg != tile.jpeg
        if is_new or rendering.marks != tile.marks:
            tile.jpeg, tile.marks = rendering.jpeg, rendering.marks
            if tile.asked == view:  # Or else the page has since asked for another.
                tile.asked = None
            await self._socket.send_bytes(_pack(name, rendering, is_new))
