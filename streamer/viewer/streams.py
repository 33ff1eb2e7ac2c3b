"""The streams that any player can open, and that the page plays too."""

import asyncio
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import TypeAlias

from aiohttp import web

from codec import Frame
from codec.analysis.ratecontrol import DEFAULT_QUALITY, step_for
from codec.frame import same_pixels
from codec.methods.adrc import Weights, restore_size
from streamer.media.writers.fragments import LiveMp4, Sample, fragment
from streamer.runtime.threads import Worker
from streamer.services.demand.interest import Demand
from streamer.viewer.broadcast import (
    Broadcast,
    Coder,
    PageBroadcast,
    PlayerBroadcast,
    Slot,
    Subscription,
)
from streamer.viewer.connections import Connections
from streamer.viewer.feed import Feed
from streamer.viewer.jpeg import LIVE_QUANTISER, JpegCoder, matrix_code, square_size
from streamer.viewer.queries import camera_of, feed_of

THREADS = 2
# The CRF that matches the link's default quality, the ends of its range, and what half the frame
# rate adds to it. Players get a finer one than the page, since they may record it.
USUAL_CRF, CRF_RANGE, CRF_BY_RATE = 26, (20, 38), 2.4
PAGE_MARGIN, PLAYER_MARGIN = 1, 5
# A new CRF costs a key frame, so it changes only by this much, and after so many frames.
CRF_CHANGE, CRF_HOLD = 2.5, 60
# In seconds.
FIRST_PICTURE_WAIT, POLL_INTERVAL = 5.0, 0.05
WRITE_TIMEOUT = 60.0  # For a player to take what it is sent.

Shape: TypeAlias = tuple[int, int]


class Kind(Enum):
    MP4 = auto()
    MJPEG = auto()
    PAGE = auto()  # H.264 too, but with no repeats and few key frames.


def shape_of(feed: Feed) -> Shape:
    """A stream keeps the size that it began with, so a camera at another needs a new one."""
    assert feed.shot is not None
    return square_size(feed.shot.picture)


class _H264:
    """Its CRF follows the link's quality, so that it spends no bits on the link's own faults."""

    def __init__(self, feed: Feed, margin: float, weights: Weights | None, first: Frame) -> None:
        self._feed, self._margin, self._weights = feed, margin, weights
        format = replace(first.format, matrix=matrix_code(first))  # Players guess differently.
        self._first = replace(first, format=format)
        self._crf, self._frames = self._wanted(), 0
        self._coder = LiveMp4(self._first, self._crf)
        self.head = self._coder.head

    def code(self, frame: Frame, is_key: bool) -> Sample:
        self._frames += 1
        if self._frames >= CRF_HOLD and abs(self._wanted() - self._crf) >= CRF_CHANGE:
            self._crf, self._frames = self._wanted(), 0
            self._coder = LiveMp4(self._first, self._crf)
        return self._coder.code(restore_size(frame, self._weights), is_key)

    def _wanted(self) -> float:
        finer = step_for(DEFAULT_QUALITY) - (self._feed.step or step_for(DEFAULT_QUALITY))
        # x264 takes slower frames to deserve more bits each.
        slowness = CRF_BY_RATE * math.log2(25 / float(self._first.format.frame_rate or 25))
        crf = min(max(USUAL_CRF - finer * 6 / 16, CRF_RANGE[0]), CRF_RANGE[1])
        return crf - self._margin + slowness


class _Jpegs:
    head = b""

    def __init__(self, weights: Weights | None, first: Frame) -> None:
        self._coder, self._size = JpegCoder(LIVE_QUANTISER, weights), square_size(first)
        self._last: tuple[Frame, Sample] | None = None

    def code(self, frame: Frame, is_key: bool) -> Sample:
        if self._last is None or not same_pixels(frame, self._last[0]):
            self._last = frame, Sample(self._coder.code(frame, self._size), True)
        return self._last[1]


class Streams:
    def __init__(
        self,
        feeds: Mapping[str, Feed],
        connections: Connections,
        demand: Demand,
        weights: Weights | None,
    ) -> None:
        self._feeds, self._connections, self._demand = feeds, connections, demand
        self._weights = weights
        self._worker = Worker("viewer-streams", THREADS)
        self.broadcasts: dict[tuple[Feed, Kind, Shape], Broadcast] = {}

    def close(self) -> None:
        self._worker.shutdown()

    @contextmanager
    def reading(self, feed: Feed, reader: Subscription, kind: Kind) -> Iterator[Broadcast]:
        key = feed, kind, shape_of(feed)
        if key not in self.broadcasts:
            make_coder = partial(self._coder, feed, kind)
            audience = PageBroadcast if kind is Kind.PAGE else PlayerBroadcast
            self.broadcasts[key] = audience(feed, make_coder, self._worker)
        (broadcast := self.broadcasts[key]).join(reader)
        try:
            yield broadcast
        finally:
            broadcast.readers = [each for each in broadcast.readers if each is not reader]
            if not broadcast.readers:
                self.broadcasts.pop(key).close()

    async def mp4(self, request: web.Request) -> web.StreamResponse:
        first: int | None = None

        def pack(broadcast: Broadcast, slots: list[Slot]) -> bytes:
            nonlocal first
            head, interval = b"", float(1 / broadcast.rate)
            if first is None:
                head, first = broadcast.head, slots[0].number
            return head + b"".join(fragment(s.sample, s.number - first, interval) for s in slots)

        return await self._serve(request, "video/mp4", pack, Kind.MP4)

    async def mjpeg(self, request: web.Request) -> web.StreamResponse:
        boundary = secrets.token_hex(8)
        opening = [f"--{boundary}\r\n".encode()]

        def pack(broadcast: Broadcast, slots: list[Slot]) -> bytes:
            """Only the newest. The boundary follows it, since browsers wait for that."""
            jpeg = slots[-1].sample.data
            head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n".encode()
            start = opening.pop() if opening else b""
            return start + head + jpeg + f"\r\n--{boundary}\r\n".encode()

        content_type = f"multipart/x-mixed-replace; boundary={boundary}"
        return await self._serve(request, content_type, pack, Kind.MJPEG)

    def _coder(self, feed: Feed, kind: Kind, first: Frame) -> Coder:
        if kind is Kind.MJPEG:
            return _Jpegs(self._weights, first)
        return _H264(
            feed, PAGE_MARGIN if kind is Kind.PAGE else PLAYER_MARGIN, self._weights, first
        )

    async def _serve(
        self,
        request: web.Request,
        content_type: str,
        pack: Callable[[Broadcast, list[Slot]], bytes],
        kind: Kind,
    ) -> web.StreamResponse:
        name = camera_of(request)
        response = web.StreamResponse(headers={"Content-Type": content_type})
        feed, reader = await self._feed(name), Subscription(asyncio.Event())
        if request.method == "HEAD":
            return response
        with (
            self._connections.watching(request),
            self._demand.held(name),
            self.reading(feed, reader, kind) as broadcast,
            suppress(ConnectionError, TimeoutError),
        ):
            await response.prepare(request)
            while await reader.wake.wait() and not reader.is_over:
                reader.wake.clear()
                if slots := reader.take():
                    await asyncio.wait_for(response.write(pack(broadcast, slots)), WRITE_TIMEOUT)
        if request.transport:
            request.transport.abort()
        return response

    async def _feed(self, name: str) -> Feed:
        feed = feed_of(self._feeds, name)
        for _ in range(round(FIRST_PICTURE_WAIT / POLL_INTERVAL)):
            if feed.shot:
                return feed
            await asyncio.sleep(POLL_INTERVAL)
        raise web.HTTPServiceUnavailable(text="The camera has sent no picture yet.\n")
