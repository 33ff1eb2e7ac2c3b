"""One open page. All its cameras share a WebSocket, since browsers allow few connections.

The page asks for one picture of a camera at a time, and is answered when there is something new.
So a slow page gets fewer pictures, each the newest, and nothing queues up for it.
"""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress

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


class Watcher:
    def __init__(
        self, socket: web.WebSocketResponse, feeds: Mapping[str, Feed], renderer: Renderer
    ) -> None:
        self._socket, self._feeds, self._renderer = socket, feeds, renderer
        self.wake = asyncio.Event()
        self._status: str | None = None
        self._asked: dict[str, View] = {}
        self._judged: dict[str, tuple[Shot, View]] = {}
        self._sent: dict[str, tuple[bytes, bytes]] = {}  # The JPEG and the marks.

    def tell(self, status: str) -> None:
        """Replaces a status that has not gone out yet."""
        self._status = status
        self.wake.set()

    async def run(self, history: str) -> None:
        """Returns when the page has gone."""
        async with asyncio.TaskGroup() as tasks:
            sending = tasks.create_task(self._send(history))
            await self._listen()
            sending.cancel()

    async def _listen(self) -> None:
        async for message in self._socket:
            try:
                name, view = _parse_request(message.data if message.type is WSMsgType.TEXT else "")
            except (ValueError, RecursionError):
                await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA)
                return
            if name in self._feeds:
                self._asked[name] = view
                self.wake.set()

    async def _send(self, history: str) -> None:
        with suppress(ConnectionError):
            await self._socket.send_str(history)
            while await self.wake.wait():
                self.wake.clear()
                if status := self._status:
                    self._status = None
                    await self._socket.send_str(status)
                due = [(name, view) for name, view in self._asked.items() if self._due(name, view)]
                jobs = [self._renderer.render(self._feeds[name], view) for name, view in due]
                for (name, view), job in zip(due, jobs, strict=True):
                    await self._answer(name, view, await job)

    def _due(self, name: str, view: View) -> bool:
        feed = self._feeds[name]
        if view.overlay is Overlay.MODES:
            feed.want_modes()
        shot, before = self._judged.get(name, (None, view))
        return feed.shot is not None and (feed.shot is not shot or view != before)

    async def _answer(self, name: str, view: View, rendering: Rendering) -> None:
        self._judged[name] = rendering.shot, view
        jpeg, marks = self._sent.get(name, (b"", b""))
        if (jpeg, marks) != (rendering.jpeg, rendering.marks):
            self._sent[name] = rendering.jpeg, rendering.marks
            if self._asked[name] == view:  # Or else the page has since asked for another.
                del self._asked[name]
            await self._socket.send_bytes(_pack(name, rendering, rendering.jpeg != jpeg))
