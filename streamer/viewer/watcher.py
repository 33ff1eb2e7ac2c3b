"""One open page. All its cameras share a WebSocket, since browsers allow few connections.

The page asks for one picture of a camera at a time, and is answered when there is something new.
So a slow page gets fewer pictures, each the newest, and nothing queues up for it.
"""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import WSCloseCode, WSMsgType, web

from streamer.viewer.feed import Feed, Shot
from streamer.viewer.rendering import Layer, Overlay, Renderer, Rendering, View


def _parse_request(text: str) -> tuple[str, View]:
    match json.loads(text):
        case {"camera": str(name), "layer": layer, "overlay": overlay, "width": int(width)}:
            return name, View(Layer(layer), Overlay(overlay), width)
    raise ValueError("not a request for a picture")


def _pack(name: str, rendering: Rendering, with_picture: bool) -> bytes:
    """The length of a JSON head in two bytes, the head, the marks, and a JPEG if that is new."""
    frame, marks = rendering.shot.picture, rendering.marks
    fields = {"camera": name, "coded": [frame.width, frame.height], "marks": len(marks)}
    head = json.dumps(fields).encode()
    jpeg = rendering.jpeg if with_picture else b""
    return b"".join((len(head).to_bytes(2, "little"), head, marks, jpeg))


@dataclass
class _Tile:
    """One camera on one page."""

    feed: Feed
    asked: View | None = None
    judged: tuple[Shot, View] | None = None
    # What the page was last sent.
    jpeg: bytes = b""
    marks: bytes = b""

    def is_due(self, view: View) -> bool:
        shot, before = self.judged or (None, view)
        return self.feed.shot is not None and (self.feed.shot is not shot or view != before)


class Watcher:
    def __init__(
        self, socket: web.WebSocketResponse, feeds: Mapping[str, Feed], renderer: Renderer
    ) -> None:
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
        async with asyncio.TaskGroup() as tasks:
            sending = tasks.create_task(self._send(history))
            with suppress(ConnectionError):  # From answering a ping.
                await self._listen()
            sending.cancel()

    async def _listen(self) -> None:
        async for message in self._socket:
            try:
                name, view = _parse_request(message.data if message.type is WSMsgType.TEXT else "")
            except (ValueError, RecursionError):
                await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA)
                return
            if feed := self._feeds.get(name):
                self._tiles.setdefault(name, _Tile(feed)).asked = view
                self.wake.set()

    async def _send(self, history: str) -> None:
        with suppress(ConnectionError):
            await self._socket.send_str(history)
            while await self.wake.wait():
                self.wake.clear()
                if status := self._status:
                    self._status = None
                    await self._socket.send_str(status)
                due = list(self._due())
                jobs = [self._renderer.render(tile.feed, view) for _, tile, view in due]
                for (name, tile, view), job in zip(due, jobs, strict=True):
                    await self._answer(name, tile, view, await job)

    def _due(self) -> Iterator[tuple[str, _Tile, View]]:
        for name, tile in self._tiles.copy().items():
            if (feed := self._feeds.get(name)) is None:  # The viewer has forgotten the camera.
                del self._tiles[name]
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
